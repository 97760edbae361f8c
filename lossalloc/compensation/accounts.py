"""Who pays what for a purchase. Each transaction pays ρ for its loss; each bidder is paid as bid."""

import numpy as np
import pandas as pd

from lossalloc.arrays import Floats, sum_by, texts
from lossalloc.compensation.ac_check import LIMIT_TOLERANCE_MW, Check
from lossalloc.compensation.purchase import Demand, Purchase
from lossalloc.results import Compensation


def accounts(demand: Demand, purchase: Purchase, outcome: Check, all_igo_price: Floats) -> Compensation:
    """`all_igo_price` is each island's ρ if nobody self-acquired; NaN where that has no answer."""
    network = demand.network
    bids, own = _bids(demand, purchase), _self_acquired(demand, purchase)
    transactions = _transactions(demand, purchase, own["cost"].to_numpy(), all_igo_price)
    payment, charges = float(bids["payment"].sum()), float(transactions["igo_cost"].sum())
    islands = pd.DataFrame(
        {"need_mw": demand.need_mw, "price": purchase.rho, "slack_residual_mw": outcome.residual_mw},
        index=pd.Index(network.island_labels, name="island"),
    )
    return Compensation(
        price=float(purchase.rho[np.argmax(demand.need_mw)]),
        need_mw=float(demand.need_mw.sum()),
        payment=payment,
        charges=charges,
        surplus=charges - payment,
        slack_residual_mw=float(outcome.residual_mw.sum()),
        transactions=transactions,
        bids=bids,
        self_acquired=own,
        limits=_limits(demand, purchase, outcome),
        islands=islands,
    )


def _bids(demand: Demand, purchase: Purchase) -> pd.DataFrame:
    network, bids = demand.network, demand.study.market.bids
    return pd.DataFrame(
        {
            "id": texts(name or None for name in bids.id),
            "bus": network.buses.label[bids.bus],
            "island": network.island_labels[network.nodes.island[demand.bid_node]],
            "zeta": purchase.zeta.of_bids,
            "price": bids.price,
            "max_mw": bids.max_mw,
            "accepted_mw": purchase.accepted_mw,
            "payment": purchase.accepted_mw * bids.price,
            "tau": purchase.tau,
        }
    ).rename_axis("bid")


def _self_acquired(demand: Demand, purchase: Purchase) -> pd.DataFrame:
    row, bus, share = demand.own
    price = np.append(demand.study.market.bids.price, np.nan)[demand.own_bid]
    return pd.DataFrame(
        {
            "id": demand.study.transactions.id[row],
            "bus": demand.network.buses.label[bus],
            "share": share,
            "zeta": purchase.zeta.of_own,
            "injection_mw": purchase.own_injection_mw,
            "price": price,
            "cost": purchase.own_injection_mw * price,
        }
    )


def _transactions(
    demand: Demand, purchase: Purchase, own_cost: Floats, all_igo_price: Floats
) -> pd.DataFrame:
    transactions = demand.study.transactions
    count, island = len(transactions), transactions.island
    own_share = transactions.own_shares.sum(axis=1)
    slack_share = np.round(1 - own_share - transactions.igo_share, 12)
    own_mw = demand.loss_mw * own_share
    igo_cost = demand.igo_mw * purchase.rho[island]
    self_cost = sum_by(demand.own[0], own_cost, count)
    return pd.DataFrame(
        {
            "island": texts([*demand.network.island_labels, None])[island],
            "loss_mw": demand.loss_mw,
            "igo_share": transactions.igo_share,
            "self_share": own_share,
            "igo_mw": demand.igo_mw,
            "self_mw": own_mw,
            "slack_mw": demand.loss_mw * slack_share,
            "igo_cost": igo_cost,
            "self_cost": self_cost,
            # A part that has no price leaves the whole unknown; what is left to the slack is not bought.
            "cost": np.where(slack_share == 1, np.nan, igo_cost + self_cost),
            "self_cost_at_igo": np.where(own_share > 0, own_mw * all_igo_price[island], np.nan),
        },
        index=pd.Index(transactions.id, name="id"),
    )


def _limits(demand: Demand, purchase: Purchase, outcome: Check) -> pd.DataFrame:
    state, limits, bus = demand.study.state, demand.study.market.limits, demand.network.buses.label
    flow, notable = limits.flow_mw(state), (purchase.eta > 0) | (outcome.excess_mw > LIMIT_TOLERANCE_MW)
    own = sum_by(demand.own_node, purchase.own_injection_mw, demand.network.node_count)
    loaded_direction = (flow >= 0) | np.isfinite(limits.growth_mw)
    frame = pd.DataFrame(
        {
            "branch": limits.label,
            "from": bus[limits.from_bus],
            "to": bus[limits.to_bus],
            "flow_mw": flow,
            "headroom_mw": limits.headroom_mw(state),
            "used_mw": demand.flow_growth_mw(purchase.injection_mw),
            "self_used_mw": demand.flow_growth_mw(own),
            "eta": purchase.eta,
            "ac_excess_mw": np.maximum(outcome.excess_mw, 0),
        }
    )
    return frame[notable | (limits.from_spec & loaded_direction)].reset_index(drop=True)
