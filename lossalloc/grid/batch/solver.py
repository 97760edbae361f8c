"""Choosing between the SciPy and the compiled solver, by the size of the job alone."""

from collections.abc import Callable, Generator
from threading import Lock
from typing import TYPE_CHECKING

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, Ints
from lossalloc.grid.batch.chord import solve_by_chord
from lossalloc.grid.batch.family import Family, Flows
from lossalloc.grid.batch.threads import Outcome, in_a_thread, in_order, thread_count
from lossalloc.grid.newton import limits_stand

if TYPE_CHECKING:
    from lossalloc.grid.batch.compiled.kernel import Kernel

# Work is counted in flows times nodes. A small job is done before the compiler would be.
SMALL_JOB = 1_500_000
TASK = 1_000_000
TASK_SCENARIO_MULTIPLE = 64  # so that no lane of the compiled solver runs empty


class Solver:
    """What it leaves unsolved is for `grid.newton.solve` to settle."""

    def __init__(self, family: Family, keeps_states: bool, threads: int | None = None) -> None:
        self.family = family
        self._threads = threads or thread_count()
        settings = family.network.settings
        self._releases = settings.reactive_limits and settings.releases_limits
        self._kept_nodes = family.network.node_count if keeps_states or self._releases else 0
        self._kernel: Kernel | None = None
        self._lock = Lock()
        self._compiled_entries = set[str]()

    def solve(
        self, count: int, amounts_of: Callable[[Ints], Floats], job_flows: int
    ) -> Generator[tuple[Ints, Flows], None, None]:
        """Scenarios 0 to `count` - 1 of a job, in parts that do not depend on the number of threads."""
        width = max(self.family.network.node_count, self.family.effects.shape[0])
        size = TASK_SCENARIO_MULTIPLE * max(1, TASK // (width * TASK_SCENARIO_MULTIPLE))
        parts = (np.arange(first, min(first + size, count)) for first in range(0, count, size))
        return in_order(lambda rows: (rows, self._solve(amounts_of(rows), job_flows)), parts, self._threads)

    def solve_block(self, amounts: Floats, start: Complexes | None, job_flows: int) -> Flows:
        """In one thread. `start` is a voltage near each scenario's, if one is known."""
        return self._guarded("solve", lambda: self._solve(amounts, job_flows, start))

    def marginals(self, amounts: Floats, flows: Flows, out: Floats, job_flows: int) -> None:
        """Fill `out`, (the fields of Marginals, nodes, states), for the `flows` that it marks solved."""
        network = self.family.network
        # They cost about one step of Newton's three.
        is_large = job_flows * _newton_work(network.node_count) / 3 > SMALL_JOB
        if is_large and not network.has_remote_control and can_compile():
            self._guarded("marginals", lambda: self._compiled().marginals(amounts, flows, out))

    def _solve(self, amounts: Floats, job_flows: int, start: Complexes | None = None) -> Flows:
        amounts, nodes = np.ascontiguousarray(amounts, float), self.family.network.node_count
        flows = Flows.blank(len(amounts), self._kept_nodes)
        if self.family.network.has_remote_control:  # it does not fit the kernel's 2-by-2 blocks
            return flows
        if job_flows * _chord_work(nodes) <= SMALL_JOB or not can_compile():
            solve_by_chord(self.family, amounts, flows)
            left = job_flows * (1 - flows.solved.mean())
            if left * _newton_work(nodes) <= SMALL_JOB or not can_compile():
                return flows
        self._compiled().solve(amounts, self.family.starts(start), flows)
        if self._releases:
            self._leave_releases(amounts, flows)
        return flows

    def _leave_releases(self, amounts: Floats, flows: Flows) -> None:
        """The kernel never takes a machine off its limit, so such a scenario counts as unsolved."""
        family = self.family
        for row in np.flatnonzero(flows.solved & (flows.held != family.held).any(axis=1)):
            schedule = family.schedule + (family.effects.T @ amounts[row]).reshape(3, -1)
            flows.solved[row] = limits_stand(family.network, schedule, flows.voltage[row], flows.held[row])

    def _guarded(self, entry: str, work: Callable[[], Outcome]) -> Outcome:
        """A call that may compile gets a thread, out of Ctrl-C's reach. The others keep this core's cache."""
        outcome = work() if entry in self._compiled_entries else in_a_thread(work)
        if self._kernel:
            self._compiled_entries.add(entry)
        return outcome

    def _compiled(self) -> "Kernel":
        with self._lock:
            if self._kernel is None:
                from lossalloc.grid.batch.compiled.kernel import Kernel

                self._kernel = Kernel(self.family)
            return self._kernel


def can_compile() -> bool:
    from numba import config

    return not config.DISABLE_JIT


def _chord_work(nodes: int) -> int:
    return 20 + nodes


def _newton_work(nodes: int) -> int:
    return 1000 + 8 * nodes
