"""Generation and load as the two sides that bear a loss. Vectors by slot follow Slots.SIDES."""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints, by_member, fractions, sum_by
from lossalloc.grid.state import State
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.methods.base import GENERATOR_SHARE, Allocation, Slots

OPTIONAL_GENERATOR_SHARE = GENERATOR_SHARE.with_default(None)


def both_sides(generation: Floats, load: Floats) -> Floats:
    """By slot, from the two sides by node."""
    return np.concatenate([generation, load], axis=-1)


def is_generation(power_mw: Floats, holds_voltage: Bools) -> Bools:
    """By the sign of the active power. Without any, a synchronous condenser is generation."""
    return np.where(np.abs(power_mw) > IDLE_MW, power_mw > 0, holds_voltage)


def generation_part(generation: Floats, load: Floats, island: Ints, generator_share: float) -> Floats:
    """By node: the part of its island's loss that generation bears. A side that is alone bears it all."""
    generates, draws = (sum_by(island, side, int(island.max()) + 1) > 0 for side in (generation, load))
    return by_member(island, np.where(generates & draws, generator_share, generates))


def pro_rata_fractions(
    generation: Floats, load: Floats, island: Ints, generator_share: float | None
) -> Floats:
    """By slot: its fraction of its island's loss. Without a share, the two sides make one pot."""
    islands = int(island.max()) + 1
    if generator_share is None:
        return fractions(np.tile(island, 2), both_sides(generation, load), islands)
    part = generation_part(generation, load, island, generator_share)
    return both_sides(
        part * fractions(island, generation, islands), (1 - part) * fractions(island, load, islands)
    )


@dataclass(frozen=True)
class EvenBreakdown:
    """Each slot bears the same fraction of every branch's loss in its island."""

    fraction: Floats  # by slot
    island: Ints  # by slot
    branch_loss_mw: Floats
    branch_island: Ints
    islands: int

    @classmethod
    def of_sides(cls, state: State, fraction: Floats) -> "EvenBreakdown":
        network = state.network
        island = np.tile(network.nodes.island, 2)
        return cls(fraction, island, state.branch_loss_mw, network.branch_island, network.island_count)

    @property
    def shares_mw(self) -> Floats:
        return self.fraction * by_member(
            self.island, sum_by(self.branch_island, self.branch_loss_mw, self.islands)
        )

    def of_party(self, slot_weights: Floats) -> Floats:
        held = sum_by(self.island, self.fraction * slot_weights, self.islands)
        return held[self.branch_island] * self.branch_loss_mw

    def of_branch(self, branch: int) -> Floats:
        return self.fraction * (self.island == self.branch_island[branch]) * self.branch_loss_mw[branch]


def share_pro_rata(
    state: State, generation: Floats, load: Floats, generator_share: float | None
) -> Allocation:
    """Each island's loss in proportion to these sizes by node."""
    fraction = pro_rata_fractions(generation, load, state.network.nodes.island, generator_share)
    breakdown = EvenBreakdown.of_sides(state, fraction)
    return Allocation(Slots.SIDES, breakdown.shares_mw, breakdown=breakdown)
