"""Tracing beside InfraFair on case1354pegase, call against call.

InfraFair is under the AGPL and needs an older pandas. It is installed into an environment of its own and
only run there. Its one call reads a workbook and writes CSV files; all outputs but those by agent are off.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.bus_methods import cold_call, prepared
from benchmarks.harness import ROOT, best_seconds, exit_status, run_process, show, verdict
from lossalloc.grid.state import State
from lossalloc.grid.tracing import Flows

CASE = "case1354pegase"
LEAST_RATIO = 500
ENVIRONMENT = ROOT / ".venv-infrafair"
REQUIREMENTS = ("InfraFair==1.3.2", "pandas==2.2.3")
TIMED_CALL = """
import sys, time, warnings
warnings.simplefilter("ignore")
from InfraFair.InfraFair import InfraFair_run
start = time.perf_counter()
InfraFair_run(sys.argv[1], "case", "settings")
print(time.perf_counter() - start)
"""
SETTINGS = {
    "Nodal Aggregation": 1,
    "Asset Types": "Line:1",
    "Number of Snapshots": 1,
    "Snapshots Weights": "1:1",
    "Cost Allocation Option": 1,
    "Agent Results": 1,
    "Losses Allocation Results": 1,
    **{
        f"{side} {what} Responsibility (%)": 50
        for side in ("Demand", "Generation")
        for what in ("Cost", "Socialized Cost", "Losses")
    },
    **{f"{kind} Results": 0 for kind in ("Snapshots", "Country", "SO", "Aggregated", "Intermediary")},
    **dict.fromkeys(["Voltage Threshold (kV)", "Utilization Threshold (%)", "Cost of Unused Capacity"], 0),
}


def peer_python() -> Path:
    python = ENVIRONMENT / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", ENVIRONMENT], check=True)
    subprocess.run(
        [python, "-m", "pip", "install", "-q", "--disable-pip-version-check", *REQUIREMENTS], check=True
    )
    return python


def write_inputs(state: State, folder: Path) -> None:
    flows = Flows.of(state, netting=True)
    nodes = {
        "Node": np.arange(len(flows.island)) + 1,
        "Generation sn1": flows.generation_mw,
        "Demand sn1": flows.load_mw,
        "Country": "all",
    }
    ends = [f"{start + 1}-{end + 1}" for start, end in zip(flows.from_node, flows.to_node, strict=True)]
    assets = pd.DataFrame({"Line": ends, "ID": np.arange(len(ends)) + 1})
    solved = {"Flow sn1": (flows.from_mw - flows.to_mw) / 2, "Losses sn1": state.branch_loss_mw}
    with pd.ExcelWriter(folder / "case.xlsx") as book:
        pd.DataFrame(nodes).to_excel(book, sheet_name="Network")
        assets.assign(**solved).to_excel(book, sheet_name="Flows")
        assets.to_excel(book, sheet_name="Assets attributes")
    pd.DataFrame(SETTINGS.items(), columns=["Inputs", "Value"]).to_excel(folder / "settings.xlsx")


def allocated_mw(folder: Path) -> float:
    tables = (
        pd.read_csv(path, index_col=0, low_memory=False)
        for path in folder.rglob("* overall losses allocation per asset.csv")
    )
    return sum(
        table.drop(index="Total", columns="Total", errors="ignore").to_numpy().sum() for table in tables
    )


def main() -> None:
    setup, study = prepared(CASE)
    call = cold_call("tracing", setup, study)
    with tempfile.TemporaryDirectory() as name:
        write_inputs(study.state, Path(name))
        theirs = float(run_process(peer_python(), "-c", TIMED_CALL, name).stdout.split()[-1])
        their_mw = allocated_mw(Path(name))
    (ours,) = best_seconds(call, repeats=15)
    ratio = theirs / ours
    show(
        f"Tracing on {CASE}, whose loss is {study.state.loss_mw:.3f} MW (target: {LEAST_RATIO} times)",
        ["Tool", "Seconds", "Allocated", "Times faster", "Target"],
        [
            ["InfraFair", theirs, f"{their_mw:.3f} MW", None, None],
            [
                "lossalloc",
                ours,
                f"{call().figures['unscaled_loss_mw']:.3f} MW",
                round(ratio),
                verdict(ratio >= LEAST_RATIO),
            ],
        ],
    )


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
