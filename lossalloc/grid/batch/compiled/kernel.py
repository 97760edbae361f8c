"""The way into the compiled code."""

from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from numba import njit

from lossalloc.common.arrays import Complexes, Floats
from lossalloc.grid import newton
from lossalloc.grid.batch import family
from lossalloc.grid.batch.compiled.adjoint import marginal_blocks
from lossalloc.grid.batch.compiled.blocks import solve_blocks
from lossalloc.grid.batch.compiled.cache import cached
from lossalloc.grid.batch.compiled.lanes import OPTIONS
from lossalloc.grid.batch.compiled.layout import Layout, lay_out
from lossalloc.grid.batch.compiled.work import Work, work_for
from lossalloc.grid.batch.family import Family, Flows

# A step only has to point the way, so single precision does, unless one admittance drowns the others.
STIFFEST_IN_SINGLE_PRECISION = 1e5


@cached(family, newton)
@njit(**OPTIONS)
def _solve(layout: Layout, shared: Any, work: Work, amounts: Floats, starts: Complexes, flows: Flows) -> None:
    solve_blocks(layout, shared, work, amounts, starts, flows)


@cached(family, newton)
@njit(**OPTIONS)
def _marginals(layout: Layout, work: Work, amounts: Floats, flows: Flows, out: Floats) -> None:
    marginal_blocks(layout, work, amounts, flows, out)


class Kernel:
    """One family, ready to be solved from any number of threads."""

    def __init__(self, scenarios: Family) -> None:
        self._layout = lay_out(scenarios)
        sizes = np.hypot(*self._layout.equations.admittance.T)
        is_stiff = sizes.size and sizes.max() > STIFFEST_IN_SINGLE_PRECISION * np.median(sizes)
        self._step_type = np.float64 if is_stiff else np.float32
        work = work_for(self._layout, self._step_type)
        no_scenarios = np.zeros((0, 0)), scenarios.starts(None), Flows.blank(0, 0)
        _solve(self._layout, np.zeros((0, 4), self._step_type), work, *no_scenarios)
        self._shared = work.factors[:, :, 0].copy()
        self._idle: SimpleQueue[Work] = SimpleQueue()
        self._idle.put(work)

    def solve(self, amounts: Floats, starts: Complexes, flows: Flows) -> None:
        try:
            work = self._idle.get_nowait()
        except Empty:
            work = work_for(self._layout, self._step_type)
        _solve(self._layout, self._shared, work, amounts, starts, flows)
        self._idle.put(work)

    def marginals(self, amounts: Floats, flows: Flows, out: Floats) -> None:
        _marginals(self._layout, work_for(self._layout, np.float64), amounts, flows, out)
