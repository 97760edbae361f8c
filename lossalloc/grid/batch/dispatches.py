"""The solved states of a block of intervals, and their marginal losses."""

from dataclasses import astuple

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, selection
from lossalloc.common.intervals import FailedIntervalsError
from lossalloc.errors import LossallocError, NoSolutionError
from lossalloc.grid.batch.family import Family, Flows, central_voltage
from lossalloc.grid.batch.solver import Solver, can_compile
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import Marginals, marginals
from lossalloc.grid.state import State

KEPT_NETWORKS = 6
FLOWS_OF_A_LONG_JOB = 500


class BlockSolver:
    """Takes one state or a block, on any network. What depends on the network alone is done once.

    `flows` is the size of the whole job, which decides whether compiling pays. Neither it nor what was solved
    before changes an answer beyond the power flow's tolerance, and equal calls give equal bits.
    """

    def __init__(self, flows: int = 1) -> None:
        self._flows = flows
        self._solvers: dict[Network, Solver] = {}

    @property
    def is_long_job(self) -> bool:
        """Whether it pays a method to compile code of its own."""
        return self._flows >= FLOWS_OF_A_LONG_JOB and can_compile()

    def solve(self, network: Network, dispatch: Dispatch, start: Complexes | None = None) -> State:
        """As `grid.newton.solve`. For a block, it raises FailedIntervalsError."""
        if dispatch.element_mva.ndim == 1:
            return solve(network, dispatch, start)
        state, errors = self.attempt(network, dispatch, start)
        if errors:
            raise FailedIntervalsError(errors)
        return state

    def attempt(
        self, network: Network, dispatch: Dispatch, start: Complexes | None = None
    ) -> tuple[State, dict[int, LossallocError]]:
        """A block, and by row why an interval has no solution. Those rows are finite, but mean nothing.

        Without a `start` for each, all start from the solution of the network's own dispatch.
        """
        count, errors = len(dispatch.element_mva), dict[int, LossallocError]()
        if count > 1:
            solver = self._solver(network)
            flows = solver.solve_block(
                _amounts(solver.family, network.schedule(dispatch)), start, self._flows
            )
        else:
            flows = Flows.blank(count, network.node_count)
        for row in np.flatnonzero(~flows.solved).tolist():
            try:
                state = solve(network, dispatch.at(row), None if start is None else start[row])
                flows.voltage[row], flows.held[row] = state.voltage, state.held
            except NoSolutionError as error:
                errors[row] = error.with_traceback(None)
                flows.voltage[row], flows.held[row] = 1, ~np.isnan(network.nodes.voltage_setpoint)
        return State(
            network, dispatch, np.asfortranarray(flows.voltage), np.asfortranarray(flows.held)
        ), errors

    def marginals(self, state: State) -> Marginals:
        """As `grid.sensitivity.marginals`. For a block, it raises FailedIntervalsError."""
        if not state.is_block:
            return marginals(state)
        network, count = state.network, len(state.voltage)
        voltage, held = np.array(state.voltage, order="C"), np.array(state.held, order="C")
        flows = Flows.blank(count, 0)._replace(voltage=voltage, held=held)
        found = np.zeros((4, network.node_count, count))
        if count > 1:
            solver = self._solver(network)
            # Constant power does not enter the Jacobian.
            varies = network.has_voltage_dependence
            amounts = _amounts(solver.family, state.schedule) if varies else np.zeros((count, 0))
            solver.marginals(amounts, flows, found, self._flows)
        errors: dict[int, LossallocError] = {}
        for row in np.flatnonzero(~flows.solved).tolist():
            try:
                found[:, :, row] = astuple(marginals(state.at(row)))
            except RuntimeError:
                errors[row] = NoSolutionError(
                    f"{network.name}: the power flow's Jacobian is singular, so there are no loss factors."
                )
        if errors:
            raise FailedIntervalsError(errors)
        return Marginals(*(field.T for field in found))

    def _solver(self, network: Network) -> Solver:
        solver = self._solvers.pop(network, None) or Solver(_family(network), keeps_states=True)
        self._solvers[network] = solver
        if len(self._solvers) > KEPT_NETWORKS:
            del self._solvers[next(iter(self._solvers))]
        return solver


def _family(network: Network) -> Family:
    """The amounts are the real and imaginary parts of the schedule's own entries."""
    count = network.node_count
    entries = np.arange((3 if network.has_voltage_dependence else 1) * count)
    effects = selection(entries.repeat(2), 3 * count, np.tile([1, 1j], len(entries)))
    centre = central_voltage(network, network.dispatch, None)
    return Family(network, network.schedule(network.dispatch), effects, centre)


def _amounts(family: Family, schedule: Complexes) -> Floats:
    terms = 3 if family.network.has_voltage_dependence else 1
    change = np.subtract(schedule[:terms].swapaxes(0, 1), family.schedule[:terms], order="C")
    return change.reshape(len(change), -1).view(float)
