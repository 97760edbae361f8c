"""Rounding money so that it still adds up. Each month is rounded by itself, so no bill depends on another."""

import numpy as np

from lossalloc.common.arrays import Floats, Ints, sum_by

CENTS = 100


def in_cents(amounts: Floats) -> Floats:
    return np.round(amounts * CENTS) + 0.0


def apportion(amounts: Floats, total_cents: Floats | None = None, group: Ints | None = None) -> Floats:
    """(months, parties) amounts as whole cents, each month's adding up to its entry of `total_cents`.

    By default, that is the rounded sum of the amounts. Given each party's `group`, the totals are
    (months, groups). The odd cents go to the largest remainders, and never to a party that has nothing in
    that month. An amount that is NaN stays so, and counts for nothing.
    """
    known = np.nan_to_num(amounts)
    if total_cents is None:
        total_cents = in_cents(known.sum(axis=1))
    if group is None:
        group, total_cents = np.zeros(amounts.shape[1], np.int64), total_cents[:, None]
    cents = np.zeros(amounts.shape)
    for month, totals in enumerate(np.nan_to_num(total_cents)):
        active = np.flatnonzero(known[month])
        cents[month, active] = _rounded(known[month, active] * CENTS, totals, group[active])
    return np.where(np.isnan(amounts), np.nan, cents)


def _rounded(exact: Floats, totals: Floats, group: Ints) -> Floats:
    whole, sizes = np.floor(exact), np.bincount(group, minlength=len(totals))
    each, odd = np.divmod(totals - sum_by(group, whole, len(totals)), np.maximum(sizes, 1))
    order = np.lexsort((whole - exact, group))
    rank = np.empty(len(exact))
    rank[order] = np.arange(len(exact)) - (np.cumsum(sizes) - sizes)[group[order]]
    return whole + each[group] + (rank < odd[group])
