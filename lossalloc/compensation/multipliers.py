"""ζ: the MW to inject at a bus for each MW by which the slack is to be relieved."""

import numpy as np

from lossalloc.arrays import Floats, Ints
from lossalloc.compensation.purchase import Demand, Multipliers
from lossalloc.errors import InputError, name_some
from lossalloc.grid.sensitivity import omega


def initial_multipliers(demand: Demand, kind: str) -> Multipliers:
    """A bid's own zeta comes first, then the spec's for its bus, then 1/(1 - Ω) or, for "ac", 1/w."""
    study = demand.study
    market = study.market
    of_bids = np.where(np.isnan(market.bids.zeta), market.zetas[demand.bid_node], market.bids.zeta)
    of_cheapest_bid = np.append(of_bids, np.nan)[demand.own_bid]
    of_own = np.where(np.isnan(of_cheapest_bid), market.zetas[demand.own_node], of_cheapest_bid)
    if np.isnan(of_bids).any() or np.isnan(of_own).any():
        delivery = study.marginals.delivery if kind == "ac" else 1 - omega(study.state)
        for values, nodes in [(of_bids, demand.bid_node), (of_own, demand.own_node)]:
            values[np.isnan(values)] = inverse_delivery(demand, delivery, nodes[np.isnan(values)])
    return Multipliers(of_bids, of_own)


def inverse_delivery(demand: Demand, delivery: Floats, nodes: Ints) -> Floats:
    if len(useless := np.unique(nodes[delivery[nodes] <= 1e-6])):
        raise InputError(
            f"{demand.study.market.where('bids')}: power injected at bus "
            f"{name_some(demand.network.nodes.label[useless])} adds more loss than it covers. "
            "Take the bids and the self-acquisition there out."
        )
    return 1 / delivery[nodes]
