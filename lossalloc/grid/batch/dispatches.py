"""The solved states of many unrelated dispatches."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from lossalloc.arrays import Complexes, Floats, Ints, selection
from lossalloc.errors import NoSolutionError
from lossalloc.grid.batch.family import Family, Flows, central_voltage
from lossalloc.grid.batch.solver import Solver
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import Marginals, marginals
from lossalloc.grid.state import State


class DispatchSolver:
    """Make one for a network, and call `solve` for each chunk.

    `flows` is the size of the whole job, which decides whether compiling pays. Every scenario starts from the
    solution of the network's own dispatch.
    """

    def __init__(self, network: Network, flows: int, threads: int | None = None) -> None:
        count = network.node_count
        self._network, self._flows = network, flows
        self._terms = 3 if network.has_voltage_dependence else 1
        # The amounts are the real and imaginary parts of the schedule's own entries.
        entries = np.arange(self._terms * count)
        effects = selection(entries.repeat(2), 3 * count, np.tile([1, 1j], len(entries)))
        centre = central_voltage(network, network.dispatch, None)
        family = Family(network, network.schedule(network.dispatch), effects, centre)
        self._solver = Solver(family, keeps_states=True, threads=threads)

    def solve(self, dispatches: Sequence[Dispatch]) -> list[State | NoSolutionError]:
        """For each dispatch its state, or the error that says why it has none."""
        network = self._network

        def amounts_of(rows: Ints) -> Floats:
            return self._amounts([network.schedule(dispatches[row]) for row in rows])

        with closing(self._solver.solve(len(dispatches), amounts_of, self._flows)) as parts:
            return [
                State(network, dispatches[row], voltage, held) if solved else self._by_newton(dispatches[row])
                for rows, flows in parts
                for row, solved, voltage, held in zip(
                    rows, flows.solved, flows.voltage, flows.held, strict=True
                )
            ]

    def marginals(self, states: Sequence[State]) -> list[Marginals]:
        """`grid.sensitivity.marginals` of each of these states of the network."""
        if not states:
            return []
        # Constant power does not enter the Jacobian.
        amounts = (
            self._amounts([s.schedule for s in states]) if self._terms > 1 else np.zeros((len(states), 0))
        )
        flows = Flows.blank(len(states), 0)._replace(
            voltage=np.array([state.voltage for state in states]),
            held=np.array([state.held for state in states]),
        )
        fields = self._solver.marginals(amounts, flows, self._flows)
        found = zip(states, fields, flows.solved, strict=True)
        return [Marginals(*values) if is_sound else marginals(state) for state, values, is_sound in found]

    def _amounts(self, schedules: list[Complexes]) -> Floats:
        central = self._solver.family.schedule[: self._terms]
        return np.array([(schedule[: self._terms] - central).ravel() for schedule in schedules]).view(float)

    def _by_newton(self, dispatch: Dispatch) -> State | NoSolutionError:
        try:
            return solve(self._network, dispatch)
        except NoSolutionError as error:
            return error.with_traceback(None)
