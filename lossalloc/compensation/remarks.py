"""The notes on a compensation. Of each kind there is one, on the first interval that calls for it."""

from collections.abc import Iterator

import numpy as np

from lossalloc.common.arrays import Bools
from lossalloc.common.notes import Note
from lossalloc.common.options import Options
from lossalloc.compensation.ac_check import LIMIT_TOLERANCE_MW
from lossalloc.compensation.outcome import Outcome
from lossalloc.compensation.purchase import NEGLIGIBLE_NEED_MW
from lossalloc.compensation.shortfall import megawatts
from lossalloc.errors import name_some

LARGE_RESIDUAL = 0.1  # of the loss that is bought
OVERLOADED = "overloaded beforehand"


def notes_on(outcome: Outcome, options: Options) -> tuple[Note, ...]:
    is_block = outcome.sources.study.state.is_block
    found = (*_on_prices(outcome, options), *_on_the_ac_flow(outcome), *_on_ratings(outcome, options))
    notes = (Note(kind, text, (row,) if is_block else ()) for kind, row, text in found)
    return (*notes, *outcome.sources.solver.notes)


def _first(outcome: Outcome, found: Bools) -> Iterator[tuple[int, Bools]]:
    """The first interval that has not failed and in which `found` holds for a member, if there is one."""
    for row in np.flatnonzero(found.any(axis=1) & ~outcome.demand.has_failed)[:1].tolist():
        yield row, found[row]


def _branches(outcome: Outcome, limits: Bools) -> str:
    return name_some(dict.fromkeys(outcome.sources.limits.label[limits]))


def _on_prices(outcome: Outcome, options: Options) -> Iterator[tuple[str, int, str]]:
    sources, bills, market = outcome.sources, outcome.bills, outcome.sources.study.market
    own_bus = sources.network.buses.label[sources.bus[sources.own]]
    for row, islands in _first(outcome, outcome.demand.need_mw < -NEGLIGIBLE_NEED_MW):
        price = (
            "Its price is that of the first MW, and the credits are cut to what the charges fund."
            if outcome.purchase.rho[row, islands].any()
            else "Its price is 0."
        )
        yield (
            "no need",
            row,
            f"Negative allocations outweigh the IGO's need, so it buys nothing there. {price}",
        )
    if options["refine"] and not (np.isnan(market.bids.zeta).all() and np.isnan(market.zetas).all()):
        for row, _ in _first(outcome, np.ones((len(bills.price), 1), bool)):
            yield "refined zeta", row, "The option refine corrects the spec's zeta values too."
    for row, own in _first(outcome, np.isnan(bills.own_price)):
        buses = name_some(dict.fromkeys(own_bus[own]))
        yield "unpriced", row, f"Self-acquisition at bus {buses} has no bid to price it."
    for row, own in _first(outcome, bills.beyond_bids_mw > NEGLIGIBLE_NEED_MW):
        text = (
            f"Self-acquisition at bus {name_some(dict.fromkeys(own_bus[own]))} goes beyond the bids there, "
            f"by up to {megawatts(bills.beyond_bids_mw[row].max())}. That part is costed at the last price."
        )
        yield "beyond the bids", row, text


def _on_the_ac_flow(outcome: Outcome) -> Iterator[tuple[str, int, str]]:
    demand, bills = outcome.demand, outcome.bills
    for row, limits in _first(outcome, outcome.excess_mw > LIMIT_TOLERANCE_MW):
        text = (
            f"In the AC flow the compensation takes {_branches(outcome, limits)} over a limit, by up to "
            f"{megawatts(outcome.excess_mw[row].max())}. The option refine=true corrects that."
        )
        yield "AC excess", row, text
    residual = outcome.check.residual_mw.sum(axis=1, keepdims=True)
    promised = (np.abs(bills.igo_mw) + np.abs(bills.self_mw)).sum(axis=1, keepdims=True)
    for row, _ in _first(
        outcome, np.abs(residual) > np.maximum(LARGE_RESIDUAL * promised, LIMIT_TOLERANCE_MW)
    ):
        text = (
            f"In the AC flow the slack's relief is off by {megawatts(residual[row, 0])}, as the multipliers "
            "hold only for small injections. The option refine=true corrects that."
        )
        yield "AC residual", row, text
    if demand.own_mw.size:
        for row, limits in _first(outcome, outcome.self_used_mw > demand.headroom_mw + LIMIT_TOLERANCE_MW):
            text = (
                f"Self-acquisition alone would take {_branches(outcome, limits)} over a limit. The IGO's "
                "purchase makes up for that, at the cost of those who buy from it, or of its surplus."
            )
            yield "self-acquired overrun", row, text


def _on_ratings(outcome: Outcome, options: Options) -> Iterator[tuple[str, int, str]]:
    from_case, growth = ~outcome.sources.limits.from_spec, outcome.check.growth_mw
    tolerance = (
        f"the option overload_tolerance allows {100 * options['overload_tolerance']:g}% of a case's rating"
    )
    for row, limits in _first(outcome, outcome.was_overloaded):
        added = growth[row, limits].max()
        effect = (
            f"adds up to {megawatts(added)} there" if added > LIMIT_TOLERANCE_MW else "adds nothing there"
        )
        text = f"Overloaded before any compensation: {_branches(outcome, limits)}. The compensation {effect}"
        yield OVERLOADED, row, f"{text}; {tolerance}." if from_case[limits].any() else f"{text}."
    for row, limits in _first(
        outcome, outcome.becomes_overloaded & (outcome.excess_mw <= LIMIT_TOLERANCE_MW)
    ):
        text = f"The compensation takes {_branches(outcome, limits)} just over its rating: {tolerance}."
        yield "tolerated overload", row, text
    for row, limits in _first(outcome, (outcome.purchase.eta > 0) & from_case):
        text = (
            f"The case's rating of {_branches(outcome, limits)} holds back cheaper bids, and so sets the "
            "price. A limit in the spec replaces a rating, and the option branch_limits=spec lifts them all."
        )
        yield "rating sets the price", row, text
