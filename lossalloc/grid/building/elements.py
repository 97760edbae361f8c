"""The live elements, as the parties of an allocation."""

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Bools, Complexes, Ints, Sparse, Texts, fractions, ratio, sum_by
from lossalloc.grid.building.topology import Topology
from lossalloc.grid.description import Grid
from lossalloc.grid.network import DEAD, Elements

NEGLIGIBLE_MW = 1e-12


def is_party(grid: Grid, shunt_mva: Complexes) -> Bools:
    """By row: all but the shunts that draw no active power."""
    elements = grid.elements
    is_active = (np.abs(shunt_mva.real) > NEGLIGIBLE_MW) | (elements.power_mva != 0) | elements.holds_voltage
    return is_active | (elements.kind != "shunt")


def build_elements(
    grid: Grid,
    topology: Topology,
    listed: Bools,
    labels: Texts,
    seen_bus: Ints,
    scheduled_mva: Complexes,
    shunt_mva: Complexes,
) -> Elements:
    """`listed` chooses among the live elements. The last four are by row of the grid."""
    table, count = grid.elements, len(topology.island)
    rows, node = topology.element_rows[listed], topology.element_node[listed]
    bus, is_slack, weight = table.bus[rows], table.is_slack[rows], table.slack_weight[rows]
    is_weighted = sum_by(node, weight * is_slack, count)[node] > 0
    current_part, impedance_part = _voltage_parts(grid, rows, node, count)
    return Elements(
        label=labels[rows],
        kind=table.kind[rows],
        index=table.index[rows],
        name=table.name[rows],
        owner=np.where(table.owner[rows] == "", grid.buses.owner[bus], table.owner[rows]),
        bus=seen_bus[bus],
        node=node,
        setpoint_mva=scheduled_mva[rows],
        holds_voltage=table.holds_voltage[rows],
        current_part=current_part,
        impedance_part=impedance_part,
        slack_weight=fractions(node, np.where(is_weighted, weight, 1.0) * is_slack, count),
        admittance=_drawn_current(
            node,
            topology.source_node[listed],
            -shunt_mva[rows].real / grid.base_mva,
            table.source_impedance[rows],
            count,
        ),
    )


def _voltage_parts(grid: Grid, rows: Ints, node: Ints, count: int) -> Complexes:
    """(2, elements): the current part and the impedance part."""
    table = grid.elements
    parts = np.array([table.current_part[rows], table.impedance_part[rows]])
    if not (grid.defaults.averages_load_parts and parts.any()):
        return parts
    is_load, bus = table.kind[rows] == "load", table.bus[rows]
    precedence = grid.buses.precedence[bus]
    highest = np.full(count, -1)
    np.maximum.at(highest, node[is_load], precedence[is_load])
    counts = is_load & (precedence == highest[node])
    totals = [sum_by(node[counts], part[counts], count) for part in parts]
    means = totals * ratio(1.0, np.bincount(node[counts], minlength=count))
    return means[:, node] * ~table.holds_voltage[rows]


def _drawn_current(
    node: Ints, source_node: Ints, conductance: np.ndarray, source_impedance: Complexes, count: int
) -> Sparse:
    drawing, behind = np.flatnonzero(conductance), np.flatnonzero(source_node != DEAD)
    series = 1 / source_impedance[behind]
    element = np.concatenate([drawing, behind, behind])
    cells = element, np.concatenate([node[drawing], node[behind], source_node[behind]])
    return sp.csr_array((np.concatenate([conductance[drawing], series, -series]), cells), (len(node), count))
