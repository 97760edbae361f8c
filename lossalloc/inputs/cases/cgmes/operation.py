"""How the file's own tool ran the grid, as far as only the stored state tells."""

from dataclasses import replace

import numpy as np

from lossalloc.errors import NoSolutionError
from lossalloc.grid.building import build_network
from lossalloc.grid.building.set_points import reactive_range_mvar
from lossalloc.grid.description import Grid
from lossalloc.grid.newton import solve
from lossalloc.inputs.cases.balance import stored_injection
from lossalloc.inputs.cases.cgmes.direct_current import CONVERTERS
from lossalloc.inputs.cases.cgmes.model import Model, Resource
from lossalloc.inputs.cases.cgmes.slack import SOURCES, balancing_mw
from lossalloc.inputs.cases.slack import with_missing_slack

SCHEDULE_TOLERANCE, NEGLIGIBLE_MW = 0.03, 0.1
LIMIT_MARGIN_MVAR = 0.5


def with_stored_converter_power(grid: Grid, equipment: list[Resource], model: Model) -> Grid:
    """SV seldom gives a converter's flow. Where converters are alone at a node, the voltages give it."""
    elements = grid.elements
    is_converter = np.array([one.kind in CONVERTERS for one in equipment], bool) & elements.in_service
    unknown = np.flatnonzero(is_converter & np.isnan(elements.stored_mva))
    if not len(unknown):
        return grid
    injection, bus_node = stored_injection(grid, model.name)
    node = bus_node[elements.bus]
    is_other = elements.in_service & ((elements.kind != "shunt") | elements.holds_voltage)
    is_other[unknown] = False
    is_told = np.isfinite(injection[node[unknown]]) & ~np.isin(node[unknown], node[is_other])
    for row in unknown[~is_told]:
        model.remark(
            "The model stores no power for {}: it is estimated from the DC link's set-points.", equipment[row]
        )
    told = unknown[is_told]
    power = injection[node[told]] / np.bincount(node[told])[node[told]]
    # Both ends' set-points give the link's loss more exactly than the difference of two balances does.
    scheduled_mw = elements.power_mva[told].real
    if np.allclose(scheduled_mw, power.real, rtol=SCHEDULE_TOLERANCE, atol=NEGLIGIBLE_MW):
        power.real = scheduled_mw
    return replace(grid, elements=elements.with_values(told, power_mva=power, voltage_setpoint=np.nan))


def with_limits_if_solvable(grid: Grid, equipment: list[Resource], model: Model) -> Grid:
    """If more machines are stored beyond a reactive limit than at one, the file's tool enforced none.

    They hold all the same, unless that would refuse a model which its owner has solved.
    """
    elements = grid.elements
    least, most = reactive_range_mvar(grid)
    rows = np.flatnonzero(
        elements.in_service & elements.holds_voltage & ~elements.is_slack & np.isfinite(elements.stored_mva)
    )
    excess = np.maximum(least - elements.stored_mva.imag, elements.stored_mva.imag - most)[rows]
    beyond = rows[excess > LIMIT_MARGIN_MVAR]
    if len(beyond) <= (np.abs(excess) <= LIMIT_MARGIN_MVAR).sum():
        return grid
    holds = _has_solution(grid, model)
    outcome = (
        "Here they hold, unless the spec has `power_flow: {{reactive_limits: false}}`."
        if holds
        else "The model has no solution within its limits, so they are off here too."
    )
    for row in beyond:
        model.remark(
            f"The stored state breaks the reactive limits of {{}}, so its tool ignored them. {outcome}",
            equipment[row],
        )
    return replace(grid, defaults=replace(grid.defaults, reactive_limits=holds))


def _has_solution(grid: Grid, model: Model) -> bool:
    grid = with_missing_slack(grid, grid.buses.name, None)[0]
    try:
        solve(build_network(grid, model.name).network)
    except NoSolutionError:
        return False
    return True


def with_slack_shared_as_stored(grid: Grid, equipment: list[Resource], model: Model) -> Grid:
    """If SV moves most of the generation the same way from SSH, the file's tool distributed its slack."""
    elements = grid.elements
    is_source = np.array([one.kind in SOURCES for one in equipment], bool) & elements.in_service
    moved = balancing_mw(grid) * is_source
    weight = np.maximum(moved * np.sign(moved.sum()), 0)
    sharing, output = weight > 0, np.abs(elements.power_mva.real) * is_source
    is_shared = (
        (sharing & ~elements.is_slack).any()
        and len(set(elements.bus[sharing])) > 1
        and weight.sum() > max(0.9 * np.abs(moved).sum(), NEGLIGIBLE_MW)
        and output[sharing].sum() >= output.sum() / 2
    )
    if not is_shared:
        return grid
    model.remark(
        "SV shows that the file's own tool shared the slack among {} machines. It is shared in the same "
        "proportions, unless the spec has `power_flow: {{distributed_slack: false}}`.",
        sharing.sum(),
    )
    defaults = replace(grid.defaults, distributed_slack=True)
    return replace(grid, elements=elements.with_columns(slack_weight=weight), defaults=defaults)
