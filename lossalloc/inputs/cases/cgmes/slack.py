"""The slack of each island, as far as the model tells it."""

import cmath
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.grid.building.topology import live_topology
from lossalloc.grid.description import Grid
from lossalloc.inputs.cases.balance import with_every_island_fed
from lossalloc.inputs.cases.cgmes.model import Resource
from lossalloc.inputs.cases.cgmes.topology import Topology

SOURCES = ("SynchronousMachine", "ExternalNetworkInjection")
ROUNDING_MW = 1e-3


def balancing_mw(grid: Grid) -> Floats:
    """What each element of a solved island feeds in by SV beyond what SSH schedules."""
    elements = grid.elements
    moved = (elements.stored_mva - elements.power_mva).real
    is_solved = np.isfinite(grid.buses.stored_voltage[elements.bus])
    return np.where(is_solved & (np.abs(moved) > ROUNDING_MW), moved, 0)


def with_slacks(grid: Grid, equipment: list[Resource], topology: Topology) -> Grid:
    elements, live = grid.elements, live_topology(with_every_island_fed(grid))
    node, model = live.bus_node[elements.bus], topology.model
    references = [island.link("AngleRefTopologicalNode") for island in model.all("TopologicalIsland")]
    at_reference = np.isin(node, [live.bus_node[bus] for one in references for bus in topology.buses_of(one)])
    priority = np.array([one.positive("referencePriority", math.inf) for one in equipment])
    moved, size = np.abs(balancing_mw(grid)), np.abs(elements.power_mva.real)
    by_island = defaultdict(list)
    for row in live.element_rows:
        if equipment[row].kind in SOURCES or elements.is_slack[row]:
            by_island[live.island[node[row]]].append(row)

    def best(rows: Ints) -> int:
        return max(
            rows, key=lambda row: (at_reference[row], elements.holds_voltage[row], moved[row], size[row])
        )

    is_slack, power, unmarked = elements.is_slack.copy(), elements.power_mva.copy(), []
    for rows in map(np.array, by_island.values()):
        if math.isfinite(highest := priority[rows].min()):
            tied = rows[priority[rows] == highest]
        elif is_slack[rows].any():
            continue
        elif not len(tied := rows[at_reference[rows]]):
            unmarked.append(best(rows))
            continue
        # External grids are slacks side by side. Machines of equal rank keep what they were solved to.
        external = tied[elements.kind[tied] == "ext_grid"]
        is_slack[external if len(external) else tied[node[tied] == node[best(tied)]]] = True
        for row in tied[~is_slack[tied]]:
            if not cmath.isnan(elements.stored_mva[row]):
                power[row] = elements.stored_mva[row]
            model.remark("Another machine of its rank is the slack, so {} has a fixed power.", equipment[row])

    # Without any slack or sign of one, the choice is left to the rule for all formats.
    if is_slack.any() or moved[unmarked].any():
        for row in unmarked:
            if np.isfinite(grid.buses.stored_voltage[elements.bus[row]]):
                is_slack[row] = True
                model.remark(
                    "The model names no slack for the island of {}, which is chosen.", equipment[row]
                )
    return _holding(replace(grid, elements=elements.with_columns(power_mva=power)), is_slack, equipment)


def _holding(grid: Grid, is_slack: Bools, equipment: list[Resource]) -> Grid:
    """The grid with these slacks, each of which holds a voltage and its stored angle."""
    elements = grid.elements
    voltage = grid.buses.stored_voltage[elements.bus]
    is_stored = np.isfinite(voltage)
    needs_setpoint = is_slack & ~elements.holds_voltage
    for row in np.flatnonzero(needs_setpoint):
        held = "its stored voltage" if is_stored[row] else "1 pu"
        remark = f"The slack {{}} has no voltage control switched on, and holds {held}."
        equipment[row].model.remark(remark, equipment[row])
    magnitude, angle = np.where(is_stored, np.abs(voltage), 1), np.angle(voltage, deg=True)
    elements = elements.with_columns(
        is_slack=is_slack,
        voltage_setpoint=np.where(needs_setpoint, magnitude, elements.voltage_setpoint),
        slack_angle_degree=np.where(is_slack & is_stored, angle, elements.slack_angle_degree),
        slack_weight=elements.slack_weight if elements.slack_weight.any() else is_slack,
    )
    return replace(grid, elements=elements)
