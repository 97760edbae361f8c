"""A solved power flow, and the flows, losses and outputs that follow from its voltages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats, ReadOnlyArrays, sum_by, times
from lossalloc.common.intervals import Rows
from lossalloc.grid.jacobian import Jacobian, scheduled_power
from lossalloc.grid.network import Dispatch, Network


@dataclass(frozen=True, eq=False)
class State(ReadOnlyArrays):
    """One state, or a block of them. Arrays are (..., nodes) and the like: see common/intervals.py."""

    network: Network
    dispatch: Dispatch
    voltage: Complexes
    held: Bools  # nodes at their voltage set-point; one at a reactive limit is not

    @property
    def is_block(self) -> bool:
        return self.voltage.ndim > 1

    def at(self, rows: Rows) -> "State":
        return State(self.network, self.dispatch.at(rows), self.voltage[rows], self.held[rows])

    @cached_property
    def schedule(self) -> Complexes:
        return self.network.schedule(self.dispatch)

    @cached_property
    def jacobian(self) -> Jacobian:
        """Of one state."""
        return Jacobian(self.network, self.voltage, self.schedule, self.held)

    @cached_property
    def from_mva(self) -> Complexes:
        """The power into each branch at its from end."""
        network = self.network
        current = times(network.from_admittance * network.base_mva, self.voltage)
        return self.voltage[..., network.branches.from_node] * np.conj(current, out=current)

    @cached_property
    def to_mva(self) -> Complexes:
        """The power into each branch at its to end."""
        network = self.network
        current = times(network.to_admittance * network.base_mva, self.voltage)
        return self.voltage[..., network.branches.to_node] * np.conj(current, out=current)

    @cached_property
    def from_mw(self) -> Floats:
        """A copy, as arithmetic on the real parts of a complex array is several times slower."""
        return self.from_mva.real.copy("K")

    @cached_property
    def to_mw(self) -> Floats:
        return self.to_mva.real.copy("K")

    @cached_property
    def branch_loss_mw(self) -> Floats:
        return self.from_mw + self.to_mw

    @cached_property
    def island_loss_mva(self) -> Complexes:
        """Its reactive part is what the branches absorb, net of their charging."""
        return sum_by(self.network.branch_island, self.from_mva + self.to_mva, self.network.island_count)

    @cached_property
    def island_loss_mw(self) -> Floats:
        return sum_by(self.network.branch_island, self.branch_loss_mw, self.network.island_count)

    @property
    def loss_mw(self) -> float:
        """Of one state."""
        return float(self.branch_loss_mw.sum())

    @cached_property
    def injection_mw(self) -> Floats:
        """What each node sends into its branches: generation less load, with shunts and wards as load."""
        branches, count = self.network.branches, self.network.node_count
        sent = sum_by(branches.from_node, self.from_mw, count)
        return sent + sum_by(branches.to_node, self.to_mw, count)

    @cached_property
    def unscheduled_mva(self) -> Complexes:
        """What each node injects beyond its schedule: P at the slack, Q where generators hold voltage."""
        network = self.network
        power = self.voltage * np.conj(times(network.admittance, self.voltage))
        scheduled = self.schedule[0]
        if network.has_voltage_dependence:
            scheduled = scheduled_power(self.schedule, np.abs(self.voltage))
        return (power - scheduled) * network.base_mva

    @cached_property
    def island_slack_mw(self) -> Floats:
        """What each island's slack injects beyond its set-points."""
        network = self.network
        return sum_by(network.nodes.island, self.unscheduled_mva.real, network.island_count)

    @cached_property
    def element_mva(self) -> Complexes:
        """Each element's power as solved. `dispatch.extra_mva` belongs to no element."""
        network = self.network
        elements, node = network.elements, network.elements.node
        power = network.element_power(self.dispatch.element_mva, self.voltage)
        unscheduled, (active, reactive) = self.unscheduled_mva[..., node], network.unscheduled_parts
        power.real += unscheduled.real * active
        power.imag += unscheduled.imag * reactive
        if elements.admittance.nnz:
            current = times(elements.admittance, self.voltage)
            power -= self.voltage[..., node] * np.conj(current) * network.base_mva
        return power

    @cached_property
    def element_sides_mw(self) -> tuple[Floats, Floats]:
        """What each element generates and what it draws, neither negative.

        An element counts by the sign of its power: a pumping plant is load, a negative load generation.
        """
        power = self.element_mva.real.copy("K")
        generation = np.maximum(power, 0)
        return generation, generation - power

    def generation_and_load_mw(self, netting: bool) -> tuple[Floats, Floats]:
        """The same by node. With `netting`, only the larger of the two remains, less the smaller."""
        network, extra = self.network, self.dispatch.extra_mva.real
        generation, load = (
            sum_by(network.elements.node, mw, network.node_count) for mw in self.element_sides_mw
        )
        if extra.any():
            generation, load = generation + np.maximum(extra, 0), load + np.maximum(-extra, 0)
        if not netting:
            return generation, load
        common = np.minimum(generation, load)
        return generation - common, load - common
