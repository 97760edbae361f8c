"""What is left of the transactions and bids when an outage cuts some of their buses off."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Bools, Floats, Ints, Sparse, ratio, selection
from lossalloc.common.notes import Note
from lossalloc.errors import name_some
from lossalloc.grid.network import DEAD, Network
from lossalloc.market.study import Market
from lossalloc.market.transactions import NO_ISLAND


@dataclass(frozen=True, eq=False)
class Curtailment:
    delivered: Floats  # by transaction: the part of its MW that can still flow

    def applied(self, market: Market) -> Market:
        whole = market.transactions
        cut = replace(whole, mw=whole.mw * self.delivered, mvar=whole.mvar * self.delivered)
        return replace(market, transactions=cut)


def within_reach(market: Market, network: Network) -> tuple[Market, Curtailment | None, list[Note]]:
    """The market on live buses, still with its full amounts; by how much to cut those; and notes on it.

    A transaction stays in the island where most of it can flow: the lesser of its sellers' and its buyers'
    shares there. One that is cut off altogether stands at a live bus, with no MW. Bids stay where they are.
    """
    transactions, bids, node = market.transactions, market.bids, network.buses.node
    traded = transactions.sellers, transactions.buyers, transactions.loss_suppliers, transactions.own_shares
    used = np.concatenate([bids.bus, *(shares.indices for shares in traded)])
    if not len(used) or (network.island_count == 1 and (node[used] != DEAD).all()):
        return market, None, []
    bus_island = np.where(node == DEAD, network.island_count, network.nodes.island[node])
    is_offered = node[bids.bus] != DEAD
    stand_in = np.concatenate([bids.bus[is_offered], np.flatnonzero(node != DEAD)])[0]

    by_island = selection(bus_island, network.island_count + 1)
    sold, bought = ((shares @ by_island).toarray() for shares in (transactions.sellers, transactions.buyers))
    flowing = np.minimum(sold, bought)[:, :-1]
    is_bare = transactions.is_bare
    is_cut_off = ~flowing.any(axis=1) & ~is_bare
    island = np.where(is_cut_off, bus_island[stand_in], flowing.argmax(axis=1))
    island[is_bare] = transactions.island[is_bare]
    is_lost = is_bare & ((island != NO_ISLAND) | (transactions.igo_share > 0))
    island[is_lost & ((island == NO_ISLAND) | ~_is_reached(transactions.own_shares, bus_island, island))] = (
        bus_island[stand_in]
    )

    is_whole = _is_reached(transactions.sellers + transactions.buyers, bus_island, island)
    delivered = np.where(is_whole, 1.0, flowing.max(axis=1))
    idle = selection(np.full(len(island), stand_in), len(node), is_cut_off * 1.0)

    def reached(shares: Sparse, fallback: Sparse) -> Sparse:
        """Each row keeps its sum, which the buses in reach share. Without any, it is that of `fallback`."""
        if _is_reached(shares, bus_island, island).all():
            return shares
        left = _in_island(shares, bus_island, np.where(is_cut_off, NO_ISLAND, island))
        total = left.sum(axis=1)
        kept = sp.diags_array(ratio(shares.sum(axis=1), total)) @ left
        kept = (kept + sp.diags_array((total == 0) * 1.0) @ fallback).tocsr()
        kept.eliminate_zeros()
        kept.sort_indices()
        return kept

    sellers = reached(transactions.sellers, idle)
    is_stranded = ~_is_reached(transactions.own_shares + transactions.loss_suppliers, bus_island, island)
    transactions = replace(
        transactions,
        island=island,
        sellers=sellers,
        buyers=reached(transactions.buyers, idle),
        loss_suppliers=reached(transactions.loss_suppliers, sellers),
        own_shares=_in_island(transactions.own_shares, bus_island, island),
    )
    dead_bids = (f"'{bids.id[row]}'" if bids.id[row] else f"bid {row}" for row in np.flatnonzero(~is_offered))
    notes = [
        Note(kind, text.format(names))
        for kind, names, text in [
            (
                "transaction curtailed",
                name_some(f"'{transactions.id[n]}' to {delivered[n]:.0%}" for n in np.flatnonzero(~is_whole)),
                "An outage parts sellers from buyers, which curtails the transaction {} of its MW.",
            ),
            (
                "loss supply cut off",
                name_some(f"'{name}'" for name in transactions.id[is_stranded & ~is_cut_off]),
                "An outage cuts off a bus that was to supply the loss of {}. The slack makes up what it was "
                "to buy there, and its other loss suppliers or its sellers what it was to generate.",
            ),
            ("bid cut off", name_some(dead_bids), "An outage cuts off the bus of {}, which offers nothing."),
        ]
        if names
    ]
    return replace(market, transactions=transactions), Curtailment(delivered), notes


def _is_reached(shares: Sparse, bus_island: Ints, island: Ints) -> Bools:
    """By transaction: whether all its buses lie in its island."""
    row = np.repeat(np.arange(len(island)), np.diff(shares.indptr))
    return np.bincount(row[bus_island[shares.indices] != island[row]], minlength=len(island)) == 0


def _in_island(shares: Sparse, bus_island: Ints, island: Ints) -> Sparse:
    kept = shares.copy()
    kept.data = kept.data * (bus_island[kept.indices] == np.repeat(island, np.diff(kept.indptr)))
    kept.eliminate_zeros()
    return kept
