"""Each method for buses against one pandapower power flow, and the memory of `compare`.

Run as `python -m benchmarks.bus_methods [CASE ...]`, with names of MATPOWER cases.
"""

import json
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pandapower

from benchmarks.harness import (
    LOSSALLOC,
    best_seconds,
    exit_status,
    matpower_case,
    pandapower_flow,
    run_process,
    show,
    verdict,
)
from cases.as_pandapower import as_pandapower
from lossalloc.api.prepare import solved_study
from lossalloc.api.request import read_request
from lossalloc.api.run import allocation_result
from lossalloc.inputs.cases import load_case, quiet_pandapower
from lossalloc.inputs.cases.matpower_m import case_fields
from lossalloc.inputs.setup import Setup, load_setup
from lossalloc.market.study import Study
from lossalloc.methods.registry import allocate
from lossalloc.results import Result

CASES = ("case118", "case300", "case1354pegase", "case9241pegase", "case_ACTIVSg25k", "case_ACTIVSg70k")
METHODS = (
    "zbus",
    "current-projection",
    "tracing",
    "current-tracing",
    "itl",
    "pro-rata",
    "pro-rata-current",
    "marginal",
    "tlm",
)
MOST_GB = 2


def prepared(case: str) -> tuple[Setup, Study]:
    """With made-up loss factors for tlm, one for each bus."""
    grid = load_case(matpower_case(case))
    buses = load_setup(grid, read_request(None).spec).network.buses.label
    factors = [{"bus": bus, "loss_factor": 0.98 + 0.01 * (row % 5)} for row, bus in enumerate(buses)]
    setup = load_setup(grid, read_request({"loss_factors": factors}).spec)
    return setup, solved_study(setup)


def cold_call(method: str, setup: Setup, study: Study) -> Callable[[], Result]:
    """From the solved voltages to the table by bus. Fresh copies hold no factors, orderings or flows."""
    request = read_request(None, method)

    def call() -> Result:
        fresh = Study(replace(study.state, network=replace(study.network)), study.market)
        allocation = allocate(request.method, fresh, request.options(request.method.options))
        return allocation_result(request, setup, fresh, allocation, "bus")

    return call


def pandapower_twin(case: str) -> Any:
    fields = case_fields(matpower_case(case).read_text("latin-1"), case)
    with quiet_pandapower():
        return as_pandapower(fields | {"gencost": []}, case)


def peer(net: Any) -> Callable[[], None]:
    """pandapower's flow from its default start or, where that diverges, from the file's voltages."""
    stored = net.res_bus.copy()

    def from_stored() -> None:
        net.res_bus = stored.copy()
        pandapower_flow(net, init="results")

    try:
        pandapower_flow(net)
    except pandapower.LoadflowNotConverged:
        return from_stored
    return partial(pandapower_flow, net)


def time_methods(case: str) -> list[Any]:
    setup, study = prepared(case)
    calls = [cold_call(method, setup, study) for method in METHODS]
    flow, *ours = best_seconds(
        peer(pandapower_twin(case)), *calls, repeats=3 if study.network.node_count > 5000 else 15
    )
    return [case, round(flow * 1e3), *(seconds / flow for seconds in ours), verdict(max(ours) <= flow)]


def main(cases: tuple[str, ...]) -> None:
    # First, because a child's peak memory counts from that of its parent.
    process = run_process(*LOSSALLOC, "compare", matpower_case(cases[-1]), "--format", "json")
    methods = ", ".join(row["method"] for row in json.loads(process.stdout)["methods"])
    show(
        f"compare as a whole process, in under {MOST_GB} GB",
        ["Case", "Methods", "Seconds", "GB", "Target"],
        [[cases[-1], methods, process.seconds, process.peak_gb, verdict(process.peak_gb < MOST_GB)]],
    )
    show(
        "A cold call of each method, as a fraction of one pandapower flow (at most 1)",
        ["Case", "Flow, ms", *METHODS, "Target"],
        [time_methods(case) for case in cases],
    )


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or CASES)
    sys.exit(exit_status())
