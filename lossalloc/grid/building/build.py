"""Assemble the network of a grid, and tell what was left out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Complexes, Ints, Sparse, Texts, sum_by
from lossalloc.common.notes import Note
from lossalloc.errors import InputError, name_some
from lossalloc.grid.building.branches import build_branches
from lossalloc.grid.building.controls import build_controls
from lossalloc.grid.building.elements import build_elements, is_party
from lossalloc.grid.building.labels import Labels, branch_labels, bus_labels, element_labels
from lossalloc.grid.building.set_points import scheduled_mva, shunt_mva
from lossalloc.grid.building.topology import Topology, live_topology
from lossalloc.grid.description import Grid
from lossalloc.grid.network import DEAD, Branches, Buses, Elements, Network, Nodes, Settings

LOAD_KINDS = ("load", "asymmetric_load", "motor")


@dataclass(frozen=True, eq=False)
class BuiltNetwork:
    """A network, and where its parts stand in the grid. Its buses are the grid's, less the star points."""

    grid: Grid
    network: Network
    labels: Labels
    bus_node: Ints  # by row of the grid's buses
    branch_rows: Ints  # by branch of the network
    element_rows: Ints  # by element of the network
    unsupplied_rows: Ints  # the loads in service that no slack feeds
    notes: tuple[Note, ...]


def build_network(
    grid: Grid, name: str = "network", settings: Settings | None = None, labels: Labels | Texts | None = None
) -> BuiltNetwork:
    """`labels` are those of the buses, or all that an earlier build found for the same rows."""
    defaults, table = grid.defaults, grid.elements
    settings = settings or Settings(defaults.reactive_limits, releases_limits=defaults.releases_limits)
    if not grid.has_slack:
        raise InputError(
            f"{name}: no slack is in service. {grid.wording.add_slack}, "
            "or write `power_flow: {slack: BUS}` in a spec."
        )
    topology = live_topology(grid)
    with np.errstate(invalid="ignore"):  # what is out of service may lack its numbers
        scheduled, shunts = scheduled_mva(grid, settings.reactive_limits), shunt_mva(grid)
    live, count = topology.element_rows, len(topology.island)
    listed = is_party(grid, shunts)[live]
    if not isinstance(labels, Labels):
        labels = Labels(
            bus_labels(grid)[0] if labels is None else labels,
            branch_labels(grid.branches, topology.branch_rows),
            element_labels(table, live[listed]),
        )
    is_sound = np.isfinite(scheduled) & np.isfinite(shunts) & np.isfinite(table.source_impedance)
    is_sound &= (table.voltage_setpoint > 0) | (np.isnan(table.voltage_setpoint) & ~table.is_slack)
    if len(unsound := live[~is_sound[live]]):
        raise InputError(
            f"{name}: {name_some(labels.element[unsound])}: a power, a step or a voltage set-point is "
            "missing or impossible. Correct it, or take the element out of service."
        )

    seen_bus, is_seen = _seen_bus(grid), ~grid.buses.is_star_point
    position = np.column_stack([grid.buses.x, grid.buses.y])[is_seen]
    zone, base_kv = grid.buses.zone[is_seen], grid.buses.base_kv[is_seen]
    buses = Buses(labels.bus, topology.bus_node[is_seen], zone, position, base_kv)
    branches = build_branches(grid, topology, labels.branch, seen_bus, name)
    elements = build_elements(grid, topology, listed, labels.element, seen_bus, scheduled, shunts)
    controls = build_controls(grid, topology, name)
    node_shunt = -np.conj(sum_by(topology.element_node, shunts[live], count)) / grid.base_mva
    node_shunt += 1j * sum_by(
        branches.from_node, grid.branches.from_bus_susceptance[topology.branch_rows], count
    )
    node_shunt += 1j * sum_by(branches.to_node, grid.branches.to_bus_susceptance[topology.branch_rows], count)
    nodes = Nodes(
        label=_node_labels(buses, branches, count),
        island=topology.island,
        base_kv=topology.base_kv,
        shunt_susceptance=node_shunt.imag,
        voltage_setpoint=controls.voltage_setpoint,
        regulated_node=controls.regulated_node,
        reactive_share=controls.reactive_share,
        q_min_mvar=controls.q_min_mvar,
        q_max_mvar=controls.q_max_mvar,
        stored_voltage=_stored_voltage(grid, topology),
    )
    network = Network(
        name=name,
        base_mva=float(grid.base_mva),
        buses=buses,
        nodes=nodes,
        branches=branches,
        elements=elements,
        slack=controls.slack,
        admittance=_admittance(grid, topology, branches, node_shunt),
        settings=settings,
        dc_line_loss_mw=dc_line_loss_mw(elements, elements.setpoint_mva).item(),
    )
    cut_off = np.flatnonzero(table.is_running(grid.buses) & (topology.bus_node[table.bus] == DEAD))
    unsupplied = cut_off[np.isin(table.kind[cut_off], LOAD_KINDS)]
    notes = *_notes(grid, network, 0.0 - scheduled[unsupplied].real.sum()), *controls.notes
    notes += tuple(_unbalance(elements.label[table.is_unbalanced[live[listed]]]))
    return BuiltNetwork(
        grid, network, labels, topology.bus_node, topology.branch_rows, live[listed], unsupplied, notes
    )


def dc_line_loss_mw(elements: Elements, setpoint_mva: Complexes) -> np.ndarray:
    """What the DC lines with two live ends lose at these (..., elements) set-points."""
    ends = np.flatnonzero(elements.kind == "dcline")
    _, line, live_ends = np.unique(elements.index[ends], return_inverse=True, return_counts=True)
    return 0.0 - setpoint_mva[..., ends[live_ends[line] > 1]].real.sum(axis=-1)


def _seen_bus(grid: Grid) -> Ints:
    """By row of the grid's buses: its place among the network's. A star point counts as its hv bus."""
    is_star, branches = grid.buses.is_star_point, grid.branches
    seen = np.cumsum(~is_star) - 1
    if is_star.any():
        for windings in (branches.winding != "hv", branches.winding == "hv"):
            for near, far in ((branches.from_bus, branches.to_bus), (branches.to_bus, branches.from_bus)):
                inward = windings & is_star[far] & ~is_star[near]
                seen[far[inward]] = seen[near[inward]]
    return seen


def _node_labels(buses: Buses, branches: Branches, count: int) -> Texts:
    label = np.full(count, "inside an xward", object)
    label[branches.from_node] = label[branches.to_node] = "inside " + branches.label
    live = np.flatnonzero(buses.node != DEAD)[::-1]  # reversed, so that a node takes its first bus's name
    label[buses.node[live]] = buses.label[live]
    return label


def _stored_voltage(grid: Grid, topology: Topology) -> Complexes:
    voltage, node = grid.buses.stored_voltage, topology.bus_node
    known = np.flatnonzero(np.isfinite(voltage) & (voltage != 0) & (node != DEAD))[::-1]
    stored = np.full(len(topology.island), np.nan, complex)
    stored[node[known]] = voltage[known]
    return stored


def _admittance(grid: Grid, topology: Topology, branches: Branches, node_shunt: Complexes) -> Sparse:
    behind = topology.source_node != DEAD
    series = 1 / grid.elements.source_impedance[topology.element_rows[behind]]
    start = np.concatenate([branches.from_node, topology.element_node[behind]])
    end = np.concatenate([branches.to_node, topology.source_node[behind]])
    diagonal = np.arange(len(node_shunt))
    cells = (
        np.concatenate([start, start, end, end, diagonal]),
        np.concatenate([start, end, start, end, diagonal]),
    )
    values = [branches.y_ff, series, branches.y_ft, -series, branches.y_tf, -series, branches.y_tt, series]
    return sp.csr_array((np.concatenate([*values, node_shunt]), cells), shape=(len(diagonal), len(diagonal)))


def _unbalance(labels: Texts) -> Iterator[Note]:
    if len(labels):
        yield Note(
            "unbalanced phases",
            f"The three phases of {name_some(labels, 3)} differ, and are summed for a balanced power flow. "
            "The real loss is larger, and on a low-voltage feeder it can be more than twice as large.",
        )


def _notes(grid: Grid, network: Network, unsupplied_mw: float) -> Iterator[Note]:
    dead = (network.buses.node == DEAD) & grid.buses.in_service[~grid.buses.is_star_point]
    if dead.any():
        yield Note(
            "dead buses",
            f"No slack feeds bus {name_some(network.buses.label[dead])}: "
            f"left out, with {unsupplied_mw:g} MW of load.",
        )
    ends = network.elements.kind == "dcline"
    lines, live_ends = np.unique(network.elements.index[ends], return_counts=True)
    if (live_ends == 1).any():
        yield Note(
            "dead DC end",
            f"One end of dcline {name_some(lines[live_ends == 1])} is dead; the other keeps its power.",
        )
