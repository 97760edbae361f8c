"""The solved states of many unrelated dispatches."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from lossalloc.arrays import Floats, Ints, selection
from lossalloc.errors import NoSolutionError
from lossalloc.grid.batch.family import Family, central_voltage
from lossalloc.grid.batch.solver import Solver
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.newton import solve
from lossalloc.grid.state import State


class DispatchSolver:
    """Make one for a network, and call `solve` for each chunk.

    `flows` is the size of the whole job, which decides whether compiling pays. Every scenario starts from the
    solution of the network's own dispatch.
    """

    def __init__(self, network: Network, flows: int, threads: int | None = None) -> None:
        count = network.node_count
        self._network, self._flows = network, flows
        self._terms = 3 if network.nodes.voltage_dependence.any() else 1
        # The amounts are the real and imaginary parts of the schedule's own entries.
        entries = np.arange(self._terms * count)
        effects = selection(entries.repeat(2), 3 * count, np.tile([1, 1j], len(entries)))
        centre = central_voltage(network, network.dispatch, None)
        family = Family(network, network.schedule(network.dispatch), effects, centre)
        self._solver = Solver(family, keeps_states=True, threads=threads)

    def solve(self, dispatches: Sequence[Dispatch]) -> list[State | NoSolutionError]:
        """For each dispatch its state, or the error that says why it has none."""
        network, central = self._network, self._solver.family.schedule

        def amounts_of(rows: Ints) -> Floats:
            changes = [(network.schedule(dispatches[row]) - central)[: self._terms].ravel() for row in rows]
            return np.array(changes).view(float)

        with closing(self._solver.solve(len(dispatches), amounts_of, self._flows)) as parts:
            return [
                State(network, dispatches[row], voltage, held) if solved else self._by_newton(dispatches[row])
                for rows, flows in parts
                for row, solved, voltage, held in zip(
                    rows, flows.solved, flows.voltage, flows.held, strict=True
                )
            ]

    def _by_newton(self, dispatch: Dispatch) -> State | NoSolutionError:
        try:
            return solve(self._network, dispatch)
        except NoSolutionError as error:
            return error.with_traceback(None)
