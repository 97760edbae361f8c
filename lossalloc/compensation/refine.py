"""Correcting the purchase until it holds in the AC power flow.

Each round puts the purchase into the AC flow, corrects ζ by what the slack received and each headroom by the
DC model's error, and buys again. An interval leaves the rounds as soon as its own purchase holds.
"""

from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Floats, by_member, ratio, sum_by
from lossalloc.compensation.ac_check import LIMIT_TOLERANCE_MW, Check, check, flows_with
from lossalloc.compensation.demand import FINEST_MW, Demand
from lossalloc.compensation.multipliers import ac_delivery, delivery_in, inverse_delivery
from lossalloc.compensation.purchase import Purchase, buy
from lossalloc.compensation.shortfall import megawatts
from lossalloc.errors import NoSolutionError
from lossalloc.grid.state import State

MOST_ROUNDS = 40
# Buses are re-rated only at first. Two bids that swap places with each re-rating would never settle.
RERATING_ROUNDS = 3
# From then on a headroom is only ever lowered, which ends any swinging between two purchases.
FREE_ROUNDS = 12
# A shortfall in the DC model may be none in the AC flow, or may be rounding.
MOST_SHORTFALLS = 4
ROUNDING_MW = 0.8 * LIMIT_TOLERANCE_MW


def refined_purchase(whole: Demand) -> tuple[Purchase, Check]:
    sources, demand, going = whole.sources, whole, np.arange(len(whole.row))
    purchase = buy(demand, inverse_delivery(demand, ac_delivery(demand)), demand.headroom_mw)
    after = flows_with(demand, purchase)
    outcome = check(demand, after)
    result = purchase, outcome
    shortfalls, model_error = np.zeros(len(going), int), np.zeros(demand.headroom_mw.shape)
    allowance = demand.precision_mw / 2
    for round_number in range(MOST_ROUNDS + 1):
        residual, excess = np.abs(outcome.residual_mw).sum(axis=1), outcome.growth_mw - demand.headroom_mw
        overrun = excess.max(axis=1, initial=0)
        holds = (residual < demand.precision_mw) & (overrun < allowance + demand.precision_mw / 2)
        if round_number < FREE_ROUNDS:
            # A line that binds in the programme must be full in the AC flow too, or the purchase is too dear.
            holds &= -excess.min(axis=1, where=purchase.eta > 0, initial=0) < demand.precision_mw
        shortfalls += purchase.is_short
        is_open = np.where(purchase.is_short, shortfalls < MOST_SHORTFALLS, ~holds) & ~demand.has_failed
        if round_number == MOST_ROUNDS or not is_open.any():
            break
        if not is_open.all():
            demand, purchase = demand.at(is_open), purchase.at(is_open)
            outcome, after = outcome.at(is_open), after.at(is_open)
            going, shortfalls, model_error = going[is_open], shortfalls[is_open], model_error[is_open]
        allowance = np.where(shortfalls > 1, ROUNDING_MW, demand.precision_mw / 2)

        zeta = _rerated(demand, purchase, after) if round_number < RERATING_ROUNDS else purchase.zeta
        latest = outcome.growth_mw - sources.growth_mw(purchase.injection_mw)
        model_error = latest if round_number < FREE_ROUNDS else np.maximum(model_error, latest)
        zeta = _rescaled(demand, zeta, purchase.injection_mw, outcome.relief_mw)
        purchase = buy(demand, zeta, demand.headroom_mw - model_error + allowance[:, None])
        after = flows_with(demand, purchase, after.voltage)
        outcome = check(demand, after)
        result[0].put(going, purchase)
        result[1].put(going, outcome)
    for interval in np.flatnonzero(is_open & ~purchase.is_short):
        error = NoSolutionError(
            f"{sources.network.name}: refine did not settle in {MOST_ROUNDS} rounds; the slack is off by "
            f"{megawatts(residual[interval])} and a limit by {megawatts(overrun[interval])}. "
            "Run without refine, which shows how far the purchase is off."
        )
        demand.fail(interval, error)
    return result


def _rerated(demand: Demand, purchase: Purchase, after: State) -> Floats:
    """From the mean of each bus's delivery while the injections rise from nothing, by Simpson's rule."""
    halfway = flows_with(demand, replace(purchase, injection_mw=purchase.injection_mw / 2))
    ends = ac_delivery(demand) + delivery_in(demand, after)
    return inverse_delivery(demand, (ends + 4 * delivery_in(demand, halfway)) / 6)


def _rescaled(demand: Demand, zeta: Floats, injection_mw: Floats, relief_mw: Floats) -> Floats:
    """The ζ by which these injections give the relief that they gave. A MW at the slack stays a MW."""
    sources, islands = demand.sources, demand.sources.network.island_count
    is_away = sources.network.slack.weights.sum(axis=1)[sources.node] < 1
    expected = injection_mw / zeta
    gap = sum_by(sources.island, expected, islands) - relief_mw
    volume = sum_by(sources.island, np.abs(expected) * is_away, islands)
    step = np.clip(ratio(gap, volume * (volume > FINEST_MW)), -0.5, 0.5)
    return zeta / (1 - by_member(sources.island, step) * is_away * np.where(expected < 0, -1, 1))
