"""Disfani et al., "Transmission Loss Allocation of Bilateral Contracts Using Load Flow Permutations
Average Method".

A player is charged what it adds to the AC loss when it joins, averaged over every order of joining.
"""

import math
from dataclasses import replace

import numpy as np

from lossalloc.common.notes import Note
from lossalloc.common.options import Options, choice, count, number
from lossalloc.market.study import Study
from lossalloc.methods.base import COUNTERFLOW, RECONCILE, Allocation, Method, require_trades
from lossalloc.methods.coalitions.exact import coalition_losses, order_table, shapley_values
from lossalloc.methods.coalitions.game import Game
from lossalloc.methods.coalitions.players import players_of
from lossalloc.methods.coalitions.sampled import FIRST_LOOK_PAIRS, Goal, sample

MOST_EXACT_PLAYERS = 20
MOST_TABULATED_PLAYERS = 4
MOST_ORDERS = 200_000
FEW_ORDERS = 60
DEFAULT_GOAL = Goal(fraction=0.001, mw=None)
DEFAULT_EFFORT = 5 * 10**9  # flows times nodes: a few minutes

OPTIONS = (
    choice(
        "players",
        ("transaction", "owner"),
        "Each transaction joins alone, or all those of an owner join together.",
    ),
    count("samples", None, 4, MOST_ORDERS, "Sample this many orders; with a precision, at most this many."),
    number(
        "precision", None, 1e-9, 1, "Sample until no standard error exceeds this part of the largest share."
    ),
    number("precision_mw", None, 1e-6, math.inf, "Sample until no standard error exceeds this many MW."),
    count("seed", 0, 0, math.inf, "The seed of the sampled orders."),
    RECONCILE,
    COUNTERFLOW,
)


def allocate(study: Study, options: Options) -> Allocation:
    require_trades(study, METHOD.name)
    game = Game(study, players_of(study, by_owner=options["players"] == "owner"))
    wants_sample = options["samples"] or options["precision"] or options["precision_mw"]
    is_sampled = len(game.players) > (0 if wants_sample else MOST_EXACT_PLAYERS)
    allocation = _sampled(game, options) if is_sampled else _exact(game)
    if options["players"] == "owner":
        note = "Each owner's share is split among its transactions by their MW."
        if (study.transactions.owner == "").all():
            note = "No transaction has an owner, so each plays alone."
        return replace(allocation, notes=(*allocation.notes, note))
    return allocation


def _exact(game: Game) -> Allocation:
    loss, label = coalition_losses(game), game.players.label
    details = {"orders": order_table(loss, label)} if 2 <= len(label) <= MOST_TABULATED_PLAYERS else {}
    return replace(game.allocation(shapley_values(loss)), figures={"coalitions": len(loss)}, details=details)


def _sampled(game: Game, options: Options) -> Allocation:
    network, most_orders = game.study.network, options["samples"] or MOST_ORDERS
    goal = None
    if options["precision"] or options["precision_mw"]:
        goal = Goal(options["precision"], options["precision_mw"])
    elif not options["samples"]:
        affordable = DEFAULT_EFFORT // (len(game.players) * network.node_count)
        goal, most_orders = DEFAULT_GOAL, min(most_orders, max(affordable, 2 * FIRST_LOOK_PAIRS))
    estimate = sample(game, options["seed"], math.ceil(most_orders / 2), goal)
    orders, notes = 2 * estimate.pairs, []
    if goal and estimate.largest_error_mw > goal.error_mw(estimate):
        remedy = " Raise the option samples to go on." if orders < MOST_ORDERS else ""
        text = (
            f"Sampling stopped at {orders:,} orders with a standard error of up to "
            f"{estimate.largest_error_mw:.3g} MW; {goal.error_mw(estimate):.3g} MW was wanted.{remedy}"
        )
        notes.append(Note("sampling stopped", text))
    if orders < FEW_ORDERS:
        notes.append(
            Note("few orders", f"With only {orders} orders, the standard errors are themselves rough.")
        )
    exact_pools = np.zeros((network.island_count, estimate.pairs))
    return replace(
        game.allocation(estimate.shares_mva),
        error_terms_mw=np.vstack([game.players.parts @ estimate.error_terms_mw, exact_pools]),
        figures={"sampled_orders": orders},
        notes=tuple(notes),
    )


METHOD = Method(
    "shapley",
    "By the loss that each adds, averaged over all orders. It follows Disfani et al.",
    "transactions",
    OPTIONS,
    allocate,
)
