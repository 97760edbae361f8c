"""The limits of generators and branches at each level of the ramp, and how their breach is told."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats, fractions, ratio, sum_by
from lossalloc.grid.state import State
from lossalloc.market.limits import Limits
from lossalloc.market.pool_costs import PoolCosts
from lossalloc.methods.incremental.ramp import Level

# A linear cost gets this slope per MW, as a fraction of the usual price, so that equal units share equally.
LEAST_SLOPE = 1e-9


@dataclass(frozen=True)
class Breach:
    mw: float
    cause: str
    limit: int | None = None  # its row among the branch limits
    is_balance: bool = False


@dataclass(frozen=True)
class Range:
    lowest: Floats
    highest: Floats


class Fleet:
    """The pool's units. Those at one node are a plant, which serves that node's contracts as a whole.

    `purchases_mw`, by node, is what units draw under contracts. The ramp schedules it like a load, so it
    is left out of the outputs and the limits here.
    """

    def __init__(self, costs: PoolCosts, case: State, purchases_mw: Floats) -> None:
        self.node, self.plant = np.unique(costs.node, return_inverse=True)  # by plant; by unit
        self._size = np.bincount(self.plant)
        self._label = case.network.nodes.label[self.node]

        prices = np.abs(costs.a) + 100 * costs.b
        self.usual_price = float(np.median(prices[prices > 0])) if prices.any() else 1.0
        self.a, self.b = costs.a, np.maximum(costs.b, LEAST_SLOPE * self.usual_price)

        # The ramp needs a finite bound, and no export is larger than all the generation.
        everything = case.generation_and_load_mw(netting=False)[0].sum()
        intake_mw = np.where(np.isinf(costs.min_mw), -everything, np.minimum(costs.min_mw, 0))
        self._buyer_share = fractions(self.plant, -intake_mw, len(self.node))
        self._bought_mw = self._buyer_share * purchases_mw[costs.node]
        self._intake_mw = np.minimum(intake_mw + self._bought_mw, 0)
        self._must_run_mw, self._max_mw = np.maximum(costs.min_mw, 0), costs.max_mw + self._bought_mw
        # An external grid stands for many parties, some of which may sell while others buy.
        elements = case.network.elements
        is_external = np.isin(costs.node, elements.node[elements.kind == "ext_grid"])
        self._keeps_drawing = (self._bought_mw > 0) & ~is_external

    def cost_at_zero(self, level: Level) -> Floats:
        """By unit: the marginal cost when it does nothing but draw what it has bought."""
        return self.a - self.b * level.contracts * self._bought_mw

    def room_mw(self, output_mw: Floats) -> Floats:
        """How far each plant is from its nearer limit at full load; negative beyond it."""
        least = self.total(self._must_run_mw + self._intake_mw)
        return np.minimum(output_mw - least, self.total(self._max_mw) - output_mw)

    def ranges(
        self, level: Level, bilateral_mw: Floats, final_mw: Floats, reserves: bool
    ) -> tuple[Range, Range]:
        """For each unit and each plant. `final_mw` is a plant's bilateral output as expected in the end.

        Minimum outputs grow with the pool's demand, since nothing could take them up at zero load.
        With `reserves`, the pool leaves free what contracts that come later will need.
        """
        must_run = self.total(self._must_run_mw)
        floor = bilateral_mw + level.pool * np.maximum(must_run - final_mw, 0)
        running = np.clip(ratio(floor, must_run), 0, 1)[self.plant]
        # A supplier without sales may be owed power on the way, if its contracts lower the loss.
        owed = (np.minimum(floor, 0) / self._size)[self.plant]
        least = running * self._must_run_mw + level.pool * self._intake_mw + owed
        units = Range(least, self._most_mw(level, final_mw if reserves else bilateral_mw))
        capacity = self.total(units.highest)
        lowest = np.minimum(floor + level.pool * self.total(self._intake_mw), capacity)
        highest = np.clip(capacity - reserves * (final_mw - bilateral_mw), lowest, capacity)
        is_alone = (self._size == 1)[self.plant]
        units = Range(
            np.where(is_alone, lowest[self.plant], units.lowest),
            np.where(is_alone, highest[self.plant], units.highest),
        )
        return units, Range(lowest, highest)

    def _most_mw(self, level: Level, bilateral_mw: Floats) -> Floats:
        """By unit. A buyer draws less than it has bought only to serve its plant's own contracts."""
        most = np.maximum(self._max_mw - (1 - level.contracts) * self._bought_mw, 0)
        unserved = np.maximum(bilateral_mw - self.total(np.where(self._keeps_drawing, 0, most)), 0)
        most = np.where(self._keeps_drawing, np.minimum(most, self._buyer_share * unserved[self.plant]), most)
        return most + level.pool * np.minimum(self._max_mw, 0)

    def breaches(self, bilateral_mw: Floats) -> Iterator[Breach]:
        capacity = self.total(np.maximum(self._max_mw, 0))
        for plant in np.flatnonzero(bilateral_mw > capacity):
            yield Breach(
                bilateral_mw[plant] - capacity[plant],
                f"the contracts that bus {self._label[plant]} serves, with their losses, need more than its "
                f"{capacity[plant]:g} MW. Lower them, or name another loss_supplier",
            )

    def total(self, by_unit: Floats) -> Floats:
        return sum_by(self.plant, by_unit, len(self.node))


class FlowBounds:
    def __init__(self, limits: Limits, case: State) -> None:
        self.limits, self.case_mw = limits, limits.flow_mw(case)
        self.forward, self.backward = limits.direction.maximum(0), -limits.direction.minimum(0)

    def limited(self, from_mw: Floats, to_mw: Floats) -> Floats:
        """Each limited flow, from the power into the branches' two ends."""
        return self.forward @ from_mw + self.backward @ to_mw

    def bound_mw(self, level: Level) -> Floats:
        """A headroom counts from the case's flow. Where that runs the other way, it is ramped too."""
        start = np.maximum(self.case_mw, self.case_mw * min(level.pool, level.contracts))
        return np.minimum(self.limits.rating_mw, start + self.limits.growth_mw)

    def breaches(self, state: State, level: Level, remedy: str) -> Iterator[Breach]:
        limits, bus, bound = self.limits, state.network.buses.label, self.bound_mw(level)
        excess = self.limited(state.from_mva.real, state.to_mva.real) - bound
        for row in np.flatnonzero(excess > 0):
            yield Breach(
                excess[row],
                f"the flow on {limits.label[row]} from bus {bus[limits.from_bus[row]]} to bus "
                f"{bus[limits.to_bus[row]]} exceeds its limit of {bound[row]:g} MW{remedy}",
                limit=int(row),
            )
