"""`lossalloc run -m shapley` as a whole process: exact on IEEE 118, and sampled on case1354pegase.

The peer is pandapower in a loop over the coalitions, timed on a sample. Compiled code is in the cache.
"""

import json
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.contracts import load_mva, random_contracts, with_contract_loads
from benchmarks.harness import (
    LOSSALLOC,
    ROOT,
    Process,
    best_seconds,
    exit_status,
    pandapower_flow,
    run_process,
    show,
    verdict,
)
from lossalloc.inputs.cases import load_net

IEEE_118 = ROOT / "cases/ieee118.json"
CONTRACT_MW = 40
PEER_SAMPLE = 40


def shapley(case: str | Path, spec: dict[str, Any]) -> Process:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spec.json")
        path.write_text(json.dumps(spec))
        return run_process(*LOSSALLOC, "run", case, path, "-m", "shapley", "--format", "json")


def pandapower_seconds_a_flow(net: Any, spec: dict[str, Any]) -> float:
    net = with_contract_loads(net, spec)
    members = np.random.default_rng(1).integers(2, size=(PEER_SAMPLE, len(spec["transactions"])))

    def loop() -> None:
        for power in load_mva(net, spec, members):
            net.load["p_mw"], net.load["q_mvar"] = power.real, power.imag
            pandapower_flow(net, init="results")

    pandapower_flow(net)
    return best_seconds(loop, repeats=3)[0] / PEER_SAMPLE


def exact_rows() -> list[list[Any]]:
    net, rows = load_net(IEEE_118), []
    shapley(IEEE_118, random_contracts(net, 15, CONTRACT_MW))  # fills the cache
    for count, has_limits in [(18, False), (20, False), (18, True)]:
        spec = random_contracts(net, count, CONTRACT_MW)
        ours = shapley(IEEE_118, spec | {"power_flow": {"reactive_limits": has_limits}})
        # The peer runs without reactive limits in every row, which favours it.
        peer = pandapower_seconds_a_flow(net, spec) * 2**count
        target = verdict(peer / ours.seconds >= 500 and ours.peak_gb < 1)
        limits = "on" if has_limits else "off"
        rows.append(
            [count, limits, ours.seconds, round(peer), round(peer / ours.seconds), ours.peak_gb, target]
        )
    return rows


def sampled_row() -> list[Any]:
    spec = random_contracts(load_net("case1354pegase"), 200, CONTRACT_MW)
    ours = shapley("case1354pegase", spec)
    result = json.loads(ours.stdout)
    traded = result["allocation"][:-1]
    error = max(row["standard_error_mw"] for row in traded) / max(abs(row["loss_mw"]) for row in traded)
    target = verdict(error <= 0.001 and ours.seconds <= 60)
    return [len(traded), result["figures"]["sampled_orders"], error * 100, ours.seconds, ours.peak_gb, target]


def main() -> None:
    show(
        "Exact Shapley on IEEE 118. Targets: 500 times faster than pandapower, and under 1 GB",
        ["Transactions", "Reactive limits", "lossalloc, s", "pandapower, s", "Ratio", "Peak, GB", "Target"],
        exact_rows(),
    )
    show(
        "Sampled Shapley on case1354pegase. Target: standard errors of 0.1% of the largest share in a minute",
        ["Transactions", "Orders", "Largest error, %", "Seconds", "Peak, GB", "Target"],
        [sampled_row()],
    )


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
