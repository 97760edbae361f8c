"""The period that --from and --to choose."""

import datetime
import re
from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Bools
from lossalloc.errors import InputError
from lossalloc.inputs.profiles.times.clock import show
from lossalloc.inputs.profiles.times.stamps import DAY, read_stamp, spell
from lossalloc.inputs.profiles.times.timeline import Timeline
from lossalloc.inputs.tables.cells import quote

_MONTH = re.compile(r"\d{4}-\d\d")


@dataclass(frozen=True)
class Bound:
    wall: int
    utc_offset: int | None

    def __str__(self) -> str:
        if self.utc_offset is None:
            return show(self.wall)
        return f"{show(self.wall)} {datetime.timezone(datetime.timedelta(seconds=self.utc_offset))}"

    def seconds_to_starts(self, timeline: Timeline) -> np.ndarray:
        """A bound without an offset is on the clock that months follow."""
        if self.utc_offset is not None:
            if timeline.zone is None:
                raise InputError(f"{self} has a UTC offset, but the profiles have none. Give --timezone.")
            return timeline.starts - (self.wall - self.utc_offset)
        # Of an hour that autumn repeats, the first pass counts.
        return np.maximum.accumulate(timeline.wall) - self.wall


@dataclass(frozen=True)
class Period:
    start: Bound | None = None
    end: Bound | None = None  # excluded

    def holds(self, timeline: Timeline) -> Bools:
        """An interval belongs to the period in which it starts."""
        is_in = np.ones(len(timeline), bool)
        if self.start is not None:
            is_in &= self.start.seconds_to_starts(timeline) >= 0
        if self.end is not None:
            is_in &= self.end.seconds_to_starts(timeline) < 0
        return is_in


def read_period(start: object, end: object, date_order: str | None) -> Period:
    period = Period(_bound("--from", start, date_order), _bound("--to", end, date_order))
    first, last = period.start, period.end
    if first and last and first.wall - (first.utc_offset or 0) >= last.wall - (last.utc_offset or 0):
        raise InputError(f"--to {last} is not after --from {first}. The period ends just before --to.")
    return period


def _bound(flag: str, given: object, date_order: str | None) -> Bound | None:
    if given is None:
        return None
    try:
        text = spell(given)
        stamp = read_stamp(text + "-01" if _MONTH.fullmatch(text) else text)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    days = {"dmy": stamp.day_first, "mdy": stamp.month_first}
    possible = {days[date_order or "dmy"]} if date_order or not stamp.needs_order else set(days.values())
    if len(found := [day for day in possible if day is not None]) != 1:
        raise InputError(
            f"{flag}: the day and the month of {quote(text)} are unclear. Write it as 2024-01-31."
        )
    return Bound(found[0] * DAY + stamp.seconds, stamp.utc_offset)
