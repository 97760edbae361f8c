"""|flow| of every transaction on a block of branches, without the sellers × buyers × branches array.

Each kind of user yields (rows, branches) in MW, some rows at a time. `to_accounts` says whose each row is.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats, Ints, Sparse, selection
from lossalloc.market.pool import EquivalentExchanges
from lossalloc.methods.dsi.trades import Trades

CELLS_IN_CACHE = 60_000
ROWS_IN_CACHE = 2048


@dataclass(frozen=True)
class Terms:
    """One MW from j to i moves the flows by own[j] + Σ_level w[i] covered[j] - drawn[i], rows by node."""

    own: Floats | None  # None where it vanishes
    covered: list[Floats]
    drawn: Floats

    @classmethod
    def of(cls, trades: Trades, branch_weights: Sparse) -> "Terms":
        levels, covered = trades.levels, []
        drawn = np.zeros((trades.study.network.node_count, branch_weights.shape[0]))
        for level in levels:
            sensitivity = level.weight * level.sensitivity("flow", branch_weights)
            covered.append(level.covered(sensitivity))
            drawn += sensitivity
        own = None
        if levels[0].cover.by_others:
            own = drawn - sum(level.delivery * y for level, y in zip(levels, covered, strict=True))
        return cls(own, covered, drawn)


class Users(Protocol):
    to_accounts: Sparse  # (accounts, rows)
    times_counted: int  # how many rows hold each flow

    def use_mw(self, terms: Terms) -> Iterator[Floats]: ...


class Listed:
    """Transactions one by one, as one sparse product."""

    times_counted = 1

    def __init__(self, trades: Trades, sales: Sparse, buyers: Sparse, to_accounts: Sparse) -> None:
        self.to_accounts = to_accounts
        parts = [sp.diags_array(buyers @ level.delivery[:, 0]) @ sales for level in trades.levels]
        parts += [-sp.diags_array(sales.sum(axis=1)) @ buyers] + [sales] * trades.levels[0].cover.by_others
        whole = sp.hstack(parts, format="csr")
        self._flow_by_term = [
            whole[row : row + ROWS_IN_CACHE] for row in range(0, whole.shape[0], ROWS_IN_CACHE)
        ]

    def use_mw(self, terms: Terms) -> Iterator[Floats]:
        stacked = np.vstack([*terms.covered, terms.drawn, *([] if terms.own is None else [terms.own])])
        for rows in self._flow_by_term:
            flows = rows @ stacked
            yield np.abs(flows, out=flows)


def spec_transactions(trades: Trades) -> Users:
    to_accounts = selection(np.arange(trades.sales.shape[0]), len(trades.mw)).T
    return Listed(trades, trades.sales, trades.buyers, to_accounts)


def pool_pairs(trades: Trades) -> Users:
    pairs, count = trades.pool.exchanges.matrix.tocoo(), trades.study.network.node_count
    selling, buying = _pool_accounts(trades, pairs.row, pairs.col)
    sales, buyers = selection(pairs.row, count, pairs.data), selection(pairs.col, count)
    return Listed(trades, sales, buyers, (selling + buying).T)


class AllPairs:
    """The equivalent bilateral exchanges of one island. Its rows are its sellers, then its buyers."""

    times_counted = 2

    def __init__(self, trades: Trades, exchanges: EquivalentExchanges, island: int) -> None:
        inside = exchanges.island == island
        self._sellers = np.flatnonzero(exchanges.part * inside)
        self._buyers = np.flatnonzero(exchanges.load_mw * inside)
        self._part, self._load = exchanges.part[self._sellers], exchanges.load_mw[self._buyers]
        self._delivery = np.array([level.delivery[self._buyers, 0] for level in trades.levels])
        self.to_accounts = sp.vstack(_pool_accounts(trades, self._sellers, self._buyers)).T

    def use_mw(self, terms: Terms) -> Iterator[Floats]:
        has_order = terms.own is None and len(terms.covered) == 1
        yield self._by_sorting(terms.covered[0]) if has_order else self._pair_by_pair(terms)

    def _by_sorting(self, covered: Floats) -> Floats:
        """|flow| is part_j · load_i w_i · |y_j - y_i|: in the order of y, running sums add that up."""
        values = np.ascontiguousarray(covered[np.concatenate([self._sellers, self._buyers])].T)
        selling = np.concatenate([self._part, np.zeros(len(self._buyers))])
        buying = np.concatenate([np.zeros(len(self._sellers)), self._load * self._delivery[0]])
        use, height = np.empty_like(values), max(CELLS_IN_CACHE // 4 // max(len(selling), 1), 1)
        for start in range(0, len(values), height):
            rows = slice(start, start + height)
            order = np.argsort(values[rows], axis=1)
            ranked, sells, buys = np.take_along_axis(values[rows], order, 1), selling[order], buying[order]
            found = sells * _distances(ranked, buys) + buys * _distances(ranked, sells)
            np.put_along_axis(use[rows], order, np.maximum(found, 0), 1)
        return use.T

    def _pair_by_pair(self, terms: Terms) -> Floats:
        """With steps, or with others covering, no order serves all pairs: a flow is a short dot product."""
        sellers, buyers = self._sellers, self._buyers
        drawn = terms.drawn[buyers].T
        own = np.zeros((len(sellers), len(drawn))) if terms.own is None else terms.own[sellers]
        left = np.stack([np.ones_like(own), own, *(y[sellers] for y in terms.covered)]).transpose(2, 1, 0)
        right = np.vstack([np.ones((2, len(buyers))), self._delivery]) * self._load
        selling, buying = np.zeros((len(drawn), len(sellers))), np.zeros_like(drawn)
        height = max(CELLS_IN_CACHE // max(len(buyers), 1), 1)
        for branch, by_seller in enumerate(np.ascontiguousarray(left * self._part[:, None])):
            right[0] = -drawn[branch] * self._load
            for start in range(0, len(sellers), height):
                flows = by_seller[start : start + height] @ right
                np.abs(flows, out=flows)
                selling[branch, start : start + height] = flows @ np.ones(len(buyers))
                buying[branch] += np.ones(len(flows)) @ flows
        return np.hstack([selling, buying]).T


def _distances(ranked: Floats, weights: Floats) -> Floats:
    """Σ_k weights_k |ranked - ranked_k| along rows that are sorted."""
    mass, moment = np.cumsum(weights, axis=1), np.cumsum(weights * ranked, axis=1)
    return ranked * (2 * mass - mass[:, -1:]) - (2 * moment - moment[:, -1:])


def _pool_accounts(trades: Trades, sellers: Ints, buyers: Ints) -> tuple[Sparse, Sparse]:
    """(sellers, accounts) and (buyers, accounts): the part of a charge that each of these nodes bears."""
    first, count, share = trades.sales.shape[0], trades.study.network.node_count, trades.generator_share
    width = first + 2 * count
    return selection(first + sellers, width, share), selection(first + count + buyers, width, 1 - share)
