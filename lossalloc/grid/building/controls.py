"""What the live machines hold: voltages, within reactive limits, and the slacks' angles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats, Ints, selection, sum_by
from lossalloc.common.notes import Note
from lossalloc.errors import name_some, refuse
from lossalloc.grid.building.labels import describe_elements
from lossalloc.grid.building.reach import out_of_reach
from lossalloc.grid.building.set_points import reactive_range_mvar
from lossalloc.grid.building.topology import Topology
from lossalloc.grid.description import NONE, Grid
from lossalloc.grid.network import DEAD, Slack


@dataclass(frozen=True, eq=False)
class Controls:
    """The arrays are those of `Nodes`."""

    voltage_setpoint: Floats
    regulated_node: Ints
    reactive_share: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    slack: Slack
    notes: tuple[Note, ...]


def build_controls(grid: Grid, topology: Topology, name: str) -> Controls:
    """Where the machines of a node disagree on what to hold, the first in the network's order decides."""
    table, count = grid.elements, len(topology.island)
    slack = _slack(grid, topology, name)
    regulates = ~np.isnan(table.voltage_setpoint[topology.element_rows])
    rows = topology.element_rows[regulates]
    node = np.where(topology.source_node == DEAD, topology.element_node, topology.source_node)[regulates]
    remote = np.where(table.regulated_bus[rows] == NONE, node, topology.bus_node[table.regulated_bus[rows]])
    is_lost = (remote == DEAD) | (topology.island[remote] != topology.island[node])
    wanted = np.where(is_lost, node, remote)
    is_blocked = out_of_reach(topology, node, wanted)
    wanted = np.where(is_blocked, node, wanted)

    regulated = np.arange(count)
    regulated[node[::-1]] = wanted[::-1]
    is_heard = regulated[node] == wanted
    stored = np.abs(grid.buses.stored_voltage[table.bus[rows]])
    voltage = np.where(is_blocked & (stored > 0), stored, table.voltage_setpoint[rows])
    target = np.full(count, np.nan)
    target[wanted[is_heard][::-1]] = voltage[is_heard][::-1]
    setpoint = np.full(count, np.nan)
    setpoint[node] = target[regulated[node]]

    rivals = list(_rivals(grid, rows[is_heard], wanted[is_heard], voltage[is_heard], target))
    if grid.defaults.refuses_rival_setpoints:
        refuse(name, (f"{rival} Give them one set-point." for rival in rivals))
    notes = [Note("rival set-points", f"{rival} The first one counts.") for rival in rivals[:1]]
    if len(rivals) > 1:
        notes.append(Note("more rival set-points", f"Set-points disagree at {len(rivals)} buses in all."))
    for kind, found, text in [
        (
            "regulated bus lost",
            is_lost,
            "is dead or in another island, so the set-point holds at its own bus",
        ),
        (
            "regulated bus out of reach",
            is_blocked,
            "lies behind voltages that others hold, so the machine keeps its own bus's voltage instead",
        ),
        ("regulated buses differ", ~is_heard, "is not that of the first machine at its bus, which counts"),
    ]:
        if found.any():
            named = name_some(describe_elements(table, rows[found]))
            notes.append(Note(kind, f"The bus regulated by {named} {text}."))

    q_min, q_max = (sum_by(node, limit[rows], count) for limit in reactive_range_mvar(grid))
    q_min[slack.node], q_max[slack.node] = -np.inf, np.inf
    share = sum_by(node, table.reactive_share[rows], count)
    return Controls(setpoint, regulated, np.where(share > 0, share, 1.0), q_min, q_max, slack, tuple(notes))


def _rivals(grid: Grid, rows: Ints, regulated: Ints, voltage: Floats, target: Floats) -> Iterator[str]:
    for node in np.unique(regulated[~np.isclose(voltage, target[regulated])]):
        here = regulated == node
        wishes = zip(describe_elements(grid.elements, rows[here]), voltage[here], strict=True)
        yield name_some(f"{who} at {pu:g} pu" for who, pu in wishes) + " hold one bus at different voltages."


def _slack(grid: Grid, topology: Topology, name: str) -> Slack:
    table = grid.elements
    is_slack = table.is_slack[topology.element_rows]
    rows = topology.element_rows[is_slack]
    node, first, group = np.unique(topology.element_node[is_slack], return_index=True, return_inverse=True)
    angle = table.slack_angle_degree[rows]
    differs = (table.kind[rows] == "ext_grid") & ~np.isclose(angle, angle[first][group])
    if grid.defaults.refuses_rival_setpoints and differs.any():
        named = name_some(describe_elements(table, rows[group == group[differs][0]]))
        refuse(name, [f"{named} hold one bus at different angles. Give them one set-point."])
    return Slack(node, np.radians(angle[first]), selection(node, len(topology.island)).T.tocsr())
