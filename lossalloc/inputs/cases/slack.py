"""A slack for a case that names none."""

from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Ints, Texts, sum_by
from lossalloc.errors import name_some
from lossalloc.grid.building.topology import live_topology
from lossalloc.grid.description import NONE, Grid

MACHINE_KINDS = ("ext_grid", "gen")
# Some files have their plants, or their neighbours, only as fixed injections.
OTHER_SOURCE_KINDS = ("sgen", "storage", "ward", "xward", "load")


def with_missing_slack(grid: Grid, bus_labels: Texts, named_bus: int | None) -> tuple[Grid, list[str]]:
    """The grid with a slack if it had none, and a note on those that are not at the spec's bus."""
    if grid.has_slack:
        return grid, []
    table, place = grid.elements, np.cumsum(~grid.buses.is_star_point) - 1
    is_named = place[table.bus] == named_bus
    is_slack = is_named & np.isin(table.kind, MACHINE_KINDS) & table.holds_voltage
    grid = replace(grid, elements=table.with_columns(is_slack=is_slack))
    if not grid.defaults.chooses_slack:
        return grid, []
    labels = bus_labels[place[table.bus]]
    chosen = _best_of_each_island(grid, labels, is_named)
    grid = _with_slacks(grid, chosen)
    if not len(chosen := chosen[~is_named[chosen]]):
        return grid, []
    places = name_some(
        f"{labels[row]} ({table.power_mva[row].real * table.scaling[row]:g} MW"
        + ("" if table.holds_voltage[row] else f", now held at {grid.elements.voltage_setpoint[row]:.4g} pu")
        + ")"
        for row in chosen
    )
    rule = "regulating generator" if table.holds_voltage[chosen].all() else "source"
    return grid, [
        f"The case names no slack, so the {rule} with the largest output"
        f"{' in each island' if len(chosen) > 1 or is_named.any() else ''} is the slack: at bus {places}. "
        "To choose another, write `power_flow: {slack: BUS}` in a spec."
    ]


def _best_of_each_island(grid: Grid, labels: Texts, is_named: np.ndarray) -> Ints:
    """Rows of the elements. Equals go by their bus's label, so that the file's order does not matter."""
    table = grid.elements
    output = table.power_mva.real * table.scaling
    is_machine = np.isin(table.kind, MACHINE_KINDS)
    is_source = is_machine | (np.isin(table.kind, OTHER_SOURCE_KINDS) & (output > 0))
    is_source &= table.source_impedance == 0
    topology = live_topology(replace(grid, elements=table.with_columns(is_slack=is_source)))
    rows, island = topology.element_rows, topology.island[topology.element_node]
    carries_power = sum_by(island, np.abs(output[rows]), len(topology.island))[island] > 0
    carries_power &= np.isin(island, topology.island[topology.from_node])
    eligible = is_source[rows] & (carries_power | is_named[rows])
    rows, island = rows[eligible], island[eligible]
    ranks = ~is_named[rows], ~table.holds_voltage[rows], ~is_machine[rows], -output[rows]
    order = np.lexsort([np.unique(labels[rows], return_inverse=True)[1], *reversed(ranks)])
    return rows[order[np.unique(island[order], return_index=True)[1]]]


def _with_slacks(grid: Grid, rows: Ints) -> Grid:
    """One that regulates nothing holds its bus at the stored voltage, or at 1 pu."""
    table = grid.elements
    stored, regulates = grid.buses.stored_voltage[table.bus[rows]], table.holds_voltage[rows]
    stored = np.where(np.isfinite(stored) & (stored != 0), stored, 1)
    elements = table.with_values(
        rows,
        is_slack=True,
        voltage_setpoint=np.where(regulates, table.voltage_setpoint[rows], np.abs(stored)),
        regulated_bus=np.where(regulates, table.regulated_bus[rows], NONE),
    )
    return replace(grid, elements=elements)
