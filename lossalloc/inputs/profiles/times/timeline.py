"""The start and length of every interval of one file, and the interval of each of its entries."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.errors import InputError
from lossalloc.inputs.profiles.formats.table import Table
from lossalloc.inputs.profiles.numbers import MOST_FAULTS, Fault
from lossalloc.inputs.profiles.times.clock import (
    Seconds,
    fixed_zone,
    is_repeated,
    localise,
    offsets_at_instants,
    offsets_at_wall,
    show,
    span,
)
from lossalloc.inputs.profiles.times.entries import ABSENT, Entries
from lossalloc.inputs.profiles.times.headers import TimeColumns
from lossalloc.inputs.profiles.times.intervals import CLOCK_CHANGE, calendar_edge, step_faults, usual_step
from lossalloc.inputs.profiles.times.stamps import DAY, EPOCH, HOUR

# Hours such as 0.1667 miss the next start by a moment, which is neither a gap nor an overlap.
ROUNDING_SECONDS = 2
_ROUND_SECONDS = 300  # that divide every usual interval
# pandas keeps times in nanoseconds, which reach from 1677 to 2262.
_EARLIEST, _LATEST = ((datetime.datetime(year, 1, 1) - EPOCH).total_seconds() for year in (1700, 2262))


@dataclass(frozen=True, eq=False)
class Timeline:
    """Ascending intervals. On a clock without a zone, the instants are the times as written."""

    starts: Seconds
    wall: Seconds  # the starts on the clock that months follow
    hours: Floats
    zone: datetime.tzinfo | None  # in which to show the times

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def ends(self) -> Seconds:
        return self.starts + np.rint(self.hours * HOUR).astype(np.int64)

    def take(self, chosen: Bools | Ints) -> "Timeline":
        return Timeline(self.starts[chosen], self.wall[chosen], self.hours[chosen], self.zone)

    def show_end(self, interval: int) -> str:
        return show(self.wall[interval] + round(self.hours[interval] * HOUR))


@dataclass(frozen=True)
class Clock:
    """How a source's times are to be read."""

    zone: datetime.tzinfo | None  # of times without an offset
    months_zone: datetime.tzinfo | None
    stamps: str | None
    step: int | None
    fills_gaps: bool


@dataclass(frozen=True, eq=False)
class Placement:
    timeline: Timeline
    intervals: Ints  # of each entry
    marks_ends: bool
    step: int | None  # None where the intervals differ in length, or the file lists their lengths
    lists_hours: bool = False
    looks_like_ends: bool = False  # though they are read as starts, and the source does not say


def repeatable(entries: Entries, zone: datetime.tzinfo | None) -> Ints:
    """The entries that may stand for two instants, as a start or as an end."""
    if zone is None or entries.counts is not None:
        return np.zeros(0, np.int64)
    bare = np.flatnonzero(entries.offsets == ABSENT)
    return bare[is_repeated(entries.wall[bare], zone) | is_repeated(entries.wall[bare] - 1, zone)]


def place(entries: Entries, clock: Clock, table: Table, columns: TimeColumns) -> Placement:
    placement = _Placer(entries, clock, table, columns).placement()
    is_said = (
        clock.stamps or placement.marks_ends or entries.counts is not None or entries.end_wall is not None
    )
    first, last = entries.wall.min() % DAY, entries.wall.max() % DAY
    fills_days = first == round(placement.timeline.hours[0] * HOUR) and last == 0
    return replace(placement, looks_like_ends=bool(fills_days and not is_said))


class _Placer:
    def __init__(self, entries: Entries, clock: Clock, table: Table, columns: TimeColumns) -> None:
        self.entries, self.clock, self.table, self.columns = entries, clock, table, columns
        self.is_naive = clock.zone is None and bool((entries.offsets == ABSENT).all())
        # A file that starts at midnight may still spell the next midnight as 24:00.
        ends_days = bool(entries.is_24_00.any()) and (
            entries.wall.min() % DAY != 0 or bool(entries.is_24_00[entries.wall.argmin()])
        )
        self.marks_ends = (
            entries.counts is None
            and entries.end_wall is None
            and (clock.stamps == "end" if clock.stamps else columns.marks_ends or ends_days)
        )

    def _refuse(self, found: Iterable[tuple[int, str]], role: str = "") -> None:
        """Raise these faults, given by entry, if there are any."""
        position = self.columns.positions.get(role, self.columns.first)
        rows = self.entries.rows
        if faults := [Fault(int(rows[i]), position, text) for i, text in islice(found, MOST_FAULTS)]:
            raise InputError(*self.table.problems(faults))

    def placement(self) -> Placement:
        entries, step = self.entries, self.clock.step
        offsets = self._offsets()
        instants = (
            entries.wall - offsets if entries.counts is None else self._counted(entries.counts, offsets)
        )
        hours = entries.hours
        if hours is None and entries.end_wall is not None:
            lengths = _with_last_moment(self._range_lengths(entries.end_wall, instants, offsets), instants)
            step, hours = (int(lengths[0]), None) if np.ptp(lengths) == 0 else (None, lengths / HOUR)
        self._check_years(instants, hours)
        if hours is not None and self.clock.fills_gaps and np.ptp(hours) == 0:
            length = max(1, round(hours[0] * HOUR))
            if np.ptp(instants % length) == 0:  # Then the intervals that are missing are known.
                step, hours = length, None
        times, first, which = np.unique(instants, return_index=True, return_inverse=True)

        def wall_at(moments: Seconds) -> Seconds:
            if self.clock.months_zone is not None:
                return moments + offsets_at_instants(moments, self.clock.months_zone)
            return moments + offsets[first][np.maximum(np.searchsorted(times, moments, "right") - 1, 0)]

        if hours is not None:
            starts, hours, intervals = self._listed(instants, hours)
            return Placement(
                Timeline(starts, wall_at(starts), hours, self._zone()), intervals, self.marks_ends, None, True
            )
        zone = self.clock.zone
        wall = times + (
            offsets_at_instants(times, zone) if zone and (entries.offsets != ABSENT).any() else offsets[first]
        )
        edges, positions, step = self._edges(times, wall, first, step)
        starts = edges[:-1]
        is_known = zone is self.clock.months_zone and entries.counts is None and np.array_equal(starts, times)
        wall = wall if is_known else wall_at(starts)
        timeline = Timeline(starts, wall, np.diff(edges) / HOUR, self._zone())
        return Placement(timeline, positions[which], self.marks_ends, step)

    def _zone(self) -> datetime.tzinfo | None:
        offsets = self.entries.offsets
        if self.is_naive or self.clock.months_zone:
            return self.clock.months_zone
        return fixed_zone(int(offsets[0]) if np.ptp(offsets) == 0 else 0)

    def _offsets(self) -> Seconds:
        entries, zone = self.entries, self.clock.zone
        bare = np.flatnonzero(entries.offsets == ABSENT)
        offsets = np.where(entries.offsets == ABSENT, 0, entries.offsets)
        if zone is None:
            sentence = "this time has no UTC offset, but others have. Add it, or give --timezone."
            self._refuse((i, sentence) for i in ([] if self.is_naive else bare.tolist()))
        elif entries.counts is not None:
            offsets[bare] = offsets_at_wall(entries.wall[bare], zone, after_change=False)
        elif len(bare):
            wall = entries.wall[bare]
            # The end of the last interval before a change may be written on the old clock or on the new.
            readings = [
                localise(wall - moment, zone, consecutive=entries.hours is None)
                for moment in range(1 + self.marks_ends)
            ]
            offsets[bare], faults = min(readings, key=lambda found: _unevenness(wall, *found))
            self._refuse((int(bare[i]), sentence) for i, sentence in faults)
        return offsets

    def _counted(self, counts: Ints, offsets: Seconds) -> Seconds:
        """The starts of numbered steps, or of the periods of a day."""
        wall, step, zone = self.entries.wall, self.clock.step, self.clock.zone
        assert step is not None
        if "period" not in self.columns.positions:
            return wall - offsets + counts * step
        day = DAY + (offsets - offsets_at_wall(wall + DAY, zone, after_change=False) if zone else 0 * wall)
        self._refuse(
            (
                (
                    i,
                    f"{show(wall[i])[:10]} has no period {counts[i]}: its {span(day[i])} make "
                    f"{day[i] // step} of {span(step)}. Check the source's `step`."
                    + CLOCK_CHANGE
                    * (zone is None),
                )
                for i in np.flatnonzero((counts - 1) * step >= day).tolist()
            ),
            "period",
        )
        return wall - offsets + (counts - 1) * step

    def _range_lengths(self, end_wall: Seconds, instants: Seconds, offsets: Seconds) -> Seconds:
        """At a change of the clock, an end may be written on either side's. The usual length decides."""
        written, zone = self.entries.end_offsets, self.clock.zone
        assert written is not None
        candidates = [offsets_at_wall(end_wall, zone, after_change=s) for s in (False, True)] if zone else []
        lengths = end_wall - np.where(written == ABSENT, [*candidates, offsets], written) - instants
        values, counts = np.unique(lengths[-1], return_counts=True)
        usual = values[counts.argmax()]
        plain = np.where(lengths[0] > 0, lengths[0], lengths[:2][-1])
        found = np.where((lengths == usual).any(axis=0) & (usual <= 2 * HOUR), usual, plain)
        hint = CLOCK_CHANGE if self.is_naive else ""
        self._refuse(
            (i, f"this range does not end after it starts.{hint}")
            for i in np.flatnonzero(found <= 0).tolist()
        )
        return found

    def _check_years(self, instants: Seconds, hours: Floats | None) -> None:
        reach = instants + (0 if hours is None else hours * HOUR * (-1 if self.marks_ends else 1))
        sentence = "this interval would reach outside the years 1700 to 2261."
        advice = " Check its number." if hours is None else " Give its length in hours."
        outside = np.flatnonzero((reach < _EARLIEST) | (reach >= _LATEST))
        self._refuse(((i, sentence + advice) for i in outside.tolist()), "hours")

    def _listed(self, instants: Seconds, hours: Floats) -> tuple[Seconds, Floats, Ints]:
        """Where each entry states its length, the intervals may be any snapshots."""
        if self.marks_ends:
            instants = instants - np.rint(hours * HOUR).astype(np.int64)
        starts, first, which = np.unique(instants, return_index=True, return_inverse=True)
        self._refuse(
            (
                i,
                f"this interval starts with that of row {self.entries.rows[first[which[i]]]}, but is not as "
                "long. Give each length of interval a file of its own.",
            )
            for i in np.flatnonzero(hours != hours[first][which]).tolist()
        )
        return starts, hours[first], which

    def _edges(
        self, times: Seconds, wall: Seconds, first: Ints, step: int | None
    ) -> tuple[Seconds, Ints, int | None]:
        """The bounds of all intervals, also of those in gaps; the interval of each time; and the step."""
        order = -1 if self.marks_ends else 1
        edge = calendar_edge(times[::order], wall[::order], self.clock.zone)
        if edge is not None and (step is None or abs(wall[1] - wall[0]) == step):
            return np.sort(np.append(times, edge)), np.arange(len(times)), None
        if step is None and len(times) == 1:
            self._refuse([(0, "one time alone does not tell the interval's length. Add a column 'hours'.")])
        step = step or usual_step(times)
        self._refuse((int(first[k]), text) for k, text in step_faults(times, wall, step, naive=self.is_naive))
        edges = np.arange(times[0], times[-1] + step + 1, step) - step * self.marks_ends
        return edges, (times - times[0]) // step, step


def _unevenness(wall: Seconds, offsets: Seconds, faults: list[tuple[int, str]]) -> tuple[int, int]:
    steps = np.diff(np.sort(wall - offsets))
    return len(faults), int((steps != np.median(steps)).sum()) if len(steps) else 0


def _with_last_moment(lengths: Seconds, starts: Seconds) -> Seconds:
    """Some exports end each range at its last second or minute, as in 00:00 to 00:14."""
    steps = np.diff(np.unique(starts))
    for moment in (1, 60):
        whole = lengths + moment
        if not (whole % _ROUND_SECONDS).any() and (steps >= whole.min()).all():
            return whole
    return lengths
