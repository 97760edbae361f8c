"""Who pays what for a purchase, per hour. A transaction pays ρ for its loss, and a bidder is paid as bid."""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats, ratio, sum_by
from lossalloc.compensation.demand import Demand
from lossalloc.compensation.purchase import Purchase


@dataclass(frozen=True)
class Bills:
    price: Floats  # by interval: ρ, of the island in which the IGO's buyers need the most
    accepted_mw: Floats  # by bid
    payment: Floats
    own_price: Floats  # by self-acquisition; NaN without a bid at its bus
    beyond_bids_mw: Floats  # by self-acquisition: what all inject at its bus beyond the bids there
    igo_mw: Floats  # by transaction
    self_mw: Floats
    slack_mw: Floats
    igo_cost: Floats
    self_cost: Floats


def bills_for(demand: Demand, purchase: Purchase) -> Bills:
    sources, transactions = demand.sources, demand.sources.study.transactions
    accepted, own = purchase.injection_mw[:, sources.bids], purchase.injection_mw[:, sources.own]
    own_price, beyond = np.full(own.shape, np.nan), np.zeros(own.shape)
    for bids, acquirers in sources.steps:
        price, max_mw, total = demand.price[:, bids], demand.max_mw[:, bids], own[:, acquirers].sum(axis=1)
        own_price[:, acquirers] = np.vecdot(step_shares(price, max_mw, total), price)[:, None]
        beyond[:, acquirers] = np.maximum(total - max_mw.sum(axis=1), 0)[:, None]
    own_share = transactions.own_shares.sum(axis=1)
    has_buyers = np.isin(np.arange(sources.network.island_count), sources.buyers[1])
    neediest = np.where(has_buyers, demand.need_mw, -np.inf).argmax(axis=1)
    return Bills(
        price=purchase.rho[np.arange(len(neediest)), neediest],
        accepted_mw=accepted,
        payment=accepted * demand.price,
        own_price=own_price,
        beyond_bids_mw=beyond,
        igo_mw=demand.igo_mw,
        self_mw=demand.loss_mw * own_share,
        slack_mw=demand.loss_mw * np.round(1 - own_share - transactions.igo_share, 12),
        igo_cost=_igo_cost(demand, purchase.rho),
        self_cost=sum_by(sources.own_shares[0], own * own_price, len(transactions)),
    )


def step_shares(price: Floats, max_mw: Floats, total_mw: Floats) -> Floats:
    """(intervals, steps): the part of `total_mw` that falls on each of one bus's bids, cheapest first.

    The last step on offer has no end, and the first takes all of a total that is not positive.
    """
    order = np.argsort(price, axis=1, kind="stable")
    size = np.take_along_axis(max_mw, order, axis=1)
    last = size.shape[1] - 1 - (size[:, ::-1] > 0).argmax(axis=1)
    size[np.arange(len(size)), last] = np.inf
    reached = np.minimum(np.cumsum(size, axis=1) / np.maximum(total_mw, 1e-30)[:, None], 1)
    return np.take_along_axis(np.diff(reached, axis=1, prepend=0), np.argsort(order, axis=1), axis=1)


def _igo_cost(demand: Demand, rho: Floats) -> Floats:
    """Where an island's credits outweigh its charges, they are cut to what the charges fund."""
    (buying, island), count = demand.sources.buyers, demand.sources.network.island_count
    mw, cost = demand.igo_mw[:, buying], np.zeros(demand.igo_mw.shape)
    charged, credited = (sum_by(island, np.maximum(side, 0), count) for side in (mw, -mw))
    funded = np.minimum(ratio(charged, credited, 1.0), 1)
    cost[:, buying] = rho[:, island] * mw * np.where(mw < 0, funded[:, island], 1) + 0.0
    return cost
