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
    residual_mw: Floats  # by island: the relief that the slack was promised, less what it received
    growth_mw: Floats  # by limit
    excess_mw: Floats  # by limit: the growth beyond its headroom


def check(demand: Demand, purchase: Purchase) -> Check:
    network, before, limits = demand.network, demand.study.state, demand.study.market.limits
    after = _injected(demand, purchase.injection_mw)
    own = sum_by(network.nodes.island[demand.own_node], demand.own_mw, network.island_count)
    promised = own + np.maximum(demand.need_mw, 0)
    received = before.island_slack_mw - after.island_slack_mw
    growth = limits.flow_mw(after) - limits.flow_mw(before)
    return Check(after, promised - received, growth, growth - limits.headroom_mw(before))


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
        zeta = (_rerated if round_number < RERATING_ROUNDS else _rescaled)(demand, purchase, outcome)
        latest = outcome.growth_mw - demand.flow_growth_mw(purchase.injection_mw)
        model_error = latest if round_number < MOST_ROUNDS / 2 else np.maximum(model_error, latest)
        purchase = buy(demand, zeta, headroom - model_error + REFINED_MW / 2)
    raise NoSolutionError(
        f"{network.name}: refine did not settle in {MOST_ROUNDS} rounds; the slack is off by "
        f"{residual:.4f} MW and a limit by {excess:.4f} MW. Run without refine, or with the option zeta=ac."
    )


def _rerated(demand: Demand, purchase: Purchase, outcome: Check) -> Multipliers:
    """The mean of each bus's delivery factor while the injections rise from nothing, by Simpson's rule."""
    halfway = _injected(demand, purchase.injection_mw / 2)
    ends = demand.study.marginals.delivery + marginals(outcome.state).delivery
    delivery = (ends + 4 * marginals(halfway).delivery) / 6
    return Multipliers(*(inverse_delivery(demand, delivery, n) for n in (demand.bid_node, demand.own_node)))


def _rescaled(demand: Demand, purchase: Purchase, outcome: Check) -> Multipliers:
    """Spread what residual is left over the injections by their size. A MW at the slack stays a MW."""
    network, zeta = demand.network, purchase.zeta
    node = np.concatenate([demand.bid_node, demand.own_node])
    island, away = network.nodes.island[node], network.slack.weights.sum(axis=1)[node] < 1
    relief = np.concatenate([purchase.accepted_mw / zeta.of_bids, demand.own_mw])
    step = ratio(outcome.residual_mw, sum_by(island, np.abs(relief) * away, network.island_count))
    factor = 1 + step[island] * away * np.where(relief < 0, -1, 1)
    return Multipliers(zeta.of_bids * factor[: len(zeta.of_bids)], zeta.of_own * factor[len(zeta.of_bids) :])


def _injected(demand: Demand, injection_mw: Floats) -> State:
    before = demand.study.state
    try:
        return solve(demand.network, before.dispatch.plus(injection_mw), before.voltage)
    except NoSolutionError as error:
        raise NoSolutionError(f"The grid cannot carry the compensation. {error}") from None
