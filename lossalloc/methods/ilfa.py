"""The incremental load flow approach, as Disfani et al. describe it in their section I.

In each round, every transaction in turn rises by one step and is charged the change in the AC loss.
"""

import numpy as np

from lossalloc.common.arrays import Floats, Ints, sum_by
from lossalloc.common.options import Options, choice, count
from lossalloc.common.progress import progress
from lossalloc.market.study import Study
from lossalloc.methods.base import COUNTERFLOW, RECONCILE, Allocation, Method, require_trades
from lossalloc.methods.coalitions.game import Game
from lossalloc.methods.coalitions.players import players_of

STEPS = count("steps", 100, 1, 10_000, "The number of equal steps in which each transaction rises.")
TURNS = choice(
    "turns",
    ("alternating", "listed"),
    "Take turns by id, reversed in every other round; or always as listed.",
)


def allocate(study: Study, options: Options) -> Allocation:
    require_trades(study, METHOD.name)
    game, steps = Game(study, players_of(study)), options["steps"]
    players = len(game.players)
    if not players:
        return game.allocation(np.zeros(0, complex))
    if options["turns"] == "listed":
        orders = np.tile(np.argsort(game.players.first_row), (2, 1))
    else:
        # Whoever moves later meets a fuller grid; reversing the order cancels that to first order.
        orders = np.array([np.arange(players), np.arange(players)[::-1]])
    place = np.argsort(orders)

    def levels(moves: Ints) -> Floats:
        rounds, turn = np.divmod(moves, players)
        return (rounds[:, None] + (place[rounds % 2] <= turn[:, None])) / steps

    with progress("Steps", steps * players - 1, "flows") as bar:
        loss = game.loss_mva(steps * players - 1, levels, bar.update)
    change = np.diff(loss, prepend=game.pool_loss_mva, append=game.full_loss_mva)
    return game.allocation(sum_by(orders[np.arange(steps) % 2].ravel(), change, players))


METHOD = Method(
    "ilfa",
    "By the loss that each adds as all rise in small steps. They take turns to do so.",
    "transactions",
    (STEPS, TURNS, RECONCILE, COUNTERFLOW),
    allocate,
)
