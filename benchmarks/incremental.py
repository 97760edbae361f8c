"""`incremental` with 100 contracts and a least-cost pool on IEEE 118, against 100 pandapower flows."""

import sys
from functools import partial
from typing import Any

import lossalloc
from benchmarks.contracts import random_contracts
from benchmarks.harness import ROOT, best_seconds, exit_status, pandapower_flow, show, verdict
from lossalloc.inputs.cases import load_net

FLOWS, TARGET_MW = 100, 0.01


def flows(net: Any) -> None:
    for _ in range(FLOWS):
        pandapower_flow(net)


def main() -> None:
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


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
