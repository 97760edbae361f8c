"""What a row of the profiles changes in the case and the spec. Values are (intervals, columns)."""

from dataclasses import dataclass, replace

import numpy as np

from lossalloc.arrays import Complexes, Floats, Ints
from lossalloc.market.study import Market


@dataclass(frozen=True, eq=False)
class ColumnMap:
    """Columns that replace the first or the second of a pair of numbers, such as an element's MW and Mvar."""

    column: Ints
    place: Ints  # twice the pair's position, plus one for its second number
    factor: Floats
    limits: Floats  # (2, columns): for the value, before the factor

    def applied(self, first: Floats, second: Floats, values: Floats) -> Complexes:
        """(intervals, pairs), each pair as one complex number."""
        pairs = np.empty((len(first), len(values)), complex)
        pairs.real, pairs.imag = first[:, None], second[:, None]
        given = values.T[self.column]
        if np.isfinite(self.limits).any():
            given = np.clip(given, *self.limits[:, :, None])
        position, is_second = np.divmod(self.place, 2)
        pairs.view(float).reshape(*pairs.shape, 2)[position, :, is_second] = given * self.factor[:, None]
        return pairs.T


@dataclass(frozen=True, eq=False)
class ProfileMap:
    elements: ColumnMap  # MW and Mvar
    transactions: ColumnMap  # likewise
    bids: ColumnMap  # price and max_mw
    price_column: int | None
    metered_loss_column: int | None

    def element_mva(self, standing: Complexes, values: Floats) -> Complexes:
        return self.elements.applied(standing.real, standing.imag, values)

    def market(self, standing: Market, values: Floats) -> Market:
        transactions, bids = standing.transactions, standing.bids
        amounts = self.transactions.applied(transactions.mw, transactions.mvar, values)
        offers = self.bids.applied(bids.price, bids.max_mw, values)
        return replace(
            standing,
            transactions=replace(transactions, mw=amounts.real, mvar=amounts.imag),
            bids=replace(bids, price=offers.real, max_mw=offers.imag),
        )
