"""The Shapley value from every coalition. Player i is in coalition number c if bit i of c is set."""

from itertools import permutations
from math import comb

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Complexes, Floats, Ints, Texts
from lossalloc.common.progress import progress
from lossalloc.methods.coalitions.game import Game
from lossalloc.results import Detail


def coalition_losses(game: Game) -> Complexes:
    """In this order, the first coalition without a solution has no smaller one inside it that has none."""
    bits = np.arange(len(game.players))
    if not len(bits):
        return np.array([game.pool_loss_mva])

    def members(rows: Ints) -> Floats:
        return ((rows[:, None] + 1) >> bits & 1).astype(float)

    count = 2 ** len(bits) - 2
    with progress("Coalitions", count, "flows") as bar:
        between = game.loss_mva(count, members, bar.update)
    return np.concatenate([[game.pool_loss_mva], between, [game.full_loss_mva]])


def shapley_values(loss: Complexes) -> Complexes:
    count = len(loss).bit_length() - 1
    by_size = np.array([1 / (count * comb(count - 1, size)) for size in range(count)])
    weight = by_size[np.bitwise_count(np.arange(len(loss) // 2))]
    values = np.zeros(count, complex)
    for player in range(count):
        without, joined = loss.reshape(-1, 2, 2**player).swapaxes(0, 1)
        values[player] = (weight * (joined - without).ravel()).sum()
    return values


def order_table(loss: Complexes, label: Texts) -> Detail:
    """What each player adds to the loss in each order, as in Table V of Disfani et al."""
    orders = np.array(list(permutations(range(len(label)))))
    joined = np.cumsum(1 << orders, axis=1)
    added = np.take_along_axis(loss[joined] - loss[joined - (1 << orders)], np.argsort(orders), axis=1)
    added = np.vstack([added, added.mean(axis=0)])
    headings = {f"{name}_{unit.lower()}": f"{name}\n{unit}" for name in label for unit in ("MW", "Mvar")}
    frame = pd.DataFrame(
        added.view(float),
        index=pd.Index([*(" → ".join(label[order]) for order in orders), "(mean)"], name="order"),
        columns=list(headings),
    )
    return Detail("Loss added in each order", frame, headings=headings)
