"""The network as sparse matrices, with the user's names beside them.

A *bus* is what the user named. A *node* is what the equations see: closed switches merge several
buses into one node, dead buses have none, and open line ends, star points and extended wards add
nodes without a bus. Admittances are per unit; powers are in MW and Mvar, positive into the grid.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import (
    Bools,
    Complexes,
    Floats,
    Ints,
    ReadOnlyArrays,
    Sparse,
    Texts,
    fractions,
    selection,
    times,
)
from lossalloc.common.intervals import Rows

DEAD = -1
Made = TypeVar("Made")


@dataclass(frozen=True, eq=False)
class Buses(ReadOnlyArrays):
    label: Texts
    node: Ints  # DEAD where no slack feeds the bus
    zone: Texts  # "" where there is none
    position: Floats  # (buses, 2) map coordinates, NaN where there are none
    base_kv: Floats


@dataclass(frozen=True, eq=False)
class Nodes(ReadOnlyArrays):
    label: Texts
    island: Ints
    base_kv: Floats
    shunt_susceptance: Floats
    voltage_setpoint: Floats  # that the node's machines hold at `regulated_node`; NaN where none regulates
    regulated_node: Ints  # itself, or another of its island; all that regulate one share its set-point
    reactive_share: Floats  # positive: nodes that regulate the same one supply its Mvar in this proportion
    q_min_mvar: Floats  # of all that regulates from the node; infinite where unlimited
    q_max_mvar: Floats
    stored_voltage: Complexes  # the solution saved with the case; NaN where there is none


@dataclass(frozen=True, eq=False)
class Branches(ReadOnlyArrays):
    """Everything whose active loss counts: lines, transformer windings, impedances and lossy switches.

    The currents into the two ends are I_from = y_ff V_from + y_ft V_to and I_to = y_tf V_from + y_tt V_to.
    """

    label: Texts  # unique
    from_node: Ints
    to_node: Ints
    from_bus: Ints  # a transformer's star point counts as its high-voltage bus
    to_bus: Ints
    impedance: Complexes  # in series, behind the tap
    tap: Complexes  # ratio and phase shift at the from end
    y_ff: Complexes
    y_ft: Complexes
    y_tf: Complexes
    y_tt: Complexes
    rating_mw: Floats  # infinite where there is none
    shunt_conductance: Floats  # (2, branches): the part of y_ff, and of y_tt, that is conductance to ground
    # (branches, 3): the base voltage of a line, or those of a transformer from the highest down; then zeros.
    voltages_kv: Floats

    @property
    def is_transformer(self) -> Bools:
        return self.voltages_kv[:, 1] > 0


@dataclass(frozen=True, eq=False)
class Elements(ReadOnlyArrays):
    """Everything in service that feeds or draws power: the parties of an allocation to buses."""

    label: Texts  # unique: "kind.name", or "kind.index" without a name of its own
    kind: Texts  # the pandapower table, or "transaction" for a leg of an added transaction
    index: Texts  # in that table, as text; a transaction's id
    name: Texts  # "" where there is none
    owner: Texts  # "" where there is none
    bus: Ints
    node: Ints
    setpoint_mva: Complexes  # at 1 pu
    holds_voltage: Bools
    # The fractions of the set-point that go with |V| and with |V|²; real for P, imaginary for Q.
    current_part: Complexes
    impedance_part: Complexes
    slack_weight: Floats  # its fraction of what one reference balances
    admittance: Sparse  # (elements, nodes): the current that a shunt conductance or a ward draws

    @property
    def is_slack(self) -> Bools:
        return self.slack_weight > 0


@dataclass(frozen=True, eq=False)
class Slack(ReadOnlyArrays):
    """The references: each fixes one node's angle, and balances power through `weights`.

    An ordinary slack bus is one reference whose whole weight lies on its own node. A distributed
    slack is one reference for its island, with weights on several nodes.
    """

    node: Ints
    angle: Floats  # radians
    weights: Sparse  # (nodes, references), each column adding up to 1


@dataclass(frozen=True)
class Settings:
    reactive_limits: bool = False
    start: str = "auto"
    tolerance_mva: float = 1e-8
    max_iterations: int = 30
    releases_limits: bool = False  # a machine at a reactive limit regulates again once it can


@dataclass(frozen=True, eq=False)
class Dispatch(ReadOnlyArrays):
    """What is scheduled: each element's set-point, and constant power at nodes beyond those."""

    element_mva: Complexes  # (..., elements): see `lossalloc.common.intervals`
    extra_mva: Complexes  # (..., nodes)

    def at(self, rows: Rows) -> "Dispatch":
        return Dispatch(self.element_mva[rows], self.extra_mva[rows])

    def plus(self, node_mva: Complexes | Floats) -> "Dispatch":
        return replace(self, extra_mva=self.extra_mva + node_mva)

    def times(self, factor: float) -> "Dispatch":
        return Dispatch(self.element_mva * factor, self.extra_mva * factor)


@dataclass(frozen=True, eq=False)
class Network(ReadOnlyArrays):
    name: str
    base_mva: float
    buses: Buses
    nodes: Nodes
    branches: Branches
    elements: Elements
    slack: Slack
    admittance: Sparse  # (nodes, nodes) CSR: branches, shunts and wards
    settings: Settings
    dc_line_loss_mw: float  # listed on its own, never allocated

    @property
    def node_count(self) -> int:
        return len(self.nodes.island)

    @property
    def branch_count(self) -> int:
        return len(self.branches.label)

    @cached_property
    def island_count(self) -> int:
        return int(self.nodes.island.max()) + 1

    @cached_property
    def island_labels(self) -> Texts:
        """An island goes by the name of its first slack bus."""
        references = self.slack.node
        return self.nodes.label[references[np.unique(self.nodes.island[references], return_index=True)[1]]]

    @cached_property
    def branch_island(self) -> Ints:
        return self.nodes.island[self.branches.from_node]

    @cached_property
    def dispatch(self) -> Dispatch:
        """The case's own dispatch."""
        return Dispatch(self.elements.setpoint_mva, np.zeros(self.node_count, complex))

    @cached_property
    def incidence(self) -> Sparse:
        """(branches, nodes): +1 at the from node, -1 at the to node."""
        return self._two_ended(1.0, -1.0)

    @cached_property
    def from_admittance(self) -> Sparse:
        """(branches, nodes): voltages to the current into each from end."""
        return self._two_ended(self.branches.y_ff, self.branches.y_ft)

    @cached_property
    def to_admittance(self) -> Sparse:
        """(branches, nodes): voltages to the current into each to end."""
        return self._two_ended(self.branches.y_tf, self.branches.y_tt)

    @cached_property
    def branch_admittance(self) -> Sparse:
        """(nodes, nodes) of the branches alone, so that sum(V conj(Y V)) is their loss."""
        branches, ends = self.branches, (self.branches.from_node, self.branches.to_node)
        values = np.concatenate([branches.y_ff, branches.y_ft, branches.y_tf, branches.y_tt])
        cells = np.concatenate([ends[0], ends[0], ends[1], ends[1]]), np.concatenate(ends * 2)
        return sp.csr_array((values, cells), shape=(self.node_count, self.node_count))

    @cached_property
    def bus_to_node(self) -> Sparse:
        """(buses, nodes): 1 at each live bus's node."""
        live = np.flatnonzero(self.buses.node != DEAD)
        shape = (len(self.buses.node), self.node_count)
        return sp.csr_array((np.ones(len(live)), (live, self.buses.node[live])), shape=shape)

    def schedule(self, dispatch: Dispatch) -> Complexes:
        """(3, ..., nodes) per unit: the scheduled injection is s[0] + s[1] |V| + s[2] |V|²."""
        constant = times(self._node_totals, dispatch.element_mva) + dispatch.extra_mva
        schedule = np.zeros((3, *constant.T.shape), complex).swapaxes(1, -1)
        schedule[0] = constant * (1 / self.base_mva)
        if self.has_voltage_dependence:
            for power, part in enumerate((self.elements.current_part, self.elements.impedance_part), 1):
                following = _by_halves(dispatch.element_mva, part / self.base_mva)
                schedule[power] = times(self._node_totals, following)
            schedule[0] -= schedule[1:].sum(axis=0)
        return schedule

    def element_power(self, element_mva: Complexes, voltage: Complexes) -> Complexes:
        """(..., elements): what those set-points come to at the nodes' voltages, in a new array."""
        if not self.has_voltage_dependence:
            return element_mva + 0j
        elements = self.elements
        magnitude = np.abs(voltage)[..., elements.node]
        change = elements.current_part * (magnitude - 1) + elements.impedance_part * (magnitude**2 - 1)
        return element_mva + _by_halves(element_mva, change)

    @cached_property
    def follows_voltage(self) -> Bools:
        """By node: whether its schedule has terms in |V|."""
        elements = self.elements
        following = (elements.current_part != 0) | (elements.impedance_part != 0)
        return np.bincount(elements.node[following], minlength=self.node_count) > 0

    @cached_property
    def has_voltage_dependence(self) -> bool:
        return bool(self.follows_voltage.any())

    @cached_property
    def has_remote_control(self) -> bool:
        return bool((self.nodes.regulated_node != np.arange(self.node_count)).any())

    @cached_property
    def unscheduled_parts(self) -> tuple[Floats, Floats]:
        """By element: its part of the P, and of the Q, that its node injects beyond the schedule."""
        elements, count = self.elements, self.node_count
        holding = elements.holds_voltage.astype(float)
        return fractions(elements.node, elements.slack_weight, count), fractions(
            elements.node, holding, count
        )

    @cached_property
    def _node_totals(self) -> Sparse:
        return selection(self.elements.node, self.node_count, 1 + 0j).T

    def _two_ended(self, at_from: Complexes | float, at_to: Complexes | float) -> Sparse:
        branches, count = self.branches, self.branch_count
        values = np.column_stack([np.broadcast_to(value, count) for value in (at_from, at_to)]).ravel()
        columns = np.column_stack([branches.from_node, branches.to_node]).ravel()
        matrix = sp.csr_array((values, columns, 2 * np.arange(count + 1)), shape=(count, self.node_count))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix


def _by_halves(power: Complexes, factor: Complexes) -> Complexes:
    """P times the real half of `factor`, and Q times its imaginary half."""
    return power.real * factor.real + 1j * (power.imag * factor.imag)


def per_network(make: Callable[[Network], Made]) -> Callable[[Network], Made]:
    """Keep what `make` returns for as long as the network lives. It must not refer to the network."""
    made: WeakKeyDictionary[Network, Made] = WeakKeyDictionary()

    @wraps(make)
    def kept(network: Network) -> Made:
        if network not in made:
            made[network] = make(network)
        return made[network]

    return kept
