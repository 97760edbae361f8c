"""What a row of the profiles changes in the case and the spec. Values are (intervals, columns)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, ratio
from lossalloc.market.study import Market


class ColumnEntry(NamedTuple):
    """One number is set to clip(value · multiplier, lowest, highest) · scaling."""

    column: int
    place: int  # twice the position of a pair of numbers, plus one for its second
    multiplier: float = 1.0
    lowest: float = -np.inf
    highest: float = np.inf
    scaling: float = 1.0


@dataclass(frozen=True, eq=False)
class ColumnMap:
    """Columns that replace the first or the second of a pair of numbers, such as an element's MW and Mvar.

    Its fields are those of ColumnEntry, with a value for each entry.
    """

    column: Ints
    place: Ints
    multiplier: Floats
    lowest: Floats
    highest: Floats
    scaling: Floats

    @classmethod
    def of(cls, entries: Sequence[ColumnEntry]) -> "ColumnMap":
        column, place, *numbers = np.array(entries, float).reshape(-1, len(ColumnEntry._fields)).T
        return cls(column.astype(np.int64), place.astype(np.int64), *numbers)

    def take(self, entries: Ints) -> "ColumnMap":
        return ColumnMap(**{name: values[entries] for name, values in vars(self).items()})

    def given(self, values: Floats) -> Floats:
        """(entries, intervals)."""
        given = values.T[self.column]
        if np.isinf(self.lowest).all() and np.isinf(self.highest).all():
            return given * (self.multiplier * self.scaling)[:, None]
        limited = np.clip(given * self.multiplier[:, None], self.lowest[:, None], self.highest[:, None])
        return limited * self.scaling[:, None]

    def applied(self, first: Floats, second: Floats, values: Floats) -> Complexes:
        """(intervals, pairs), each pair as one complex number."""
        pairs = np.empty((len(first), len(values)), complex)
        pairs.real, pairs.imag = first[:, None], second[:, None]
        position, is_second = np.divmod(self.place, 2)
        pairs.view(float).reshape(*pairs.shape, 2)[position, :, is_second] = self.given(values)
        return pairs.T


@dataclass(frozen=True, eq=False)
class ZoneLoad:
    """A zone's load. Loads with a column of their own keep it, and the others are scaled to the rest."""

    column: int
    multiplier: float
    metered: Ints
    scaled: Ints
    scaled_in_mvar: Ints  # those of `scaled` without a column for their Mvar

    def scale(self, element_mva: Complexes, values: Floats) -> None:
        rest = values[:, self.column] * self.multiplier + element_mva.real[:, self.metered].sum(axis=1)
        factor = ratio(rest, -element_mva.real[:, self.scaled].sum(axis=1))[:, None]
        element_mva.real[:, self.scaled] *= factor
        element_mva.imag[:, self.scaled_in_mvar] *= factor


@dataclass(frozen=True, eq=False)
class ProfileMap:
    elements: ColumnMap  # MW and Mvar
    zones: tuple[ZoneLoad, ...]
    transactions: ColumnMap  # likewise
    bids: ColumnMap  # price and max_mw
    price_column: int | None
    metered_loss_column: int | None

    def element_mva(self, standing: Complexes, values: Floats, is_out: Bools | None = None) -> Complexes:
        """An element that is out of service has no part in its zone's load."""
        element_mva = self.elements.applied(standing.real, standing.imag, values)
        if is_out is not None:
            element_mva[:, is_out] = 0
        for zone in self.zones:
            zone.scale(element_mva, values)
        return element_mva

    def sets_mw(self, elements: int) -> Bools:
        is_set = np.isin(2 * np.arange(elements), self.elements.place)
        for zone in self.zones:
            is_set[zone.scaled] = True
        return is_set

    def market(self, standing: Market, values: Floats) -> Market:
        transactions, bids = standing.transactions, standing.bids
        amounts = self.transactions.applied(transactions.mw, transactions.mvar, values)
        offers = self.bids.applied(bids.price, bids.max_mw, values)
        return replace(
            standing,
            transactions=replace(transactions, mw=amounts.real, mvar=amounts.imag),
            bids=replace(bids, price=offers.real, max_mw=offers.imag),
        )
