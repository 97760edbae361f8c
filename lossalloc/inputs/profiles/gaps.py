"""Missing readings in one series: those that a coarser step explains, and the rules that fill the others."""

from collections.abc import Iterator

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.inputs.profiles.times.stamps import DAY, HOUR
from lossalloc.inputs.profiles.times.timeline import Placement

COARSER_STEPS = (DAY, HOUR, HOUR // 2, HOUR // 4, HOUR // 6)
# So many readings in step are taken for a pattern. A price is expected to have one, and a meter is not.
FEWEST_COARSE_PRICES, FEWEST_COARSE_READINGS = 2, 4
RULES = {
    "zero": "with 0",
    "previous": "with the reading before",
    "linear": "along a straight line between their neighbours",
}


class CoarserStep:
    """Groups of intervals, such as the hours among quarter-hours, with one reading for each."""

    def __init__(self, placement: Placement, seconds: int) -> None:
        timeline, self.seconds = placement.timeline, seconds
        is_first = timeline.wall % seconds == 0
        is_last = np.append(is_first[1:], (timeline.wall[-1] + (placement.step or 0)) % seconds == 0)
        self._is_stamped = is_last if placement.marks_ends else is_first
        self._group = np.cumsum(is_first)
        whole_days = np.bincount(self._group, timeline.hours)[self._group]
        is_whole_day = (seconds == DAY) & (whole_days >= 23)
        self.hours = np.where(is_whole_day, whole_days, seconds / HOUR)

    def explains(self, is_read: Bools, fewest: int) -> bool:
        count = np.count_nonzero(is_read)
        return (
            bool(count >= max(fewest, self._is_stamped.sum() / 2)) and not (is_read & ~self._is_stamped).any()
        )

    def held(self, values: Floats) -> Floats:
        by_group = np.full(self._group[-1] + 1, np.nan)
        by_group[self._group[self._is_stamped]] = values[self._is_stamped]
        return by_group[self._group]


def coarser_steps(placement: Placement) -> list[CoarserStep]:
    step = placement.step
    return [CoarserStep(placement, s) for s in COARSER_STEPS if step and s > step and s % step == 0]


def filled(values: Floats, starts: Ints, rule: str) -> Floats:
    """A gap at an edge has one neighbour, whose reading holds. NaN is left if there is no reading at all."""
    is_read = ~np.isnan(values)
    if rule == "zero":
        return np.where(is_read, values, 0.0)
    if not is_read.any():
        return values
    if rule == "linear":
        return np.interp(starts, starts[is_read], values[is_read])
    return values[is_read][np.maximum(np.cumsum(is_read) - 1, 0)]


def runs(is_in: Bools) -> Iterator[tuple[int, int]]:
    """The first and the last index of each unbroken run."""
    edges = np.flatnonzero(np.diff(is_in, prepend=False, append=False))
    return zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True)
