"""A case and a spec for a settlement, in which the profiles may give each interval a grid of its own."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from lossalloc.common.arrays import Ints
from lossalloc.common.notes import as_note
from lossalloc.grid.building import build_network
from lossalloc.grid.building.labels import Labels
from lossalloc.grid.description import CapabilityTable, Grid
from lossalloc.grid.network import Settings
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.binding.grid_columns import bind_grid_columns, voltage_followers
from lossalloc.inputs.binding.power_flow import chosen_slack_weights
from lossalloc.inputs.cases import Case
from lossalloc.inputs.profiles import Profiles
from lossalloc.inputs.setup import Setup, bind_spec, build_case, with_old_slack_fixed
from lossalloc.inputs.spec import Spec
from lossalloc.settlement.steps.grid_changes import NOT_LISTED, Bound, GridChanges, Setting
from lossalloc.settlement.steps.grids import listed_places


@dataclass(frozen=True)
class ChangingSetup:
    case: Setup  # on the grid as the case has it
    listed: Setup  # on the grid with all switched on that the profiles can switch; it may have no solution
    changes: GridChanges | None
    element_rows: Ints  # where the elements of the case's network stand among the listed ones


def load_changing_setup(source: Any, spec: Spec, profiles: Profiles) -> ChangingSetup:
    case, numbering, built = build_case(source, spec)
    columns, grid, settings = bind_grid_columns(built, profiles), built.grid, built.network.settings
    curves = _curves_in_force(grid, settings)
    if not (columns.settings or len(columns.dc_columns) or len(curves)):
        setup = with_old_slack_fixed(bind_spec(case, spec, numbering, built))
        setup = replace(setup, notes=setup.notes + columns.notes)
        return ChangingSetup(setup, setup, None, np.arange(len(setup.network.elements.node)))

    grid = _connectable(grid, columns.settings)
    if len(curves):  # `GridChanges` reads them anew for each interval
        elements = grid.elements.with_values(curves.element, clips_q=False)
        grid = replace(grid, elements=elements, capabilities=CapabilityTable.empty())
    widest = build_network(_switched_on(grid, columns.settings), case.name, settings, built.labels.bus)
    listed = bind_spec(case, spec, numbering, widest)
    # Units that are never on together may disagree.
    standing_notes = tuple(note for note in listed.notes if "rival" not in as_note(note).kind)
    place = np.full(len(grid.elements), NOT_LISTED)
    place[widest.element_rows] = np.arange(len(widest.element_rows))
    without_net = Case(grid, case.name, case.sha256)
    changes = GridChanges(
        grid=grid,
        settings=columns.settings,
        followers=voltage_followers(built, columns.settings),
        dc_lines=grid.dc_lines.take(columns.dc_lines),
        dc_columns=columns.dc_columns,
        curves=curves.take(place[curves.element] != NOT_LISTED),
        chosen_slack_units=_chosen_slack_units(listed),
        place=place,
        transactions=listed.market.transactions,
        bind=partial(_bind, without_net, spec, numbering, settings, widest.labels, frozenset(standing_notes)),
    )
    setup = with_old_slack_fixed(bind_spec(case, spec, numbering, built, has_outages=True))
    setup = replace(setup, notes=standing_notes + columns.notes)
    return ChangingSetup(setup, listed, changes, listed_places(listed.network, place, built, setup.network))


def _bind(
    case: Case,
    spec: Spec,
    numbering: str,
    settings: Settings,
    labels: Labels,
    known: frozenset[str],
    grid: Grid,
) -> Bound:
    built = build_network(grid, case.name, settings, labels)
    setup = bind_spec(case, spec, numbering, built, has_outages=True)
    notes = tuple(note for note in setup.notes if note not in known)
    return Bound(built, setup.network, setup.balancing, setup.market, setup.curtailment, notes)


def _curves_in_force(grid: Grid, settings: Settings) -> CapabilityTable:
    is_limited = (grid.elements.holds_voltage | grid.elements.clips_q) & settings.reactive_limits
    return grid.capabilities.take(is_limited[grid.capabilities.element])


def _connectable(grid: Grid, settings: tuple[Setting, ...]) -> Grid:
    """A file may take a branch out by opening all its ends, or its star point. Its column overrules that."""
    buses, branches = grid.buses, grid.branches
    rows = [row for s in settings if (s.table, s.field) == ("branches", "in_service") for row in s.row]
    is_attached = (~branches.from_open & ~buses.is_star_point[branches.from_bus]) | (
        ~branches.to_open & ~buses.is_star_point[branches.to_bus]
    )
    attached = set(zip(branches.kind[is_attached], branches.index[is_attached], strict=True))
    detached = [row for row in rows if (branches.kind[row], branches.index[row]) not in attached]
    return replace(
        grid,
        buses=buses.with_columns(in_service=buses.in_service | buses.is_star_point),
        branches=branches.with_values(detached, from_open=False, to_open=False),
    )


def _switched_on(grid: Grid, settings: tuple[Setting, ...]) -> Grid:
    """Every element that is live in any interval is live in this grid, and every shunt that draws MW does."""
    for setting in settings:
        table = getattr(grid, setting.table)
        if setting.field in ("in_service", "closed"):
            table = table.with_values(setting.row, **{setting.field: True})
        elif setting.field == "step":
            steps = grid.shunt_steps.take(np.argsort(np.abs(grid.shunt_steps.shunt_mva.real)))
            step = np.ones(len(table))
            step[steps.element] = steps.step
            table = table.with_values(setting.row, step=step[setting.row])
        elif setting.field == "voltage_setpoint":
            table = table.with_values(setting.row, voltage_setpoint=1.0)
        grid = replace(grid, **{setting.table: table})
    return replace(grid, defaults=replace(grid.defaults, refuses_rival_setpoints=False))


def _chosen_slack_units(listed: Setup) -> Ints:
    """The rows of the units at the one bus that the spec makes the slack, those that balance first."""
    weights = chosen_slack_weights(Binder(listed.spec, listed.names))
    if weights is None or listed.spec.power_flow.slack is None:
        return np.zeros(0, np.int64)
    built = listed.built
    elements, is_chosen = built.network.elements, weights[: len(built.element_rows)] > 0
    is_beside = np.isin(elements.node, elements.node[is_chosen]) & (elements.kind == "gen") & ~is_chosen
    return np.concatenate([built.element_rows[is_chosen], built.element_rows[is_beside]])
