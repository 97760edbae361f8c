"""Compensation from start to end: multipliers, purchase, AC check and accounts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lossalloc.arrays import Floats
from lossalloc.compensation.ac_check import LIMIT_TOLERANCE_MW, Check, check, refine
from lossalloc.compensation.accounts import accounts
from lossalloc.compensation.multipliers import initial_multipliers
from lossalloc.compensation.purchase import Demand, Purchase, buy
from lossalloc.errors import NoSolutionError, name_some
from lossalloc.market.limits import Limits
from lossalloc.market.study import Study
from lossalloc.options import Options
from lossalloc.results import Compensation

LARGE_RESIDUAL = 0.1  # of the loss that is bought


def compensate(study: Study, loss_mw: Floats, options: Options, *, alternatives: bool = True) -> Compensation:
    """Buy back each transaction's `loss_mw`.

    With `alternatives`, also find what the IGO would charge those who self-acquire (Table II of Tao and
    Gross) and, if the spec's limits bind, the purchase without them (Table III).
    """
    demand, market = Demand(study, loss_mw), study.market
    purchase, outcome = _checked_purchase(demand, options)
    all_igo_price = np.full(study.network.island_count, np.nan)
    if alternatives and market.transactions.own_shares.nnz and len(market.bids.bus):
        all_igo_price = _all_igo_price(demand, options)
    result = accounts(demand, purchase, outcome, all_igo_price)
    if alternatives and purchase.eta[market.limits.from_spec].any():
        free = with_limits(study, market.limits.subset(np.flatnonzero(~market.limits.from_spec)))
        result = replace(result, without_limits=compensate(free, loss_mw, options, alternatives=False))
    return result


def with_limits(study: Study, limits: Limits) -> Study:
    return replace(study, market=replace(study.market, limits=limits))


def warnings(compensation: Compensation, study: Study, options: Options) -> Iterator[str]:
    broken = compensation.limits[compensation.limits["ac_excess_mw"] > LIMIT_TOLERANCE_MW]
    if len(broken):
        yield (
            f"In the AC flow the compensation takes {name_some(broken['branch'], 3)} over a limit, by up to "
            f"{broken['ac_excess_mw'].max():.3f} MW. The option refine=true corrects that."
        )
    promised = compensation.transactions[["igo_mw", "self_mw"]].abs().to_numpy().sum()
    if abs(compensation.slack_residual_mw) > max(LARGE_RESIDUAL * promised, LIMIT_TOLERANCE_MW):
        yield (
            f"In the AC flow the slack's relief is off by {compensation.slack_residual_mw:.3f} MW, as the "
            "multipliers hold only for small injections. The option refine=true corrects that."
        )
    if (compensation.islands["need_mw"] < 0).any():
        yield "Negative allocations outweigh the IGO's need, so it buys nothing there and its price is 0."
    market = study.market
    if options["refine"] and not (np.isnan(market.bids.zeta).all() and np.isnan(market.zetas).all()):
        yield "The option refine corrects the spec's zeta values too."
    own, limits = compensation.self_acquired, compensation.limits
    if len(unpriced := own["bus"][own["price"].isna()]):
        yield f"Self-acquisition at bus {name_some(unpriced.unique())} has no bid to price it."
    if len(overrun := limits["branch"][limits["self_used_mw"] > limits["headroom_mw"] + LIMIT_TOLERANCE_MW]):
        yield (
            f"Self-acquisition alone would take {name_some(overrun)} over a limit. The IGO's purchase makes "
            "up for that, at the cost of those who buy from it, or of its surplus."
        )


def _checked_purchase(demand: Demand, options: Options) -> tuple[Purchase, Check]:
    purchase = _first_purchase(demand, options)
    return refine(demand, purchase) if options["refine"] else (purchase, check(demand, purchase))


def _first_purchase(demand: Demand, options: Options) -> Purchase:
    headroom = demand.study.market.limits.headroom_mw(demand.study.state)
    return buy(demand, initial_multipliers(demand, options["zeta"]), headroom)


def _all_igo_price(demand: Demand, options: Options) -> Floats:
    study, transactions = demand.study, demand.study.transactions
    all_igo = replace(
        transactions,
        igo_share=transactions.igo_share + transactions.own_shares.sum(axis=1),
        own_shares=sp.csr_array(transactions.own_shares.shape),
    )
    demand = Demand(replace(study, market=replace(study.market, transactions=all_igo)), demand.loss_mw)
    try:
        purchase = _first_purchase(demand, options)
        return (refine(demand, purchase)[0] if options["refine"] else purchase).rho
    except NoSolutionError:
        return np.full(study.network.island_count, np.nan)
