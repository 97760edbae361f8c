"""Any branch quantity, split among the transactions and the pool's exchanges (eqs. 3-10).

The split is by *account*: each transaction of the spec, then the pool's generation at each node, then the
pool's load at each node. The two ends of an exchange bear `generator_share` and the rest of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats, Ints, Sparse
from lossalloc.common.intervals import as_columns
from lossalloc.market.pool import Pool
from lossalloc.market.study import Study
from lossalloc.methods.dsi.path import Level


@dataclass(frozen=True, eq=False)
class Trades:
    study: Study
    pool: Pool
    levels: list[Level]
    generator_share: float

    @cached_property
    def sales(self) -> Sparse:
        """(transactions, nodes), for one state: the MW sold."""
        return (sp.diags_array(self.study.transactions.mw) @ self.sellers).tocsr()

    @cached_property
    def sellers(self) -> Sparse:
        """(transactions, nodes): the sellers' shares."""
        return (self.study.transactions.sellers @ self.study.network.bus_to_node).tocsr()

    @cached_property
    def buyers(self) -> Sparse:
        """(transactions, nodes): the buyers' shares."""
        return (self.study.transactions.buyers @ self.study.network.bus_to_node).tocsr()

    @cached_property
    def island(self) -> Ints:
        """By account."""
        return np.concatenate([self.study.transactions.island, np.tile(self.study.network.nodes.island, 2)])

    @cached_property
    def mw(self) -> Floats:
        """(..., accounts): each one's part of the MW traded."""
        return self._by_interval(
            self._accounts(as_columns(self.study.transactions.mw), self._sold, self._bought)
        )

    @cached_property
    def loss_mw(self) -> Floats:
        """(..., accounts): the marginal loss of each one's trades."""
        return self._by_interval(self.split(lambda level: as_columns(level.marginals.loss)))

    def _by_interval(self, columns: Floats) -> Floats:
        return columns.T if self.study.state.is_block else columns[:, 0]

    def split(self, sensitivity: Callable[[Level], Floats]) -> Floats:
        """(accounts, many): the quantities whose (nodes, many) sensitivities are given for each level."""
        return reduce(
            np.add, (level.weight * self._split(level, sensitivity(level)) for level in self.levels)
        )

    def of_branches(self, quantity: str, branch_weights: Sparse) -> Floats:
        """(accounts, rows): each weighted sum of the branches' "loss" or "flow"."""
        return self.split(lambda level: level.sensitivity(quantity, branch_weights))

    def of_accounts(self, quantity: str, weights: Floats) -> Floats:
        """By branch: the "loss" or "flow" of a weighted sum of accounts."""
        sold, bought = self.legs(weights)
        total = np.zeros(self.study.network.branch_count)
        for level in self.levels:
            owed = self._sold_for(weights, level.delivery) - level.delivery * sold
            total += level.weight * level.response(quantity, sold - bought + level.covering(owed))
        return total

    def legs(self, weights: Floats) -> tuple[Floats, Floats]:
        """(nodes, 1) each: the MW that a weighted sum of accounts sells and buys."""
        listed, selling, buying = self._apart(weights)
        bought = self.buyers.T @ (self.study.transactions.mw[:, None] * listed)
        bought = bought + buying * self._bought + self.pool.exchanges.by_buyer(selling)
        return self._sold_for(weights, np.ones_like(bought)), bought

    def _sold_for(self, weights: Floats, buyer_values: Floats) -> Floats:
        """By seller: the MW that the weighted accounts sell, each times the value at its buyer."""
        (listed, selling, buying), by_seller = self._apart(weights), self.pool.exchanges.by_seller
        pooled = selling * by_seller(buyer_values) + by_seller(buying * buyer_values)
        return self.sales.T @ (listed * (self.buyers @ buyer_values)) + pooled

    def _split(self, level: Level, drawn: Floats) -> Floats:
        exchanges, delivery, mw = self.pool.exchanges, level.delivery, as_columns(self.study.transactions.mw)
        covered = level.covered(drawn)
        listed = mw * ((self.buyers @ delivery) * (self.sellers @ covered) - self.buyers @ drawn)
        selling = exchanges.by_seller(delivery) * covered - exchanges.by_seller(drawn)
        buying = delivery * exchanges.by_buyer(covered) - self._bought * drawn
        if level.cover.by_others:
            own = drawn - delivery * covered
            listed += mw * (self.sellers @ own)
            selling += self._sold * own
            buying += exchanges.by_buyer(own)
        return self._accounts(listed, selling, buying)

    def _accounts(self, listed: Floats, selling: Floats, buying: Floats) -> Floats:
        return np.vstack([listed, self.generator_share * selling, (1 - self.generator_share) * buying])

    def _apart(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The transpose of `_accounts`."""
        count = len(self.study.transactions)
        selling, buying = weights[count:].reshape(2, -1, 1)
        return weights[:count, None], self.generator_share * selling, (1 - self.generator_share) * buying

    @cached_property
    def _sold(self) -> Floats:
        return self.pool.exchanges.by_seller(np.ones((self.study.network.node_count, 1)))

    @cached_property
    def _bought(self) -> Floats:
        return self.pool.exchanges.by_buyer(np.ones((self.study.network.node_count, 1)))
