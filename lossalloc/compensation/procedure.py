"""Compensation from start to end: multipliers, purchase, AC check and accounts."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats
from lossalloc.common.notes import Note
from lossalloc.common.options import Options
from lossalloc.compensation.ac_check import check, flows_with
from lossalloc.compensation.accounts import accounts
from lossalloc.compensation.demand import Demand, demand_of
from lossalloc.compensation.multipliers import initial_multipliers
from lossalloc.compensation.outcome import Outcome
from lossalloc.compensation.purchase import Purchase, buy
from lossalloc.compensation.refine import refined_purchase
from lossalloc.compensation.remarks import notes_on
from lossalloc.errors import NoSolutionError, name_some
from lossalloc.market.limits import Limits, case_ratings
from lossalloc.market.study import Study
from lossalloc.results import Compensation


def buy_back(study: Study, loss_mw: Floats, options: Options) -> Outcome:
    """Buy back the (..., transactions) `loss_mw` of one state or a block. Each interval fails alone."""
    demand = demand_of(study, loss_mw, options)
    _require_live_buses(demand)
    if options["refine"]:
        purchase, checked = refined_purchase(demand)
    else:
        purchase = _first_purchase(demand, options)
        checked = check(demand, flows_with(demand, purchase))
    for interval in np.flatnonzero(purchase.is_short):
        demand.fail(interval, purchase.shortfall[interval])
    return Outcome(demand, purchase, checked)


def compensate(
    study: Study, loss_mw: Floats, options: Options, *, alternatives: bool = True
) -> tuple[Compensation, tuple[Note, ...]]:
    """The compensation of one state, as tables, and the notes on it.

    With `alternatives`, also find what the IGO would charge those who self-acquire (Table II of Tao and
    Gross) and, if the spec's limits bind, the purchase without them (Table III).
    """
    outcome, market = buy_back(study, loss_mw, options), study.market
    if outcome.failures:
        raise outcome.failures[0]
    all_igo_price = unknown = np.full(study.network.island_count, np.nan)
    if alternatives and market.transactions.own_shares.nnz and len(market.bids.bus):
        all_igo_price = _all_igo_price(study, loss_mw, options)
    result = accounts(outcome, all_igo_price)
    if alternatives and outcome.purchase.eta[:, outcome.sources.limits.from_spec].any():
        free = buy_back(with_limits(study, case_ratings(study.network)), loss_mw, options)
        result = replace(result, without_limits=None if free.failures else accounts(free, unknown))
    return result, notes_on(outcome, options)


def with_limits(study: Study, limits: Limits) -> Study:
    return replace(study, market=replace(study.market, limits=limits))


def _require_live_buses(demand: Demand) -> None:
    sources = demand.sources
    is_cut_off = (demand.own_mw != 0) & ~sources.is_live[sources.own]
    for interval in np.flatnonzero(is_cut_off.any(axis=1)):
        buses = name_some(
            dict.fromkeys(sources.network.buses.label[sources.bus[sources.own][is_cut_off[interval]]])
        )
        demand.fail(
            interval, NoSolutionError(f"Bus {buses} is cut off, so no loss can be self-acquired there.")
        )


def _first_purchase(demand: Demand, options: Options) -> Purchase:
    return buy(demand, initial_multipliers(demand, options["zeta"]), demand.headroom_mw)


def _all_igo_price(study: Study, loss_mw: Floats, options: Options) -> Floats:
    transactions = study.transactions
    all_igo = replace(
        transactions,
        igo_share=transactions.igo_share + transactions.own_shares.sum(axis=1),
        own_shares=sp.csr_array(transactions.own_shares.shape),
    )
    demand = demand_of(replace(study, market=replace(study.market, transactions=all_igo)), loss_mw, options)
    purchase = refined_purchase(demand)[0] if options["refine"] else _first_purchase(demand, options)
    return purchase.rho[0] + (np.nan if demand.failures or purchase.is_short[0] else 0)
