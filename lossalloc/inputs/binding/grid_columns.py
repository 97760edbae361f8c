"""The columns of the profiles that change the grid itself, on the rows of its description."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.errors import MOST_PROBLEMS_SHOWN, InputError, name_some
from lossalloc.grid.building import BuiltNetwork
from lossalloc.grid.description import NONE
from lossalloc.grid.description.branches import BRANCH_KINDS
from lossalloc.inputs.binding.names import Directory, UnknownNameError
from lossalloc.inputs.binding.rows import Rows
from lossalloc.inputs.profiles import Column, Profiles
from lossalloc.settlement.steps.grid_changes import Setting

SET_POINT_RANGE_PU = (0.5, 1.5)
_QUANTITIES = ("in_service", "closed", "vm_pu", "tap_pos", "step")
_ROWS_CHECKED_AT_ONCE = 256
_Check = tuple[Callable[[Floats], Bools], str]  # which values are allowed, and that in words


def changes_grid(column: Column) -> bool:
    return column.quantity in _QUANTITIES or column.kind == "dcline"


@dataclass(frozen=True, eq=False)
class GridColumns:
    settings: tuple[Setting, ...]
    dc_lines: Ints  # the rows of the grid's DC lines that have a column of p_mw
    dc_columns: Ints
    notes: tuple[str, ...]


def bind_grid_columns(built: BuiltNetwork, profiles: Profiles) -> GridColumns:
    binding, problems = _Binding(built), []
    for position, column in enumerate(profiles.columns):
        try:
            if changes_grid(column):
                binding.add(position, column)
        except UnknownNameError as error:
            problems.append(f"{profiles.where(column=position)}: {error}")
    if problems := problems or _impossible_values(profiles, binding.checks):
        raise InputError(*problems)
    settings = {key: np.array([list(rows.values()), list(rows)]) for key, rows in binding.columns.items()}
    dc_columns, dc_lines = settings.pop(("dc_lines", "p_mw"), np.zeros((2, 0), np.int64))
    notes = tuple(
        f"{name_some(headers)} {'has' if len(headers) == 1 else 'have'} no effect: {reason}."
        for reason, headers in binding.idle.items()
    )
    return GridColumns(
        tuple(Setting(*key, *pair) for key, pair in settings.items()), dc_lines, dc_columns, notes
    )


class _Binding:
    def __init__(self, built: BuiltNetwork) -> None:
        self._built, self._grid, self._case = built, built.grid, built.network.name
        self._kinds: dict[str, Rows] = {}
        self._headers: dict[int, str] = {}
        self.columns: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)  # by table and field, by row
        self.checks: dict[int, _Check] = {}
        self.idle: dict[str, list[str]] = defaultdict(list)

    def add(self, position: int, column: Column) -> None:
        self._headers[position] = column.header
        table, rows = self._find(column.kind, column.id)
        match column.quantity:
            case "in_service" | "closed":
                self._add_state(position, table, rows)
            case "vm_pu":
                self._add_voltage(position, rows)
            case "tap_pos":
                self._add_tap(position, rows)
            case "step":
                self._add_step(position, rows)
            case _:
                self._add_flow(position, rows)

    def _set(self, table: str, field: str, rows: list[int], position: int) -> None:
        for row in rows:
            if (first := self.columns[table, field].setdefault(row, position)) != position:
                raise UnknownNameError(
                    f"this sets the same quantity as the column '{self._headers[first]}'. Keep one."
                )

    def _add_state(self, position: int, table: str, rows: list[int]) -> None:
        grid = self._grid
        if table == "branches" and grid.branches.in_service[rows].any():
            rows = [row for row in rows if grid.branches.in_service[row]]  # a single winding stays out
        elif table == "elements" and not grid.buses.in_service[grid.elements.bus[rows]].any():
            self.idle["the element's bus is out of service"].append(self._headers[position])
        self._set(table, "closed" if table == "switches" else "in_service", rows, position)

    def _add_voltage(self, position: int, rows: list[int]) -> None:
        if not self._grid.elements.holds_voltage[rows].all():
            self.idle["the generator holds no voltage in the case"].append(self._headers[position])
            return
        self._set("elements", "voltage_setpoint", rows, position)
        least, most = SET_POINT_RANGE_PU
        self.checks[position] = (
            lambda pu: (pu == 0) | ((pu >= least) & (pu <= most)),
            f"Give it per unit, from {least} to {most}, or 0 while the unit is out of service",
        )

    def _add_tap(self, position: int, branches: list[int]) -> None:
        changers, steps = self._grid.tap_changers, self._grid.tap_steps
        rows = np.flatnonzero(np.isin(changers.branch, branches))
        if not len(rows):
            self.idle["the case gives the transformer no tap changer that acts"].append(
                self._headers[position]
            )
            return
        rows = rows[changers.number[rows] == changers.number[rows].min()]
        self._set("tap_changers", "position", rows.tolist(), position)
        known, count = np.unique(steps.position[np.isin(steps.changer, rows)], return_counts=True)
        known = known[count == count.max()]
        self.checks[position] = (
            lambda tap: (tap >= known[0]) & (tap <= known[-1]),
            f"In the case, this tap changer has the positions {known[0]:g} to {known[-1]:g}",
        )

    def _add_step(self, position: int, rows: list[int]) -> None:
        self._set("elements", "step", rows, position)
        steps = self._grid.shunt_steps
        if len(known := steps.step[np.isin(steps.element, rows)]):
            self.checks[position] = _one_of(np.union1d(known, 0))
        else:
            self.checks[position] = (lambda step: step >= 0), "A shunt's steps count from 0"

    def _add_flow(self, position: int, ends: list[int]) -> None:
        lines = np.flatnonzero(np.isin(self._grid.dc_lines.from_element, ends))
        if not len(lines):
            raise UnknownNameError(
                "the case holds only the powers at this DC link's ends, and not its loss at other flows. "
                "Leave the column out."
            )
        self._set("dc_lines", "p_mw", lines.tolist(), position)

    def _find(self, kind: str, identifier: str) -> tuple[str, list[int]]:
        """A table of the grid, and the rows in it."""
        if kind == "branch":
            return "branches", self._branch(identifier)
        if kind == "switch":  # one with an impedance is a branch
            if not self._rows("switch").has(identifier):
                return "switches", self._switches.find(identifier)
            return "branches", self._rows("switch").find(identifier)
        if kind == "trafo" and not self._rows(kind).has(identifier) and not identifier.isdigit():
            kind = "trafo3w" if self._rows("trafo3w").has(identifier) else kind
        return "branches" if kind in BRANCH_KINDS else "elements", self._rows(kind).find(identifier)

    def _rows(self, kind: str) -> Rows:
        if kind not in self._kinds:
            table = self._grid.branches if kind in BRANCH_KINDS else self._grid.elements
            self._kinds[kind] = Rows(self._grid, self._case, kind, table)
        return self._kinds[kind]

    @cached_property
    def _switches(self) -> Rows:
        return Rows(self._grid, self._case, "switch", self._grid.switches)

    def _branch(self, identifier: str) -> list[int]:
        """By its label in results, its name, or its two buses as in 4-5."""
        labels, branches = self._built.labels.branch, self._grid.branches
        if (row := self._branch_labels.find(identifier)) is not None:
            return [row]
        found = np.flatnonzero(branches.name == identifier)
        if not len(found) or (branches.winding[found] == "").any():
            found = np.union1d(found, self._between(identifier)).astype(np.int64)
        if len(set(zip(branches.kind[found], branches.index[found], strict=True))) > 1:
            raise UnknownNameError(f"'{identifier}' fits {name_some(labels[found])}. Name one of them.")
        if not len(found):
            raise UnknownNameError(
                f"{self._case} has no branch '{identifier}'.{self._branch_labels.suggest(identifier)} Its "
                f"branches are {name_some(labels, 3)}; two buses name one too, as in branch.4-5.in_service."
            )
        return found.tolist()

    def _between(self, identifier: str) -> Ints:
        branches, bus_rows = self._grid.branches, np.flatnonzero(~self._grid.buses.is_star_point)
        for cut in (place for place, letter in enumerate(identifier) if letter == "-"):
            first, second = (
                self._bus_labels.find(end.strip()) for end in (identifier[:cut], identifier[cut + 1 :])
            )
            if first is not None and second is not None:
                ends = np.sort([branches.from_bus, branches.to_bus], axis=0).T
                return np.flatnonzero((ends == np.sort(bus_rows[[first, second]])).all(axis=1))
        return np.zeros(0, np.int64)

    @cached_property
    def _branch_labels(self) -> Directory:
        return Directory(self._built.labels.branch)

    @cached_property
    def _bus_labels(self) -> Directory:
        return Directory(self._built.labels.bus)


def voltage_followers(built: BuiltNetwork, settings: tuple[Setting, ...]) -> Ints:
    """(2, units): each unit without a column of vm_pu, beside each that has one and regulates its bus."""
    table = built.grid.elements
    bus = np.where(table.regulated_bus == NONE, table.bus, table.regulated_bus)
    leaders = [row for setting in settings if setting.field == "voltage_setpoint" for row in setting.row]
    is_free = table.holds_voltage & ~np.isin(np.arange(len(table)), leaders)
    pairs = [(row, leader) for leader in leaders for row in np.flatnonzero(is_free & (bus == bus[leader]))]
    return np.array(pairs, np.int64).reshape(-1, 2).T


def _one_of(known: Floats) -> _Check:
    is_run = len(known) > 2 and (np.diff(known) == 1).all()
    listed = f"{known[0]:g} to {known[-1]:g}" if is_run else name_some((f"{n:g}" for n in known), 12)
    return (lambda values: np.isin(values, known)), f"In the case, this shunt has the steps {listed}"


def _impossible_values(profiles: Profiles, checks: dict[int, _Check]) -> list[str]:
    """The first of each column."""
    problems: dict[int, str] = {}
    for first, values in profiles.chunks(_ROWS_CHECKED_AT_ONCE) if checks else ():
        for position, (is_allowed, remedy) in checks.items():
            if position not in problems and len(bad := np.flatnonzero(~is_allowed(values[:, position]))):
                place, value = profiles.where(first + int(bad[0]), position), values[bad[0], position]
                problems[position] = f"{place}: {value:g} is not possible here. {remedy}."
        if len(problems) >= MOST_PROBLEMS_SHOWN:
            break
    return list(problems.values())
