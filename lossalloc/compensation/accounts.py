"""The tables of one interval's compensation, as the API returns them."""

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats, texts
from lossalloc.compensation.ac_check import LIMIT_TOLERANCE_MW
from lossalloc.compensation.outcome import Outcome
from lossalloc.results import Compensation


def accounts(outcome: Outcome, all_igo_price: Floats) -> Compensation:
    """`all_igo_price` is each island's ρ if nobody self-acquired; NaN where that has no answer."""
    need, residual, bills = outcome.demand.need_mw[0], outcome.check.residual_mw[0], outcome.bills
    payment, charges = float(bills.payment.sum()), float(bills.igo_cost.sum())
    islands = pd.DataFrame(
        {"need_mw": need, "price": outcome.purchase.rho[0], "slack_residual_mw": residual},
        index=pd.Index(outcome.sources.network.island_labels, name="island"),
    )
    return Compensation(
        price=float(bills.price[0]),
        need_mw=float(need.sum()),
        payment=payment,
        charges=charges,
        surplus=charges - payment,
        slack_residual_mw=float(residual.sum()),
        transactions=_transactions(outcome, all_igo_price),
        bids=_bids(outcome),
        self_acquired=_self_acquired(outcome),
        limits=_limits(outcome),
        islands=islands,
    )


def _bids(outcome: Outcome) -> pd.DataFrame:
    sources, network, bids = outcome.sources, outcome.sources.network, outcome.sources.study.market.bids
    return pd.DataFrame(
        {
            "id": texts(name or None for name in bids.id),
            "bus": network.buses.label[bids.bus],
            "island": network.island_labels[sources.island[sources.bids]],
            "zeta": outcome.purchase.zeta[0, sources.bids],
            "price": bids.price,
            "max_mw": bids.max_mw,
            "accepted_mw": outcome.bills.accepted_mw[0],
            "payment": outcome.bills.payment[0],
            "tau": outcome.purchase.tau[0],
        }
    ).rename_axis("bid")


def _self_acquired(outcome: Outcome) -> pd.DataFrame:
    sources, price = outcome.sources, outcome.bills.own_price[0]
    (transaction, share), injection = sources.own_shares, outcome.purchase.injection_mw[0, sources.own]
    return pd.DataFrame(
        {
            "id": sources.study.transactions.id[transaction],
            "bus": sources.network.buses.label[sources.bus[sources.own]],
            "share": share,
            "zeta": outcome.purchase.zeta[0, sources.own],
            "injection_mw": injection,
            "price": price,
            "cost": injection * price,
        }
    )


def _transactions(outcome: Outcome, all_igo_price: Floats) -> pd.DataFrame:
    transactions, bills = outcome.sources.study.transactions, outcome.bills
    island, own_share = transactions.island, transactions.own_shares.sum(axis=1)
    is_bought = np.round(own_share + transactions.igo_share, 12) > 0
    return pd.DataFrame(
        {
            "island": texts([*outcome.sources.network.island_labels, None])[island],
            "loss_mw": outcome.demand.loss_mw[0],
            "igo_share": transactions.igo_share,
            "self_share": own_share,
            "igo_mw": bills.igo_mw[0],
            "self_mw": bills.self_mw[0],
            "slack_mw": bills.slack_mw[0],
            "igo_cost": bills.igo_cost[0],
            "self_cost": bills.self_cost[0],
            # A part that has no price leaves the whole unknown; what is left to the slack is not bought.
            "cost": np.where(is_bought, bills.igo_cost[0] + bills.self_cost[0], np.nan),
            "self_cost_at_igo": np.where(own_share > 0, bills.self_mw[0] * all_igo_price[island], np.nan),
        },
        index=pd.Index(transactions.id, name="id"),
    )


def _limits(outcome: Outcome) -> pd.DataFrame:
    sources, purchase, flow = outcome.sources, outcome.purchase, outcome.demand.flow_mw[0]
    limits, bus = sources.limits, sources.network.buses.label
    frame = pd.DataFrame(
        {
            "branch": limits.label,
            "from": bus[limits.from_bus],
            "to": bus[limits.to_bus],
            "flow_mw": flow,
            "headroom_mw": outcome.demand.headroom_mw[0],
            "used_mw": sources.growth_mw(purchase.injection_mw[0]),
            "self_used_mw": outcome.self_used_mw[0],
            "eta": purchase.eta[0],
            "ac_excess_mw": np.maximum(outcome.excess_mw[0], 0),
        }
    )
    is_notable = (purchase.eta > 0) | (outcome.excess_mw > LIMIT_TOLERANCE_MW)
    is_notable |= outcome.was_overloaded | outcome.becomes_overloaded
    is_loaded_direction = (flow >= 0) | np.isfinite(limits.growth_mw)
    return frame[is_notable[0] | (limits.from_spec & is_loaded_direction)].reset_index(drop=True)
