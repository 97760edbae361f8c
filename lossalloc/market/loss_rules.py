"""What an operator has laid down about the loss: who is exempt, and the factors that it has published."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints, ReadOnlyArrays
from lossalloc.grid.network import Network
from lossalloc.market.periods import ClockTimes, Period


@dataclass(frozen=True, eq=False)
class Exemptions(ReadOnlyArrays):
    slack: bool
    buses: Bools
    elements: Ints

    def liable(self, network: Network) -> Bools:
        """By element: whether it bears loss. The legs of added transactions go with their buses."""
        elements = network.elements
        exempt = self.buses[elements.bus] | (self.slack & elements.is_slack)
        exempt[self.elements] = True
        return ~exempt


@dataclass(frozen=True, eq=False)
class LossFactors(ReadOnlyArrays):
    """Layers, each for one period. Where several give a bus a factor at some time, the last one counts."""

    periods: tuple[Period, ...]
    factors: Floats  # (layers, 2, buses): for feeding in and for drawing; NaN where the layer has none
    notes: tuple[str, ...] = ()

    @cached_property
    def needs_time(self) -> bool:
        return any(period.size < Period().size for period in self.periods)

    def at(self, times: ClockTimes | None, buses: Ints) -> Floats:
        """(2, ..., buses), NaN where there is none. Without `times`, every layer is in force."""
        in_force = np.array([True if times is None else period.holds(times) for period in self.periods])
        patterns, pattern = np.unique(in_force.reshape(len(in_force), -1).T, axis=0, return_inverse=True)
        found = np.full((2, len(buses), len(patterns)), np.nan)
        for number, layers in enumerate(patterns):
            for factors in self.factors[layers][..., buses]:
                np.copyto(found[..., number], factors, where=~np.isnan(factors))
        return np.take(found, pattern.reshape(in_force.shape[1:]), axis=-1).swapaxes(1, -1)
