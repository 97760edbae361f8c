"""Where exporters disagree on a model's meaning, take the reading under which its stored voltages balance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossalloc.common.arrays import Bools, Ints
from lossalloc.grid.description import Grid
from lossalloc.inputs.cases.balance import imbalance_mva
from lossalloc.inputs.cases.cgmes.model import Model, Resource

CLEARLY_BETTER_MVA = 0.1
SAME_VOLTAGE_PU = 1e-9
WIDEST_BASE_STEP = 1.11  # 380 and 420 kV name one voltage level


@dataclass(frozen=True)
class Reading:
    """Other values for the rows of a table that are `in_doubt`. Every array has all rows of the table."""

    table: str
    columns: dict[str, np.ndarray]
    in_doubt: Bools
    remark: str = ""
    subjects: Sequence[object] = ()
    buses: Ints | None = (
        None  # (ends, rows): where each row is judged; without them, all stand or fall as one
    )

    def applied(self, grid: Grid, rows: Ints) -> Grid:
        values = {name: column[rows] for name, column in self.columns.items()}
        return replace(grid, **{self.table: getattr(grid, self.table).with_values(rows, **values)})


def best_reading(grid: Grid, equipment: list[Resource], changers: list[Resource], model: Model) -> Grid:
    if np.isnan(grid.buses.stored_voltage).all() or not grid.elements.in_service.any():
        _remark_on_untested_readings(grid, model)
        return grid
    grid = _better(grid, _taps_of_ssh(grid, changers), model)
    grid = _better(grid, _sections_of_ssh(grid, equipment), model)
    for other in (
        _bypassed_capacitors,
        _lines_in_per_unit,
        _inductive_magnetising,
        _magnetising_at_first_end,
    ):
        grid = _better(grid, other(grid), model)
    return grid


def _remark_on_untested_readings(grid: Grid, model: Model) -> None:
    branches = grid.branches
    is_far = np.abs(np.log(np.abs(branches.to_ratio))) > np.log(WIDEST_BASE_STEP)
    for name in branches.name[_lines_in_per_unit(grid).in_doubt & is_far]:
        model.remark(
            "Line {} joins different voltage levels, and transforms nothing. If its exporter meant it to, "
            "the result is wrong: add SV, whose voltages would tell, or make it a PowerTransformer.",
            name,
        )
    for name in branches.name[_inductive_magnetising(grid).in_doubt]:
        model.remark(
            "The positive b of transformer {} is read as capacitive. Some exporters mean it as inductive, "
            "which only the voltages of SV would tell.",
            name,
        )


def _better(grid: Grid, reading: Reading, model: Model) -> Grid:
    if not len(rows := np.flatnonzero(reading.in_doubt)):
        return grid
    before = imbalance_mva(grid, model.name)
    gain = before - imbalance_mva(reading.applied(grid, rows), model.name)
    if reading.buses is not None:
        if not len(rows := rows[gain[reading.buses[:, rows]].sum(axis=0) > 0]):
            return grid
        gain = before - imbalance_mva(reading.applied(grid, rows), model.name)
    if gain.sum() <= CLEARLY_BETTER_MVA:
        return grid
    for row in rows.tolist() if reading.remark else ():
        model.remark(reading.remark, reading.subjects[row])
    return reading.applied(grid, rows)


def _ends(grid: Grid) -> Ints:
    return np.array([grid.branches.from_bus, grid.branches.to_bus])


def _taps_of_ssh(grid: Grid, changers: list[Resource]) -> Reading:
    branch, solved = grid.tap_changers.branch, grid.tap_changers.position
    start = np.array([one.number("step", step) for one, step in zip(changers, solved, strict=True)])
    in_doubt = (start != solved) & grid.branches.in_service[branch]
    remark = "The stored voltages fit the step that SSH gives {}, and not that of SV: SSH's is used."
    return Reading("tap_changers", {"position": start}, in_doubt, remark, changers, _ends(grid)[:, branch])


def _sections_of_ssh(grid: Grid, equipment: list[Resource]) -> Reading:
    elements = grid.elements
    start = np.array(
        [one.number("sections", step) for one, step in zip(equipment, elements.step, strict=True)]
    )
    in_doubt = (start != elements.step) & elements.in_service
    remark = "The stored voltages fit the sections that SSH gives {}, and not those of SV: SSH's are used."
    return Reading("elements", {"step": start}, in_doubt, remark, equipment, elements.bus[None])


def _bypassed_capacitors(grid: Grid) -> Reading:
    branches, (near, far) = grid.branches, grid.buses.stored_voltage[_ends(grid)]
    is_capacitor = (branches.kind == "impedance") & (branches.impedance.imag < 0) & (branches.to_ratio == 1)
    in_doubt = is_capacitor & branches.in_service & (np.abs(near - far) < SAME_VOLTAGE_PU)
    remark = "The stored state passes power through {} with no voltage across it: it is read as bypassed."
    return Reading("branches", {"is_jumper": in_doubt}, in_doubt, remark, list(branches.name), _ends(grid))


def _lines_in_per_unit(grid: Grid) -> Reading:
    branches, step = grid.branches, grid.branches.to_ratio
    in_doubt = (branches.kind == "line") & (step != 1) & branches.in_service & ~branches.is_jumper
    # Some tools imitate the ratio by two shunts, of which only the sum survives in gch and bch.
    whole = branches.from_shunt + branches.to_shunt
    rest = whole - (step + 1 / step - 2) / np.where(in_doubt, branches.impedance, 1)
    shunt = np.where(np.abs(rest) < np.abs(whole), rest, whole) / (1 + step**2)
    columns = {"to_ratio": np.ones_like(step), "impedance": branches.impedance * step}
    columns |= {"from_shunt": shunt, "to_shunt": shunt}
    remark = "The stored voltages fit line {} only if it transforms between its base voltages: it is read so."
    return Reading("branches", columns, in_doubt, remark, list(branches.name), _ends(grid))


def _inductive_magnetising(grid: Grid) -> Reading:
    branches = grid.branches
    in_doubt = (branches.middle_shunt.imag > 0) & branches.in_service
    remark = "The stored voltages fit the positive b of transformer {} only as inductive: it is read so."
    return Reading(
        "branches", {"middle_shunt": branches.middle_shunt.conj()}, in_doubt, remark, list(branches.name)
    )


def _magnetising_at_first_end(grid: Grid) -> Reading:
    shunt = grid.branches.middle_shunt
    columns = {"from_shunt": shunt, "middle_shunt": np.zeros_like(shunt)}
    return Reading("branches", columns, (shunt != 0) & grid.branches.in_service)
