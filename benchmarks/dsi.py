"""dsi on case9241pegase: losses beside a pandapower flow, and whole runs with a cost on every branch."""

import csv
import json
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness import (
    LOSSALLOC,
    best_seconds,
    exit_status,
    pandapower_flow,
    run_process,
    show,
    verdict,
)
from lossalloc.common.options import resolve
from lossalloc.grid.newton import solve
from lossalloc.grid.state import State
from lossalloc.inputs.cases import load_net
from lossalloc.inputs.setup import Setup, load_setup
from lossalloc.inputs.spec import load_spec
from lossalloc.market.pool import RULES, pool_of
from lossalloc.market.study import Study
from lossalloc.methods import dsi
from lossalloc.methods.registry import allocate

CASE = "case9241pegase"


def losses(setup: Setup, state: State, rule: str) -> None:
    """From the solved voltages on: a new State has no factors or flows to reuse."""
    fresh = State(state.network, state.dispatch, state.voltage, state.held)
    allocate(dsi.METHOD, Study(fresh, setup.market), resolve(dsi.OPTIONS, {"transactions": rule}))


def loss_rows(setup: Setup) -> list[list[Any]]:
    state, rows = solve(setup.network), []
    for rule in RULES:
        count = pool_of(Study(state, setup.market), rule, netting=False).exchanges.count
        ours, peer = best_seconds(
            partial(losses, setup, state, rule), partial(pandapower_flow, load_net(CASE))
        )
        rows.append([rule, f"{count:,}", ours, peer, ours / peer, f"≤ 2, {verdict(ours <= 2 * peer)}"])
    return rows


def write_costs(setup: Setup, folder: Path) -> Path:
    branches = setup.network.branches
    with (folder / "costs.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(
            [("branch", "cost"), *zip(branches.label, 1 + 1000 * abs(branches.impedance), strict=True)]
        )
    (folder / "spec.yaml").write_text("method: dsi\nbranch_costs: costs.csv\n")
    return folder / "spec.yaml"


def cost_row(spec: Path, rule: str) -> list[Any]:
    run = run_process(*LOSSALLOC, "run", CASE, spec, "--option", f"transactions={rule}", "--format", "json")
    result = json.loads(run.stdout)
    charged, figures = sum(row["grid_cost"] for row in result["allocation"]), result["figures"]
    if abs((charged + figures["unallocated_grid_cost"]) / figures["total_grid_cost"] - 1) > 1e-9:
        raise SystemExit(f"{rule}: the charges do not add up to the cost.")
    is_met = run.seconds <= 60 and run.peak_gb < 2
    return [rule, run.seconds, run.peak_gb, f"≤ 60 s, < 2 GB, {verdict(is_met)}"]


def main() -> None:
    setup = load_setup(CASE, load_spec(None))
    headings = ["Rule", "Transactions", "dsi, s", "pandapower, s", "Ratio", "Target"]
    show(f"dsi losses on {CASE}", headings, loss_rows(setup))
    with tempfile.TemporaryDirectory() as folder:
        spec = write_costs(setup, Path(folder))
        rows = [cost_row(spec, rule) for rule in RULES]
    show(f"dsi with grid cost on {CASE}, whole process", ["Rule", "Seconds", "Peak GB", "Target"], rows)


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
