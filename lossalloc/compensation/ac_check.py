"""The purchase, put into the AC power flow; and `refine`, which corrects it until it holds there."""

from dataclasses import dataclass

import numpy as np

from lossalloc.arrays import Floats, ratio, sum_by
from lossalloc.compensation.multipliers import inverse_delivery
from lossalloc.compensation.purchase import Demand, Multipliers, Purchase, buy
from lossalloc.errors import NoSolutionError
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import marginals
from lossalloc.grid.state import State

LIMIT_TOLERANCE_MW = 1e-3
REFINED_MW = 2e-4
MOST_ROUNDS = 40
# Buses are re-rated only at first. Two bids that swap places with each re-rating would never settle.
RERATING_ROUNDS = 3


@dataclass(frozen=True)
class Check:
    state: State
    promised_mw: Floats  # by island: the relief of the slack
    residual_mw: Floats  # by island: promised less received
    growth_mw: Floats  # by limit
    excess_mw: Floats  # by limit: the growth beyond its headroom


def check(demand: Demand, purchase: Purchase) -> Check:
    network, before, limits = demand.network, demand.study.state, demand.study.market.limits
    try:
        after = solve(network, before.dispatch.plus(purchase.injection_mw), before.voltage)
    except NoSolutionError as error:
        raise NoSolutionError(f"The grid cannot carry the compensation. {error}") from None
    own = sum_by(network.nodes.island[demand.own_node], demand.own_mw, network.island_count)
    promised = own + np.maximum(demand.need_mw, 0)
    received = before.island_slack_mw - after.island_slack_mw
    growth = limits.flow_mw(after) - limits.flow_mw(before)
    return Check(after, promised, promised - received, growth, growth - limits.headroom_mw(before))


def refine(demand: Demand, purchase: Purchase) -> tuple[Purchase, Check]:
    network, study = demand.network, demand.study
    headroom = study.market.limits.headroom_mw(study.state)
    model_error = np.zeros(len(headroom))
    for round_number in range(MOST_ROUNDS):
        outcome = check(demand, purchase)
        residual, excess = np.abs(outcome.residual_mw).sum(), outcome.excess_mw.max(initial=0)
        # A line that binds in the programme must be full in the AC flow too, or the purchase is too dear.
        spare = -outcome.excess_mw[purchase.eta > 0].min(initial=0) if round_number < MOST_ROUNDS / 2 else 0
        if max(residual, excess, spare) < REFINED_MW:
            return purchase, outcome
        if round_number < RERATING_ROUNDS:
            # The mean of the delivery factors before and after is right to second order.
            delivery = (study.marginals.delivery + marginals(outcome.state).delivery) / 2
            zeta = Multipliers(
                *(inverse_delivery(demand, delivery, n) for n in (demand.bid_node, demand.own_node))
            )
        else:
            zeta = _rescaled(demand, purchase, outcome)
        latest = outcome.growth_mw - demand.flow_growth_mw(purchase.injection_mw)
        model_error = latest if round_number < MOST_ROUNDS / 2 else np.maximum(model_error, latest)
        purchase = buy(demand, zeta, headroom - model_error + REFINED_MW / 2)
    raise NoSolutionError(
        f"{network.name}: refine did not settle in {MOST_ROUNDS} rounds; the slack is off by "
        f"{residual:.4f} MW and a limit by {excess:.4f} MW. Run without refine, or with the option zeta=ac."
    )


def _rescaled(demand: Demand, purchase: Purchase, outcome: Check) -> Multipliers:
    """Spread the residual over all injections by their size, which keeps the order of the bids."""
    network = demand.network
    own_island, bid_island = network.nodes.island[demand.own_node], network.nodes.island[demand.bid_node]
    volume = np.maximum(demand.need_mw, 0) + sum_by(own_island, np.abs(demand.own_mw), network.island_count)
    step = ratio(outcome.residual_mw, volume)
    return Multipliers(
        purchase.zeta.of_bids * (1 + step[bid_island]),
        purchase.zeta.of_own * (1 + step[own_island] * np.sign(demand.own_mw)),
    )
