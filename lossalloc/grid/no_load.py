"""A transformer's no-load loss is that of its shunt conductances: G_from |V_from|² + G_to |V_to|²."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossalloc.common.arrays import Floats, sum_by
from lossalloc.grid.network import Network, per_network
from lossalloc.grid.state import State


@per_network
def no_load_conductance(network: Network) -> Floats:
    """(2, branches) per unit, at the from end and the to end. A line has none, whatever it leaks."""
    return network.branches.shunt_conductance * network.branches.is_transformer


@dataclass(frozen=True, eq=False)
class LoadLossState(State):
    """The same power flow, in which the branches' MW, and so their loss, leave out the no-load loss."""

    @classmethod
    def of(cls, state: State) -> "LoadLossState":
        return cls(state.network, state.dispatch, state.voltage, state.held)

    @cached_property
    def no_load_mw(self) -> list[Floats]:
        """(..., branches) at each end."""
        network, squared = self.network, np.abs(self.voltage) ** 2 * self.network.base_mva
        ends = network.branches.from_node, network.branches.to_node
        return [squared[..., node] * g for node, g in zip(ends, no_load_conductance(network), strict=True)]

    @cached_property
    def from_mw(self) -> Floats:
        return self.from_mva.real - self.no_load_mw[0]

    @cached_property
    def to_mw(self) -> Floats:
        return self.to_mva.real - self.no_load_mw[1]

    @cached_property
    def injection_mw(self) -> Floats:
        branches, count = self.network.branches, self.network.node_count
        sent = sum_by(branches.from_node, self.from_mva.real, count)
        return sent + sum_by(branches.to_node, self.to_mva.real, count)


def counted_self_conductance(state: State) -> Floats:
    """(2, branches): the real parts of y_ff and y_tt, as far as their loss counts in `state`."""
    whole = np.array([state.network.branches.y_ff.real, state.network.branches.y_tt.real])
    return whole - no_load_conductance(state.network) if isinstance(state, LoadLossState) else whole
