"""The batch kernel against lightsim2grid, on coalitions of twelve 40 MW contracts.

Both solve the same coalitions to the same tolerance. lossalloc's time covers its central power flow, the
layout, the factors and the losses. lightsim2grid is given that central solution as its start, is timed
without its losses, and runs in whichever of its batch modes is the fastest here.
"""

import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from benchmarks.contracts import load_mva, random_contracts, with_contract_loads
from benchmarks.harness import best_seconds, exit_status, pandapower_flow, show, verdict
from lossalloc.api.prepare import solved_study
from lossalloc.grid.batch import Combinations
from lossalloc.grid.batch.threads import THREADS_VARIABLE
from lossalloc.inputs.cases import load_net
from lossalloc.inputs.setup import load_setup
from lossalloc.inputs.spec import load_spec
from lossalloc.market.study import Study

CONTRACTS, CONTRACT_MW = 12, 40
TOLERANCE_MVA = 1e-6
LARGEST_DIFFERENCE_MVA = 1e-5
# The flows of one job, and how many of those lightsim2grid is timed on.
JOBS = {"case118": (2**19, 4096), "case1354pegase": (2**16, 256), "case9241pegase": (2**14, 64)}


def ours(study: Study, members: np.ndarray, threads: int) -> np.ndarray:
    os.environ[THREADS_VARIABLE] = str(threads)
    network = replace(study.network)  # a network of its own, so that nothing is remembered between runs
    combinations = Combinations(network, study.pool_dispatch, study.transaction_mva, study.state.voltage)
    return combinations.loss_mva(len(members), members.__getitem__)


def lightsim_modes(net: Any, spec: dict[str, Any], members: np.ndarray) -> dict[str, Callable[[], Any]]:
    from lightsim2grid import lightsim2grid_cpp as lightsim
    from lightsim2grid.network import init_from_pandapower

    net = with_contract_loads(net, spec)
    power = load_mva(net, spec, members)
    active, reactive = power.real.copy(), power.imag.copy()
    centre = load_mva(net, spec, np.full((1, CONTRACTS), 0.5))[0]
    net.load["p_mw"], net.load["q_mvar"] = centre.real, centre.imag
    pandapower_flow(net)
    start = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    with warnings.catch_warnings(action="ignore"):
        grid = init_from_pandapower(net)

    def mode(batch: str, policy: str) -> Callable[[], Any]:
        solver = getattr(lightsim, batch)(grid)
        solver.change_algorithm(lightsim.AlgorithmType.NRSing_KLU)
        config = solver.get_algo_config()
        scaling, _, *others = config.int_params
        config.int_params = [scaling, int(getattr(lightsim.RefactorPolicyType, policy)), *others]
        solver.set_algo_config(config)
        solver.modify_load_p(active)
        solver.modify_load_q(reactive)

        def compute() -> Any:
            solver.compute(start, 30, TOLERANCE_MVA)
            return solver

        return compute

    choices = product(("TimeSeriesCPP", "InjectionSweepCPP"), ("AlwaysRefactor", "Chord"))
    return {f"{batch}, {policy}": mode(batch, policy) for batch, policy in choices}


def measure(case: str) -> list[Any]:
    net, (flows, sample) = load_net(case), JOBS[case]
    # case118 has four negative magnetising currents, which lightsim2grid and pandapower read differently.
    net.trafo["i0_percent"] = net.trafo.i0_percent.clip(lower=0)
    spec = random_contracts(net, CONTRACTS, CONTRACT_MW)
    study = solved_study(load_setup(net, load_spec(spec | {"power_flow": {"tolerance_mva": TOLERANCE_MVA}})))
    members = np.random.default_rng(1).integers(2, size=(flows, CONTRACTS)).astype(float)
    loss = ours(study, members, 1)[:sample]

    modes, difference = {}, 0.0
    for name, compute in lightsim_modes(net, spec, members[:sample]).items():
        if (solver := compute()).nb_converged() == sample:
            ends = solver.compute_branch_results().sum(axis=1)
            difference = max(difference, np.abs(ends @ [1, 1j, 1, 1j] - loss).max())
            modes[name] = compute
    one, two, *peers = best_seconds(
        lambda: ours(study, members, 1), lambda: ours(study, members, 2), *modes.values(), repeats=5
    )
    peer, mode = min(zip(peers, modes, strict=True))
    speedup = (peer / sample) / (one / flows)
    is_met = speedup >= 6 and one / two >= 1.7 and difference < LARGEST_DIFFERENCE_MVA
    timing = [one / flows * 1e6, peer / sample * 1e6, mode, speedup, one / two]
    return [case, flows, *timing, difference, verdict(is_met)]


def main() -> None:
    headings = ["Case", "Flows", "lossalloc, µs", "lightsim2grid, µs", "Its fastest mode", "Ratio"]
    show(
        f"One flow on one core, to {TOLERANCE_MVA:g} MVA. Targets: a ratio of 6, and 1.7 on two cores",
        [*headings, "Two cores", "Loss differs by, MVA", "Target"],
        [measure(case) for case in JOBS],
    )


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
