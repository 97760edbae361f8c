"""A slack bus stays the slack when its units are switched off."""

from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Ints
from lossalloc.grid.building.topology import live_topology
from lossalloc.grid.description import Grid
from lossalloc.grid.network import DEAD


def with_slack_kept(grid: Grid, case: Grid) -> tuple[Grid, Ints]:
    """The grid in which each slack of `case` that is off has a successor, and the rows that stay on for lack
    of one. None is needed where another slack feeds the bus. Otherwise it is the first generator at the node.
    """
    table = grid.elements
    lost = np.flatnonzero(table.is_slack & case.elements.is_running(case.buses) & ~table.in_service)
    if len(lost):
        lost = lost[live_topology(grid).bus_node[table.bus[lost]] == DEAD]
    if not len(lost):
        return grid, lost
    node = live_topology(replace(grid, elements=table.with_values(lost, in_service=True))).bus_node[table.bus]
    can_succeed = table.in_service & table.holds_voltage & (table.kind == "gen")
    kept = []
    for row in lost[np.unique(node[lost], return_index=True)[1]]:
        if len(successors := np.flatnonzero(can_succeed & (node == node[row]))):
            angle = table.slack_angle_degree[row]
            table = table.with_values(successors[0], is_slack=True, slack_angle_degree=angle)
        else:
            table = table.with_values(row, in_service=True)
            kept.append(row)
    return replace(grid, elements=table), np.array(kept, np.int64)


def with_chosen_slack_kept(grid: Grid, units: Ints) -> tuple[Grid, Ints]:
    """Likewise for the `units` of a bus that takes the slack's place. One stays on, and holds no voltage."""
    if not len(units) or grid.elements.in_service[units].any():
        return grid, units[:0]
    table = grid.elements.with_values(units[0], in_service=True, is_slack=False, voltage_setpoint=np.nan)
    return replace(grid, elements=table), units[:1]
