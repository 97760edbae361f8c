"""`incremental` with a least-cost pool: against 100 pandapower flows, and against a bare script."""

import json
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import lossalloc
from benchmarks.contracts import random_contracts
from benchmarks.harness import (
    LOSSALLOC,
    ROOT,
    best_seconds,
    exit_status,
    matpower_case,
    pandapower_flow,
    run_process,
    show,
    verdict,
)
from benchmarks.run import BARE
from lossalloc.inputs.cases import load_net

FLOWS, TARGET_MW = 100, 0.01
LARGE, MOST_BARE_SCRIPTS = ("case_ACTIVSg2000", "case3120sp"), 5


def flows(net: Any) -> None:
    for _ in range(FLOWS):
        pandapower_flow(net)


def many_contracts() -> None:
    net = load_net(ROOT / "cases/ieee118.json")
    spec, rows = random_contracts(net, 100, 10.0), []
    for order in ("simultaneous", "pool-first", "bilateral-first"):
        run = partial(lossalloc.run, net, spec, method="incremental")
        default = partial(run, options={"order": order})
        result, fine = default(), run(options={"order": order, "steps": 128})
        error = (result.allocation["loss_mw"] - fine.allocation["loss_mw"]).abs().max()
        ours, peer = best_seconds(default, partial(flows, net), repeats=3)
        figures = result.figures["steps_taken"], result.figures["integration_error_mw"], error
        rows.append([order, *figures, ours, peer, ours / peer, verdict(ours <= peer and error <= TARGET_MW)])
    show(
        f"IEEE 118 with 100 contracts of 10 MW. Target: {TARGET_MW} MW, at a ratio of 1 or less.",
        ["Order", "Steps", "Reported error, MW", "True error, MW", "Seconds", f"{FLOWS} flows", "Ratio", ""],
        rows,
    )


def large_grid(name: str) -> list[Any]:
    """A whole process that reads the case anew, with the contracts of `init`."""
    case = matpower_case(name)
    with tempfile.TemporaryDirectory() as folder:
        spec, result = Path(folder, "spec.yaml"), Path(folder, "result.json")
        spec.write_text(lossalloc.starter_spec(case), "utf-8")
        ours, bare = best_seconds(
            partial(
                run_process, *LOSSALLOC, "run", case, spec, "-m", "incremental", "--no-cache", "-o", result
            ),
            partial(run_process, sys.executable, "-c", BARE, ROOT / "cases/ieee118.json"),
            repeats=3,
        )
        figures = json.loads(result.read_text("utf-8"))["figures"]
    error = figures["integration_error_mw"]
    is_met = "lambda_per_mwh" in figures and error <= TARGET_MW and ours <= MOST_BARE_SCRIPTS * bare
    return [name, figures["steps_taken"], error, ours, bare, ours / bare, verdict(is_met)]


def main() -> None:
    many_contracts()
    show(
        f"Large grids, whole process. Target: {TARGET_MW} MW, at a ratio of {MOST_BARE_SCRIPTS} or less.",
        ["Case", "Steps", "Reported error, MW", "Seconds", "Bare script", "Ratio", ""],
        [large_grid(name) for name in LARGE],
    )


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
