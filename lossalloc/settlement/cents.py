"""Rounding money so that it still adds up, by month and by party.

Each month bills what is due from the start, less what was billed before. So a party's rounding does not grow
with the months, and no month's bill depends on a later one.
"""

import numpy as np

from lossalloc.arrays import Floats

CENTS = 100


def monthly_cents(amounts: Floats) -> Floats:
    """Whole cents for each month, which add up to the rounded total."""
    return np.diff(np.round(np.cumsum(amounts) * CENTS), prepend=0.0)


def apportion(amounts: Floats, month_cents: Floats | None = None) -> Floats:
    """(months, parties) amounts as whole cents, each month's adding up to `month_cents`.

    By default, that is the rounded sum of the amounts. The odd cents go to the largest remainders, and never
    to a party that has nothing in that month. An amount that is NaN stays so, and counts for nothing.
    """
    known = np.nan_to_num(amounts)
    if month_cents is None:
        month_cents = monthly_cents(known.sum(axis=1))
    cents, due = np.zeros(amounts.shape), np.zeros(amounts.shape[1])
    for month, total in enumerate(np.nan_to_num(month_cents)):
        due += known[month] * CENTS
        if len(active := np.flatnonzero(known[month])):
            cents[month, active] = _rounded(due[active], total)
            due -= cents[month]
    return np.where(np.isnan(amounts), np.nan, cents)


def _rounded(exact: Floats, total: float) -> Floats:
    whole = np.floor(exact)
    each, odd = divmod(int(total - whole.sum()), len(exact))
    whole[np.argsort(whole - exact, kind="stable")[:odd]] += 1
    return whole + each
