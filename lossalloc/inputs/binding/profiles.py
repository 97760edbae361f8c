"""The columns of the profiles, on the elements of the network and the transactions and bids of the spec."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from lossalloc.errors import MOST_PROBLEMS_SHOWN, InputError, name_some
from lossalloc.inputs.binding.element_columns import SIGNS, ElementColumns
from lossalloc.inputs.binding.names import Directory, UnknownNameError
from lossalloc.inputs.profiles import Column, Profiles
from lossalloc.inputs.profiles.columns import GRID_SERIES, REACTIVE
from lossalloc.inputs.setup import Setup
from lossalloc.market.study import Market
from lossalloc.settlement.profile_map import ColumnEntry, ColumnMap, ProfileMap

_AMOUNTS = {
    "mw": "Write the other direction as a transaction of its own.",
    "max_mw": "Write 0 where nothing is offered.",
}
_ROWS_CHECKED_AT_ONCE = 256


class _MarketColumns:
    def __init__(self, market: Market, columns: list[Column]) -> None:
        self._transactions, self._columns = market.transactions, columns
        self._transaction_ids, self._bid_ids = Directory(market.transactions.id), Directory(market.bids.id)
        self._taken: dict[tuple[str, int, str], int] = {}
        self._transaction_entries: list[ColumnEntry] = []
        self.bid_entries: list[ColumnEntry] = []

    def add_transaction(self, position: int) -> None:
        column, transactions = self._columns[position], self._transactions
        if (row := self._transaction_ids.find(column.id)) is None:
            raise UnknownNameError(
                f"the spec has no transaction '{column.id}'.{self._transaction_ids.suggest(column.id)} "
                "List it there, with its sellers and buyers."
            )
        if np.isnan(transactions.mw[row]):
            raise UnknownNameError(f"'{column.id}' has only a loss_mw. Give it mw, sellers and buyers.")
        self._take(position, row)
        is_reactive = column.quantity in REACTIVE
        standing = (transactions.mvar if is_reactive else transactions.mw)[row]
        multiplier = standing if column.basis == "factor" else 1.0
        self._transaction_entries.append(ColumnEntry(position, 2 * row + is_reactive, multiplier))

    def transaction_entries(self) -> list[ColumnEntry]:
        """With those that keep a power factor."""
        mw, mvar, entries = self._transactions.mw, self._transactions.mvar, self._transaction_entries
        places = {entry.place for entry in entries}
        return entries + [
            ColumnEntry(column, place + 1, multiplier * mvar[place // 2] / mw[place // 2])
            for column, place, multiplier, *_ in entries
            if self._columns[column].reactive == "power-factor" and place % 2 == 0
            if place + 1 not in places and mw[place // 2]
        ]

    def add_bid(self, position: int) -> None:
        column = self._columns[position]
        if (row := self._bid_ids.find(column.id)) is None:
            raise UnknownNameError(
                f"the spec has no bid with the id '{column.id}'.{self._bid_ids.suggest(column.id)} "
                "List it there, with an id, a bus, a price and a max_mw."
            )
        self._take(position, row)
        self.bid_entries.append(ColumnEntry(position, 2 * row + (column.quantity == "max_mw")))

    def _take(self, position: int, row: int) -> None:
        column = self._columns[position]
        if (first := self._taken.setdefault((column.kind, row, column.quantity), position)) != position:
            raise UnknownNameError(
                f"this sets the same quantity as the column '{self._columns[first].header}'. Keep one."
            )


def bind_profiles(setup: Setup, profiles: Profiles) -> tuple[ProfileMap, tuple[str, ...]]:
    """What the columns set, and notes on those that set nothing. Those that change the grid are left out."""
    columns, problems = profiles.columns, list[str]()
    elements, market = ElementColumns(setup, columns), _MarketColumns(setup.market, columns)

    @contextmanager
    def at(position: int) -> Iterator[None]:
        try:
            yield
        except UnknownNameError as error:
            problems.append(f"{profiles.where(column=position)}: {error}")

    adders = {"bid": market.add_bid, "transaction": market.add_transaction, "zone": elements.add_zone}
    for position, column in enumerate(columns):
        is_power = column.kind in SIGNS and column.quantity in ("p_mw", "q_mvar")
        if add := elements.add if is_power else adders.get(column.kind):
            with at(position):
                add(position)
    zones = []
    for position in () if problems else (n for n, column in enumerate(columns) if column.kind == "zone"):
        with at(position):
            zones.append(elements.zone_load(position))
    problems += (
        f"{profiles.where(column=position)}: this is read as SimBench's table of profiles, but no element of "
        f"{setup.network.name} names any of them in its column 'profile'. Use a SimBench grid, saved as JSON."
        for position in elements.unfollowed()
    )
    if problems:
        raise InputError(*problems)
    notes = tuple(
        f"{name_some(headers)} {'has' if len(headers) == 1 else 'have'} no effect: {reason}."
        for headers, reason in [
            (elements.idle, "the element is out of service, or no slack feeds its bus"),
            (elements.balancing, "the generator is the slack, whose output follows from the power flow"),
        ]
        if headers
    )
    single = {column.kind: position for position, column in enumerate(columns) if column.kind in GRID_SERIES}
    profile_map = ProfileMap(
        elements=ColumnMap.of(elements.entries()),
        zones=tuple(zones),
        transactions=ColumnMap.of(market.transaction_entries()),
        bids=ColumnMap.of(market.bid_entries),
        price_column=single.get("price"),
        metered_loss_column=single.get("metered_loss_mw"),
    )
    return profile_map, notes


def check_amounts(profiles: Profiles) -> None:
    """As in a spec, the MW of a transaction or a bid may be zero, but not less."""
    columns = [position for position, column in enumerate(profiles.columns) if column.quantity in _AMOUNTS]
    problems: list[str] = []
    for first, values in profiles.chunks(_ROWS_CHECKED_AT_ONCE, columns) if columns else ():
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
