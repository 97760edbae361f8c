"""The peer of a settlement: lightsim2grid solving the SimBench year's power flows, and nothing else."""

import time
import warnings
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow.parquet as pq

from benchmarks.harness import pandapower_flow

TOLERANCE_MVA, MOST_ITERATIONS = 1e-8, 30  # ours
TRIALS, TRIAL_INTERVALS = 5, 500  # One trial can be unlucky, and a slower mode would flatter us.
_MODES = (
    ("TimeSeriesCPP", "InjectionSweepCPP"),
    ("NR_KLU", "NRSing_KLU"),
    ("AlwaysRefactor", "EveryN", "Chord"),
)


def fastest_mode(case: Path, profiles: Path) -> tuple[str, Callable[[], float]]:
    """The quickest mode that converges in every interval, and a call that gives its seconds for the year."""
    import pandapower
    from lightsim2grid.network import init_from_pandapower

    net = pandapower.from_json(str(case))
    for kind in ("gen", "sgen"):  # lightsim2grid trips over their empty limits, which no flow here uses
        net[kind] = net[kind].drop(columns=net[kind].filter(regex="^(min|max)_").columns)
    net.gen[["min_q_mvar", "max_q_mvar"]] = -1e6, 1e6
    pandapower_flow(net)
    start = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    with warnings.catch_warnings(action="ignore"):
        grid = init_from_pandapower(net)
    table = pq.read_table(profiles)

    def values(kind: str, quantity: str) -> np.ndarray:
        return np.column_stack([table[f"{kind}.{index}.{quantity}"] for index in net[kind].index])

    # lightsim2grid appends a generator for each external grid.
    slacks = np.zeros((len(table), len(grid.get_generators()) - len(net.gen)))
    year = {
        "gen_p": np.hstack([values("gen", "p_mw"), slacks]),
        "sgen_p": values("sgen", "p_mw"),
        "load_p": values("load", "p_mw"),
        "load_q": values("load", "q_mvar"),
    }

    def seconds(mode: tuple[str, ...], intervals: int = len(table)) -> float:
        solver = _solver(grid, *mode)
        for name, series in year.items():
            getattr(solver, f"modify_{name}")(series[:intervals])
        begun = time.perf_counter()
        solver.compute(start, MOST_ITERATIONS, TOLERANCE_MVA)
        return time.perf_counter() - begun if solver.nb_converged() == intervals else np.inf

    modes = list(product(*_MODES))
    trials = [[seconds(mode, TRIAL_INTERVALS) for mode in modes] for _ in range(TRIALS)]
    tried = sorted(zip(np.min(trials, axis=0), modes, strict=True))
    mode = next(mode for taken, mode in tried if taken < np.inf and seconds(mode) < np.inf)
    return ", ".join(mode), lambda: seconds(mode)


def _solver(grid: Any, batch: str, algorithm: str, policy: str) -> Any:
    from lightsim2grid import lightsim2grid_cpp as lightsim

    solver = getattr(lightsim, batch)(grid)
    solver.change_algorithm(getattr(lightsim.AlgorithmType, algorithm))
    config = solver.get_algo_config()
    scaling, _, *others = config.int_params
    config.int_params = [scaling, int(getattr(lightsim.RefactorPolicyType, policy)), *others]
    solver.set_algo_config(config)
    return solver
