"""Let the stored state settle what the other profiles leave open, or what exporters disagree on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossalloc.arrays import Complexes, Floats, Ints, sum_by
from lossalloc.grid.building import build_network
from lossalloc.grid.building.set_points import reactive_range_mvar
from lossalloc.grid.description import Grid
from lossalloc.grid.network import DEAD
from lossalloc.inputs.cases.cgmes.direct_current import CONVERTERS
from lossalloc.inputs.cases.cgmes.model import Model, Resource
from lossalloc.inputs.cases.cgmes.slack import with_every_island_fed

CLEARLY_BETTER_MVA = 0.1
SAME_VOLTAGE_PU = 1e-9
SCHEDULE_TOLERANCE = 0.03
LIMIT_MARGIN_MVAR = 0.5


@dataclass(frozen=True)
class Reading:
    """Other values for some rows of a table. Where the rows have `buses`, each is judged at its own."""

    table: str
    column: str
    rows: Ints
    values: np.ndarray
    subjects: Sequence[object]  # by row of the table
    remark: str
    buses: Ints | None = None  # (ends, rows of the table)

    def applied(self, grid: Grid, rows: Ints) -> Grid:
        table = getattr(grid, self.table).with_values(rows, **{self.column: self.values[rows]})
        return replace(grid, **{self.table: table})


def best_reading(grid: Grid, equipment: list[Resource], changers: list[Resource], model: Model) -> Grid:
    """Of two readings of a model, take the one under which its stored voltages balance."""
    if np.isnan(grid.buses.stored_voltage).all():
        return grid
    for reading in _other_readings(grid, equipment, changers):
        if not len(rows := reading.rows):
            continue
        before, after = _imbalance_mva(grid, model), _imbalance_mva(reading.applied(grid, rows), model)
        if reading.buses is not None:
            rows = rows[(before - after)[reading.buses[:, rows]].sum(axis=0) > 0]
            after = _imbalance_mva(reading.applied(grid, rows), model) if len(rows) else before
        if after.sum() < before.sum() - CLEARLY_BETTER_MVA:
            grid = reading.applied(grid, rows)
            for row in rows:
                model.remark(reading.remark, reading.subjects[row])
    return grid


def _other_readings(grid: Grid, equipment: list[Resource], changers: list[Resource]) -> Iterator[Reading]:
    branches, elements, tapped = grid.branches, grid.elements, grid.tap_changers.branch
    ends = np.array([branches.from_bus, branches.to_bus])
    remark = "The stored voltages fit the position that SSH gives {}, and not that of SV: SSH's is used."
    for table, column, attribute, devices, is_live, buses in [
        ("tap_changers", "position", "step", changers, branches.in_service[tapped], ends[:, tapped]),
        ("elements", "step", "sections", equipment, elements.in_service, elements.bus[None]),
    ]:
        solved = getattr(getattr(grid, table), column)
        start = np.array([one.number(attribute, value) for one, value in zip(devices, solved, strict=True)])
        yield Reading(
            table, column, np.flatnonzero((start != solved) & is_live), start, devices, remark, buses
        )

    capacitive = np.flatnonzero((branches.middle_shunt.imag > 0) & branches.in_service)
    remark = "The stored voltages fit the positive b of transformer {} only as inductive: it is read so."
    yield Reading(
        "branches", "middle_shunt", capacitive, branches.middle_shunt.conj(), list(branches.name), remark
    )

    near, far = grid.buses.stored_voltage[ends]
    is_short = (branches.kind == "impedance") & branches.in_service & (np.abs(near - far) < SAME_VOLTAGE_PU)
    remark = "The stored state passes power through {} with no voltage across it: it is read as bypassed."
    bypassed = np.flatnonzero(is_short & (branches.impedance.imag < 0))
    yield Reading("branches", "is_jumper", bypassed, is_short, list(branches.name), remark, ends)


def _imbalance_mva(grid: Grid, model: Model) -> Floats:
    """The power that the stored voltages leave unexplained at each node, shared among its buses."""
    injection, bus_node = _stored_injection(grid, model)
    elements = grid.elements
    rows = np.flatnonzero(elements.in_service & (elements.kind != "shunt"))
    node, is_stored = bus_node[elements.bus[rows]], np.isfinite(elements.stored_mva[rows])
    power = np.where(is_stored, elements.stored_mva[rows], elements.power_mva[rows])
    gap = injection - sum_by(node, power, len(injection))
    gap.imag[node[~is_stored & elements.holds_voltage[rows]]] = 0
    shared = np.nan_to_num(np.abs(gap)) / np.bincount(bus_node[bus_node != DEAD], minlength=len(gap)).clip(1)
    return np.where(bus_node == DEAD, 0, shared[bus_node])


def _stored_injection(grid: Grid, model: Model) -> tuple[Complexes, Ints]:
    """The MVA that each node feeds into branches and shunts at the stored voltages, and each bus's node."""
    built = build_network(with_every_island_fed(grid), model.name)
    admittance, voltage = built.network.admittance, built.network.nodes.stored_voltage.copy()
    is_inner = np.ones(len(voltage), bool)  # star points and open ends, where no current enters
    is_inner[built.network.buses.node[built.network.buses.node != DEAD]] = False
    voltage[is_inner] = 0
    with np.errstate(all="ignore"):
        voltage[is_inner] = -(admittance @ voltage)[is_inner] / admittance.diagonal()[is_inner]
        return voltage * np.conj(admittance @ voltage) * grid.base_mva, built.bus_node


def with_stored_converter_power(grid: Grid, equipment: list[Resource], model: Model) -> Grid:
    """SV seldom gives a converter's flow. Where converters are alone at a node, the voltages give it."""
    elements = grid.elements
    is_converter = np.array([one.kind in CONVERTERS for one in equipment], bool) & elements.in_service
    unknown = np.flatnonzero(is_converter & np.isnan(elements.stored_mva))
    if not len(unknown):
        return grid
    injection, bus_node = _stored_injection(grid, model)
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
    if np.allclose(scheduled_mw, power.real, rtol=SCHEDULE_TOLERANCE, atol=CLEARLY_BETTER_MVA):
        power.real = scheduled_mw
    return replace(grid, elements=elements.with_values(told, power_mva=power, voltage_setpoint=np.nan))


def with_limits_as_stored(grid: Grid, equipment: list[Resource], model: Model) -> Grid:
    """Reactive limits are on, unless more machines are stored beyond a limit than at one."""
    elements = grid.elements
    least, most = reactive_range_mvar(grid)
    rows = np.flatnonzero(
        elements.in_service & elements.holds_voltage & ~elements.is_slack & np.isfinite(elements.stored_mva)
    )
    excess = np.maximum(least - elements.stored_mva.imag, elements.stored_mva.imag - most)[rows]
    beyond = rows[excess > LIMIT_MARGIN_MVAR]
    if len(beyond) <= (np.abs(excess) <= LIMIT_MARGIN_MVAR).sum():
        return grid
    for row in beyond:
        model.remark(
            "The stored state breaks the reactive limits of {}, so limits are off, as they were in the "
            "file's own tool, unless the spec has `power_flow: {{reactive_limits: true}}`.",
            equipment[row],
        )
    return replace(grid, defaults=replace(grid.defaults, reactive_limits=False))
