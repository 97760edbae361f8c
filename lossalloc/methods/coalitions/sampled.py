"""The Shapley value from random orders, each paired with its reverse.

A pair is exact for a quadratic game, and loss is nearly quadratic. Pairs are independent of each other, so
their spread gives the standard error.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import ceil

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, Ints
from lossalloc.common.progress import progress
from lossalloc.methods.coalitions.game import Game

# Looking early or often would stop on runs whose spread is small by chance, and understate the error.
FIRST_LOOK_PAIRS = 100
GROWTH_BETWEEN_LOOKS = (1.25, 4.0)
FLOWS_AT_ONCE = 2**20
NOISE_MW = 1e-7


@dataclass(frozen=True)
class Estimate:
    by_pair: Complexes  # (players, pairs)

    @property
    def pairs(self) -> int:
        return self.by_pair.shape[1]

    @property
    def shares_mva(self) -> Complexes:
        return self.by_pair.mean(axis=1)

    @property
    def error_terms_mw(self) -> Floats:
        """(players, pairs): the norm of any sum of rows is the standard error of that sum of shares."""
        deviation = self.by_pair.real - self.shares_mva.real[:, None]
        return deviation / np.sqrt(self.pairs * (self.pairs - 1))

    @property
    def largest_error_mw(self) -> float:
        return float(np.linalg.norm(self.error_terms_mw, axis=1).max())


@dataclass(frozen=True)
class Goal:
    """The largest standard error wanted: as a fraction of the largest share, in MW, or both."""

    fraction: float | None
    mw: float | None

    def error_mw(self, estimate: Estimate) -> float:
        largest = float(np.abs(estimate.shares_mva.real).max())
        relative = np.inf if self.fraction is None else self.fraction * largest
        return max(min(relative, np.inf if self.mw is None else self.mw), NOISE_MW)


def sample(game: Game, seed: int, most_pairs: int, goal: Goal | None) -> Estimate:
    """Draw `most_pairs` pairs, or fewer if they meet the goal."""
    random, count = np.random.default_rng(seed), len(game.players)
    flows_a_pair, at_once = 2 * (count - 1), max(1, FLOWS_AT_ONCE // (2 * count))
    estimate = Estimate(np.zeros((count, 0), complex))
    wanted = min(FIRST_LOOK_PAIRS, most_pairs) if goal else most_pairs
    with progress("Sampled orders", wanted * flows_a_pair, "flows") as bar:
        while True:
            sizes = [min(at_once, wanted - first) for first in range(estimate.pairs, wanted, at_once)]
            drawn = [_contributions(game, random.random((n, count)).argsort(), bar.update) for n in sizes]
            estimate = Estimate(np.hstack([estimate.by_pair, *drawn]))
            shortfall = (estimate.largest_error_mw / goal.error_mw(estimate)) ** 2 if goal else 0
            if shortfall <= 1 or wanted == most_pairs:
                return estimate
            expected = min(ceil(wanted * max(shortfall, GROWTH_BETWEEN_LOOKS[0])), most_pairs)
            wanted = min(expected, ceil(wanted * GROWTH_BETWEEN_LOOKS[1]))
            bar.total = expected * flows_a_pair


def _contributions(game: Game, place: Ints, advance: Callable[[int], object]) -> Complexes:
    """(players, pairs), from each player's place in each pair's first order."""
    pairs, count = place.shape
    shape = (pairs, 2, count - 1)

    def members(rows: Ints) -> Floats:
        pair, is_reverse, cut = np.unravel_index(rows, shape)
        return ((place[pair] <= cut[:, None]) != is_reverse.astype(bool)[:, None]).astype(float)

    loss = game.loss_mva(pairs * 2 * (count - 1), members, advance).reshape(shape)
    # The first order has joined the players before a cut, and its reverse those behind it.
    whole = game.full_loss_mva - game.pool_loss_mva
    by_place: Complexes = np.diff(loss[:, 0] - loss[:, 1], prepend=-whole, append=whole)
    return np.take_along_axis(by_place, place, axis=1).T / 2
