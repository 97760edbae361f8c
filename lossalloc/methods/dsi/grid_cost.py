"""Each branch's cost, shared among the transactions by the size of their flows on it (eq. 14).

The factor of eq. 12 is the same for all flows of a branch and cancels in eq. 14. It is left out, so a
branch whose flows add up to nothing is shared like any other.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints, ratio, selection, sum_by
from lossalloc.common.progress import progress
from lossalloc.grid.dc import LinearModel
from lossalloc.market.pool import EquivalentExchanges
from lossalloc.methods.dsi.trades import Trades
from lossalloc.methods.dsi.use import AllPairs, Terms, Users, pool_pairs, spec_transactions

# As parts of the MW traded in an island: below these, a flow is rounding error.
NO_USE = 1e-10
NO_PATH = 1e-12
MOST_CELLS_IN_A_BLOCK = 25_000_000
WIDEST_BLOCK = 48


@dataclass(frozen=True)
class GridCost:
    by_area: Floats  # (accounts, areas): what each pays for the branches of each area
    unused: Ints  # the branches that have a cost and no user


def share_costs(trades: Trades, costs: Floats, end_areas: Ints, areas: int) -> GridCost:
    """`end_areas` is (2, branches): a branch belongs half to the area at each of its ends."""
    network, noise_mw = trades.study.network, NO_USE * _traded_mw(trades)
    used = on_a_path(trades) & (costs != 0)
    by_area = np.zeros((len(trades.mw), areas))
    with progress("Grid cost", int(used.sum()), "branches") as bar:
        for island, users in _users_by_island(trades, np.unique(network.branch_island[used])):
            rows = sum(group.to_accounts.shape[1] for group in users) + network.node_count * len(
                trades.levels
            )
            width = max(min(MOST_CELLS_IN_A_BLOCK // rows, WIDEST_BLOCK), 1)
            for block in _blocks(np.flatnonzero(used & (network.branch_island == island)), end_areas, width):
                charges, used[block] = _share_block(trades, users, block, costs[block], noise_mw[block])
                for area in end_areas[:, block[0]]:
                    by_area[:, area] += charges / 2
                bar.update(len(block))
    return GridCost(by_area, np.flatnonzero(~used & (costs != 0)))


def _users_by_island(trades: Trades, islands: Ints) -> Iterator[tuple[int, list[Users]]]:
    exchanges = trades.pool.exchanges
    listed = [spec_transactions(trades)] if len(trades.study.transactions) else []
    if isinstance(exchanges, EquivalentExchanges):
        return ((island, [*listed, AllPairs(trades, exchanges, island)]) for island in islands)
    listed += [pool_pairs(trades)] if exchanges.count else []
    return ((island, listed) for island in islands)


def _share_block(
    trades: Trades, users: list[Users], block: Ints, costs: Floats, noise_mw: Floats
) -> tuple[Floats, Bools]:
    """What each account pays for these branches, and which of them are used."""
    terms = Terms.of(trades, selection(block, trades.study.network.branch_count))
    total, use = np.zeros(len(block)), [list[Floats]() for _ in users]
    for group, kept in zip(users, use, strict=True):
        for mw in group.use_mw(terms):
            total += np.ones(len(mw)) @ mw / group.times_counted
            kept.append(mw)
    used = total > noise_mw
    tariff, charges = ratio(costs, total * used), np.zeros(len(trades.mw))
    for group, kept in zip(users, use, strict=True):
        charges += group.to_accounts @ np.concatenate([mw @ tariff for mw in kept])
    return charges, used


def on_a_path(trades: Trades) -> Bools:
    """By branch: whether it lies on any path from a transaction's seller to its buyer.

    The flow into a dead end moves a little with the voltage, but nobody sends power through it. With
    arbitrary amounts on a lossless grid of arbitrary reactances, just the branches on no path stay empty.
    """
    network, arbitrary = trades.levels[0].state.network, np.random.default_rng(0)
    model = LinearModel(network, arbitrary.uniform(1, 2, network.branch_count))
    probes = (trades.legs(arbitrary.uniform(-1, 1, len(trades.mw))) for _ in range(3))
    flow = sum(np.abs(model.flows((sold - bought)[:, 0])) for sold, bought in probes)
    return flow > NO_PATH * _traded_mw(trades)


def _traded_mw(trades: Trades) -> Floats:
    """By branch: the MW traded in its island."""
    network = trades.study.network
    return sum_by(trades.island, trades.mw, network.island_count)[network.branch_island]


def _blocks(branches: Ints, end_areas: Ints, width: int) -> list[Ints]:
    """Blocks of branches that lie in the same area, or join the same two."""
    kind = np.unique(np.sort(end_areas[:, branches], axis=0), axis=1, return_inverse=True)[1].ravel()
    alike = (branches[kind == number] for number in range(kind.max() + 1))
    return [block for group in alike for block in np.array_split(group, -(-len(group) // width))]
