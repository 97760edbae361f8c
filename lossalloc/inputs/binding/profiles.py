"""The columns of the profiles, on the elements of the network and the transactions of the spec."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lossalloc.errors import MOST_PROBLEMS_SHOWN, InputError, name_some
from lossalloc.grid.description import Grid
from lossalloc.inputs.binding.grid_columns import changes_grid
from lossalloc.inputs.binding.names import ALSO_GENERATORS, Directory, UnknownNameError
from lossalloc.inputs.profiles import Column, Profiles
from lossalloc.inputs.setup import Setup
from lossalloc.settlement.profile_map import ColumnMap, ProfileMap

_SIGNS = {"gen": 1, "sgen": 1, "load": -1, "storage": -1}
_REACTIVE = ("q_mvar", "mvar")
_AMOUNTS = {
    "mw": "Write the other direction as a transaction of its own.",
    "max_mw": "Write 0 where nothing is offered.",
}
_ROWS_CHECKED_AT_ONCE = 256
_Entry = tuple[int, int, float, float, float]  # as in ColumnMap: column, place, factor, lowest and highest


class _Table:
    """The rows of the grid's elements of one kind, in service or not, by index and by name."""

    def __init__(self, grid: Grid, kind: str, case: str) -> None:
        elements, self._kind, self._case, self._index_word = grid.elements, kind, case, grid.wording.index
        own = np.flatnonzero(elements.kind == kind)
        self._index, self._names = elements.index[own], elements.name[own]
        rows = defaultdict(list)
        for row, *identifiers in zip(own.tolist(), self._index, self._names, strict=True):
            for identifier in filter(None, dict.fromkeys(identifiers)):
                rows[identifier].append(row)
        taken = {"", *rows}
        for row in np.flatnonzero(np.isin(elements.kind, ALSO_GENERATORS)).tolist() if kind == "gen" else ():
            if elements.name[row] not in taken:
                rows[elements.name[row]].append(row)
        self._directory, self._rows = Directory(rows), list(rows.values())

    def rows(self, identifier: str) -> list[int]:
        if (found := self._directory.find(identifier)) is None:
            known = (
                f"its indices are {name_some(self._index, 3)}" if len(self._index) else "the case has none"
            )
            if names := [name for name in self._names[:3] if name]:
                known += f", and its names such as {names[0]}"
            raise UnknownNameError(
                f"{self._case} has no {self._kind} '{identifier}'.{self._directory.suggest(identifier)} "
                f"Name a {self._kind} by its name or its {self._index_word}; {known}."
            )
        return self._rows[found]


@dataclass
class _Binding:
    setup: Setup

    def __post_init__(self) -> None:
        grid, name = self.setup.built.grid, self.setup.network.name
        self._tables = {kind: _Table(grid, kind, name) for kind in _SIGNS}
        self._taken: dict[tuple[str, int, str], str] = {}
        self.elements: list[_Entry] = []
        self.trades: list[_Entry] = []
        self.bids: list[_Entry] = []
        self.idle: list[str] = []
        self.balancing: list[str] = []

    def add_element(self, position: int, column: Column) -> None:
        table = self.setup.built.grid.elements
        row, *others = self._tables[column.kind].rows(column.id)
        if others:
            indices = name_some(table.index[[row, *others]])
            raise UnknownNameError(
                f"'{column.id}' fits the {column.kind}s with the indices {indices}. "
                "Use the index of one, or give them names that differ from each other and from the indices."
            )
        self._take(column, row)
        if (element := self._live.get(row)) is None:
            self.idle.append(column.header)
            return
        if self._is_sole_slack[element]:
            self.balancing.append(column.header)
        factor, limits = _SIGNS[column.kind] * table.scaling[row], self._limits(column, row)
        self.elements.append((position, 2 * element + (column.quantity in _REACTIVE), factor, *limits))

    def add_trade(self, position: int, column: Column) -> None:
        if (row := self._transactions.find(column.id)) is None:
            raise UnknownNameError(
                f"the spec has no transaction '{column.id}'.{self._transactions.suggest(column.id)} "
                "List it there, with its sellers and buyers."
            )
        if np.isnan(self.setup.market.transactions.mw[row]):
            raise UnknownNameError(f"'{column.id}' has only a loss_mw. Give it mw, sellers and buyers.")
        self._take(column, row)
        self.trades.append((position, 2 * row + (column.quantity in _REACTIVE), 1.0, -np.inf, np.inf))

    def add_bid(self, position: int, column: Column) -> None:
        if (row := self._bids.find(column.id)) is None:
            raise UnknownNameError(
                f"the spec has no bid with the id '{column.id}'.{self._bids.suggest(column.id)} "
                "List it there, with an id, a bus, a price and a max_mw."
            )
        self._take(column, row)
        self.bids.append((position, 2 * row + (column.quantity == "max_mw"), 1.0, -np.inf, np.inf))

    def _take(self, column: Column, row: int) -> None:
        kind = "element" if column.kind in _SIGNS else column.kind
        first = self._taken.setdefault((kind, row, column.quantity), column.header)
        if first != column.header:
            raise UnknownNameError(f"this sets the same quantity as the column '{first}'. Keep one.")

    def _limits(self, column: Column, row: int) -> tuple[float, float]:
        """As for the value in the case."""
        table = self.setup.built.grid.elements
        if column.quantity == "q_mvar" and table.clips_q[row] and self.setup.network.settings.reactive_limits:
            return table.min_q_mvar[row], table.max_q_mvar[row]
        if column.quantity == "p_mw" and table.clips_p[row]:
            return table.min_p_mw[row], table.max_p_mw[row]
        return -np.inf, np.inf

    @cached_property
    def _live(self) -> dict[int, int]:
        return {row: position for position, row in enumerate(self.setup.built.element_rows.tolist())}

    @cached_property
    def _is_sole_slack(self) -> Any:
        return (self.setup.balancing or self.setup.network).elements.slack_weight == 1

    @cached_property
    def _transactions(self) -> Directory:
        return Directory(self.setup.market.transactions.id)

    @cached_property
    def _bids(self) -> Directory:
        return Directory(self.setup.market.bids.id)


def bind_profiles(setup: Setup, profiles: Profiles) -> tuple[ProfileMap, tuple[str, ...]]:
    """What the columns drive, and notes on those that drive nothing."""
    binding, single, problems = _Binding(setup), {}, []
    for position, column in enumerate(profiles.columns):
        if changes_grid(column):
            continue
        try:
            if column.kind in ("price", "metered_loss_mw"):
                single[column.kind] = position
            elif column.kind == "bid":
                binding.add_bid(position, column)
            elif column.kind == "transaction":
                binding.add_trade(position, column)
            else:
                binding.add_element(position, column)
        except UnknownNameError as error:
            problems.append(f"{profiles.where(column=position)}: {error}")
    if problems:
        raise InputError(*problems)
    notes = (
        f"{name_some(headers)} {'has' if len(headers) == 1 else 'have'} no effect: {reason}."
        for headers, reason in [
            (binding.idle, "the element is out of service, or no slack feeds its bus"),
            (binding.balancing, "the generator is the slack, whose output follows from the power flow"),
        ]
        if headers
    )
    elements, trades, bids = map(_column_map, (binding.elements, binding.trades, binding.bids))
    return ProfileMap(elements, trades, bids, single.get("price"), single.get("metered_loss_mw")), tuple(
        notes
    )


def check_amounts(profiles: Profiles) -> None:
    """As in a spec, the MW of a transaction or a bid may be zero, but not less."""
    columns = [position for position, column in enumerate(profiles.columns) if column.quantity in _AMOUNTS]
    problems: list[str] = []
    for first, values in profiles.chunks(_ROWS_CHECKED_AT_ONCE) if columns else ():
        problems += (
            f"{profiles.where(first + row, columns[n])}: a {profiles.columns[columns[n]].kind}'s MW cannot "
            f"be negative, as {values[row, columns[n]]:g} is. "
            f"{_AMOUNTS[profiles.columns[columns[n]].quantity]}"
            for row, n in np.argwhere(values[:, columns] < 0)[:MOST_PROBLEMS_SHOWN].tolist()
        )
        if len(problems) >= MOST_PROBLEMS_SHOWN:
            break
    if problems:
        raise InputError(*problems)


def _column_map(entries: list[_Entry]) -> ColumnMap:
    column, place, factor, *limits = np.array(entries).reshape(-1, 5).T
    return ColumnMap(column.astype(np.int64), place.astype(np.int64), factor, np.array(limits))
