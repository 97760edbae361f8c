"""The power flow to first order around one state. One factorisation of its Jacobian serves all of it.

An injection is (nodes,) complex, in MVA. A move is (2 nodes,): the change in the angles and then in the
magnitudes, times the base MVA.
"""

from functools import cached_property

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, Ints, Sparse
from lossalloc.grid.jacobian import scheduled_power
from lossalloc.grid.network import Dispatch
from lossalloc.grid.newton import node_tolerance
from lossalloc.grid.regulation import reactive_mismatch
from lossalloc.grid.sensitivity import Marginals, branch_derivatives, marginals
from lossalloc.grid.state import State
from lossalloc.methods.incremental.bounds import FlowBounds

SLOWEST_CONTRACTION = 0.25  # beyond it, a new factorisation is cheaper than more steps with the old one


class Linearisation:
    def __init__(self, state: State, flows: FlowBounds) -> None:
        self.state, self._flows = state, flows
        self._shift_factors: dict[int, Complexes] = {}

    @cached_property
    def marginals(self) -> Marginals:
        return marginals(self.state)

    @cached_property
    def delivery(self) -> Complexes:
        """By node: the slack's relief; real for a MW, imaginary for a Mvar."""
        return self.marginals.delivery + 1j * self.marginals.delivery_by_mvar

    def injection_for(self, dispatch: Dispatch) -> Complexes:
        """What `dispatch` injects beyond the state's own."""
        state, network = self.state, self.state.network
        change = network.schedule(dispatch) - state.schedule
        return scheduled_power(change, np.abs(state.voltage)) * network.base_mva

    def move(self, injection: Complexes) -> Floats:
        state = self.state
        reactive = reactive_mismatch(state.network, state.held, injection.imag)
        move = state.jacobian.solve(np.concatenate([injection.real, reactive]))
        move[state.network.slack.node] = 0
        return move

    def flow_mw(self, move: Floats) -> Floats:
        """Each limited flow after a move."""
        at_from, at_to = self._derivatives
        return self._flows.limited(
            self.state.from_mva.real + at_from @ move, self.state.to_mva.real + at_to @ move
        )

    def shift_factors(self, limits: Ints) -> Complexes:
        """(limits, nodes): how each limited flow answers an injection; real for P, imaginary for Q."""
        count = self.state.network.node_count
        if new := [limit for limit in limits if limit not in self._shift_factors]:
            at_from, at_to = self._derivatives
            gradients = self._flows.forward[new] @ at_from + self._flows.backward[new] @ at_to
            factors = self.state.jacobian.solve_transposed(gradients.toarray().T).T
            self._shift_factors.update(zip(new, factors[:, :count] + 1j * factors[:, count:], strict=True))
        return np.array([self._shift_factors[limit] for limit in limits], complex).reshape(-1, count)

    def voltage_for(self, dispatch: Dispatch) -> Complexes:
        """A start for the power flow of `dispatch`, by the chord method. Close by, it is the solution."""
        state, network = self.state, self.state.network
        count, schedule = network.node_count, network.schedule(dispatch)
        # A machine at a reactive limit stays at it.
        schedule[0] += 1j * ~state.held * state.unscheduled_mva.imag / network.base_mva
        voltage, best, allowed, tolerance = state.voltage, state.voltage, np.inf, node_tolerance(network) / 2
        while True:
            magnitude = np.abs(voltage)
            mismatch = voltage * np.conj(network.admittance @ voltage) - scheduled_power(schedule, magnitude)
            active, reactive = mismatch.real, reactive_mismatch(network, state.held, mismatch.imag)
            if (active**2 + reactive**2 <= tolerance**2).all():
                return voltage
            step = state.jacobian.solve(np.concatenate([active, reactive]))
            schedule[0] -= network.slack.weights @ step[network.slack.node]
            step[network.slack.node] = 0
            if not (length := np.abs(step).max()) < allowed:
                return best
            voltage = best = voltage * (1 - step[count:] / magnitude) * np.exp(-1j * step[:count])
            allowed = SLOWEST_CONTRACTION * length

    @cached_property
    def _derivatives(self) -> tuple[Sparse, Sparse]:
        return branch_derivatives(self.state)
