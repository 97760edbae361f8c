"""Choosing between the SciPy and the compiled solver, by the size of the job alone."""

from collections.abc import Callable, Generator
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np

from lossalloc.arrays import Floats, Ints
from lossalloc.grid.batch.chord import solve_by_chord
from lossalloc.grid.batch.family import Family, Flows
from lossalloc.grid.batch.threads import in_order, thread_count

if TYPE_CHECKING:
    from lossalloc.grid.batch.compiled.kernel import Kernel

# Work is counted in flows times nodes. This much takes the SciPy solver about a second.
SMALL_JOB = 600_000
TASK = 1_000_000
TASK_SCENARIO_MULTIPLE = 64  # so that no lane of the compiled solver runs empty


class Solver:
    """`flows` is the size of the whole job. What is left unsolved is for `grid.newton.solve` to settle."""

    def __init__(self, family: Family, flows: int, keeps_states: bool, threads: int | None = None) -> None:
        self.family, self._flows = family, flows
        self._threads = threads or thread_count()
        self._kept_nodes = family.network.node_count if keeps_states else 0
        self._kernel: Kernel | None = None
        self._lock = Lock()

    def solve(
        self, count: int, amounts_of: Callable[[Ints], Floats]
    ) -> Generator[tuple[Ints, Flows], None, None]:
        """Scenarios 0 to `count` - 1, in parts that do not depend on the number of threads."""
        width = max(self.family.network.node_count, self.family.effects.shape[0])
        size = TASK_SCENARIO_MULTIPLE * max(1, TASK // (width * TASK_SCENARIO_MULTIPLE))
        parts = (np.arange(first, min(first + size, count)) for first in range(0, count, size))
        return in_order(lambda rows: (rows, self._solve(amounts_of(rows))), parts, self._threads)

    def _solve(self, amounts: Floats) -> Flows:
        amounts, nodes = np.ascontiguousarray(amounts, float), self.family.network.node_count
        flows = Flows.blank(len(amounts), self._kept_nodes)
        if self._flows * nodes <= SMALL_JOB:
            solve_by_chord(self.family, amounts, flows)
            left = self._flows * (1 - flows.solved.mean())
            if left * _newton_work(nodes) <= 2 * SMALL_JOB:
                return flows
        self._compiled().solve(amounts, flows)
        return flows

    def _compiled(self) -> "Kernel":
        with self._lock:
            if self._kernel is None:
                from lossalloc.grid.batch.compiled.kernel import Kernel

                self._kernel = Kernel(self.family)
            return self._kernel


def _newton_work(nodes: int) -> int:
    """One `grid.newton.solve`, in the units of SMALL_JOB."""
    return 1000 + 8 * nodes
