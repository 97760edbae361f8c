"""The slack of each island: the machine of the highest reference priority, or that at the reference node."""

import cmath
import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from lossalloc.grid.building.topology import live_topology
from lossalloc.grid.description import Grid
from lossalloc.inputs.cases.cgmes.model import Resource
from lossalloc.inputs.cases.cgmes.topology import Topology

SOURCES = ("SynchronousMachine", "ExternalNetworkInjection")


def with_every_island_fed(grid: Grid) -> Grid:
    """A stand-in whose network holds every island that has an element."""
    return replace(grid, elements=grid.elements.with_columns(is_slack=True, voltage_setpoint=1.0))


def with_slacks(grid: Grid, equipment: list[Resource], topology: Topology) -> Grid:
    elements, live = grid.elements, live_topology(with_every_island_fed(grid))
    node = live.bus_node[elements.bus]
    reference_nodes = {
        live.bus_node[bus]
        for island in topology.model.all("TopologicalIsland")
        for bus in topology.buses_of(island.link("AngleRefTopologicalNode"))
    }
    by_island = defaultdict(list)
    for row in live.element_rows:
        if equipment[row].kind in SOURCES or elements.is_slack[row]:
            by_island[live.island[node[row]]].append(row)

    is_slack, power = elements.is_slack.copy(), elements.power_mva.copy()
    for rows in by_island.values():
        priority = {row: equipment[row].positive("referencePriority", math.inf) for row in rows}
        if math.isfinite(highest := min(priority.values())):
            tied = [row for row in rows if priority[row] == highest]
        else:
            tied = [row for row in rows if node[row] in reference_nodes and not is_slack[rows].any()]
        if not tied:
            continue
        first = max(
            tied,
            key=lambda row: (node[row] in reference_nodes, elements.holds_voltage[row], abs(power[row].real)),
        )
        # External grids are slacks side by side. Machines of equal priority keep what they were solved to.
        external = [row for row in tied if elements.kind[row] == "ext_grid"]
        is_slack[external or [row for row in tied if node[row] == node[first]]] = True
        for row in (row for row in tied if not is_slack[row]):
            if not cmath.isnan(elements.stored_mva[row]):
                power[row] = elements.stored_mva[row]
            topology.model.remark(
                "Another machine of the same rank is the slack, so the power of {} is fixed.", equipment[row]
            )

    voltage = grid.buses.stored_voltage[elements.bus]
    is_stored = np.isfinite(voltage)
    needs_setpoint = is_slack & ~elements.holds_voltage
    for row in np.flatnonzero(needs_setpoint):
        held = "its stored voltage" if is_stored[row] else "1 pu"
        topology.model.remark(
            f"The slack {{}} has no voltage control switched on, and holds {held}.", equipment[row]
        )
    elements = elements.with_columns(
        is_slack=is_slack,
        power_mva=power,
        voltage_setpoint=np.where(
            needs_setpoint, np.where(is_stored, abs(voltage), 1), elements.voltage_setpoint
        ),
        slack_angle_degree=np.where(
            is_slack & is_stored, np.angle(voltage, deg=True), elements.slack_angle_degree
        ),
        slack_weight=elements.slack_weight if elements.slack_weight.any() else is_slack,
    )
    return replace(grid, elements=elements)
