"""The series of one source on its own timeline: in MW, and without gaps or duplicates."""

import datetime
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from threading import Event

import numpy as np

from lossalloc.common.arrays import Bools, Floats
from lossalloc.errors import InputError, name_some
from lossalloc.inputs.profiles.columns import STATES
from lossalloc.inputs.profiles.formats.table import Table
from lossalloc.inputs.profiles.gaps import (
    FEWEST_COARSE_PRICES,
    FEWEST_COARSE_READINGS,
    RULES,
    CoarserStep,
    coarser_steps,
    filled,
    runs,
)
from lossalloc.inputs.profiles.layout import Layout
from lossalloc.inputs.profiles.numbers import Numbers
from lossalloc.inputs.profiles.series import Series
from lossalloc.inputs.profiles.source import Source
from lossalloc.inputs.profiles.store import Store
from lossalloc.inputs.profiles.times.clock import find_zone, show
from lossalloc.inputs.profiles.times.entries import Entries, EntryReader
from lossalloc.inputs.profiles.times.intervals import CLOCK_CHANGE, may_be_clock_change
from lossalloc.inputs.profiles.times.stamps import read_stamp
from lossalloc.inputs.profiles.times.timeline import Clock, Placement, Timeline
from lossalloc.inputs.tables.cells import quote

MOST_LISTED_FLAWS = 1000
# Energy that rises so often and never falls, for so long, is a running total rather than a ramp.
_FEWEST_RISES, _FEWEST_RISING_HOURS = 8, 23


@dataclass(frozen=True)
class Defaults:
    """The caller's ways of reading, which a source's own keys override."""

    zone: datetime.tzinfo | None = None
    date_order: str | None = None
    decimal: str | None = None


class Readings(ABC):
    """A subclass finds the `series` and their `placement` when it is made, and gives their values later."""

    series: list[Series]
    placement: Placement
    store: Store  # (intervals, series), after `load`

    def __init__(self, source: Source, table: Table, layout: Layout, defaults: Defaults) -> None:
        self.source, self.table, self.layout, self._defaults = source, table, layout, defaults
        keys = source.keys
        own = keys.timezone or layout.time.zone or (defaults.zone is None and table.zone(layout.time.first))
        zone = find_zone(own, f"{source.place or table.name}: timezone") if own else defaults.zone
        self.clock = Clock(zone, defaults.zone or zone, keys.stamps, keys.step, keys.gaps != "refuse")
        self._flaws: list[tuple[int, int, str]] = []  # interval, series, problem
        self._unlisted_flaws = 0
        self._has_gaps = False
        # By the length of a coarser step: the names of the series that have it.
        self.coarser: dict[int, list[str]] = defaultdict(list)
        self.registers: list[str] = []  # the series of energy that only ever count up
        # By series: how many intervals were filled, and the sum of their absolute values times hours.
        self.estimated: dict[int, tuple[int, float]] = {}

    @property
    def timeline(self) -> Timeline:
        return self.placement.timeline

    @abstractmethod
    def where(self, series: int, interval: int | None = None) -> str:
        """The place of a reading, or of the series' name."""

    @abstractmethod
    def _columns(self, wanted: Bools, stop: Event) -> Iterator[tuple[int, Floats]]:
        """Make the store. Yield each series that is not final in it, by interval and with NaN for gaps."""

    @abstractmethod
    def _gap(self, series: int | None, first: int, last: int) -> str:
        """The problem that these intervals have no reading. With None, they have none in any series."""

    def _numbers(
        self, positions: Sequence[int], states: Container[int], most_texts: int | None = None
    ) -> Numbers:
        hours = [self.layout.time.positions["hours"]] if "hours" in self.layout.time.positions else []
        texts = islice(self.table.texts([*hours, *positions]), most_texts)
        decimal = self.source.keys.decimal or self._defaults.decimal
        return Numbers(decimal, texts, self.table.header.separator, states)

    def _entries(self, rows: Iterator[tuple[int, Sequence[object]]], numbers: Numbers) -> Entries:
        keys = self.source.keys
        try:
            start = read_stamp(keys.start) if keys.start else None
        except ValueError as error:
            raise self.source.refusal(f"start: {error}") from None
        reader = EntryReader(self.table, self.layout.time, numbers, start)
        return reader.read(rows, keys.date_order or self._defaults.date_order)

    def _check_size(self, limit: int, shape: str) -> None:
        if self.table.has_more_rows_than(limit):
            raise InputError(
                f"{self.table.name}: more than the limit of {limit:,} rows for a {shape} table. "
                "Split it by time."
            )

    def load(self, wanted: Bools, stop: Event) -> None:
        """Read every value. Gaps and duplicates count only in the `wanted` intervals."""
        self._flaws, self._unlisted_flaws = [], 0
        self.coarser.clear()
        self.registers.clear()
        self._is_absent = np.bincount(self.placement.intervals, minlength=len(self.timeline)) == 0
        if self.source.keys.gaps == "refuse":
            self._add_gaps(None, self._is_absent & wanted)
        faults: tuple[str, ...] = ()
        try:
            for series, values in self._columns(wanted, stop):
                self.store.write(0, series, self._finished(series, values, wanted)[:, None])
        except InputError as error:
            faults = error.problems
        self.table.check_unchanged()
        if problems := [*faults, *self._flaw_problems()]:
            raise InputError(*problems)

    def _finished(self, number: int, values: Floats, wanted: Bools) -> Floats:
        series, keys, hours = self.series[number], self.source.keys, self.timeline.hours
        is_state, is_missing = series.quantity in STATES, np.isnan(values)
        if is_state:
            for interval in np.flatnonzero(~is_missing & (values != 0) & (values != 1))[:10].tolist():
                sentence = f"'{values[interval]:g}' is no state. Write 1 or 0, or true or false."
                self._add_flaw(interval, number, f"{self.where(number, interval)}: {sentence}")
        if series.unit and series.unit.is_energy and _counts_up(values[~is_missing], hours):
            self.registers.append(series.name)
        if is_missing.any() and (coarser := self._coarser_step(series, ~is_missing)):
            values, hours = coarser.held(values), coarser.hours
            is_missing = np.isnan(values)
            if series.quantity != "price":
                self.coarser[coarser.seconds].append(series.name)
        if not is_state and keys.multiplier != 1:
            values = values * keys.multiplier
        if series.unit is not None:
            values = values / (series.unit.per_mega * (hours if series.unit.is_energy else 1))
        if (is_missing := is_missing & wanted).any():
            if keys.gaps == "refuse":
                self._add_gaps(number, is_missing & ~self._is_absent)
                return values
            is_stepped = is_state or series.quantity in ("tap_pos", "step")
            rule = "previous" if is_stepped and keys.gaps == "linear" else keys.gaps
            values = filled(values, self.timeline.starts, rule)
            if np.isnan(values).any():
                self._add_flaw(0, number, f"{self.where(number)}: there is no reading to fill the gaps from.")
            energy = float(np.abs(values[is_missing]) @ self.timeline.hours[is_missing])
            self.estimated[number] = int(is_missing.sum()), energy
        return values

    @cached_property
    def _coarser_steps(self) -> list[CoarserStep]:
        return coarser_steps(self.placement)

    def _coarser_step(self, series: Series, is_read: Bools) -> CoarserStep | None:
        fewest = FEWEST_COARSE_PRICES if series.quantity == "price" else FEWEST_COARSE_READINGS
        return next((step for step in self._coarser_steps if step.explains(is_read, fewest)), None)

    def _add_gaps(self, series: int | None, is_missing: Bools) -> None:
        for first, last in runs(is_missing):
            self._has_gaps = True
            self._add_flaw(first, series or 0, self._gap(series, first, last) if self._has_room else "")

    @property
    def _has_room(self) -> bool:
        return len(self._flaws) < MOST_LISTED_FLAWS

    def _add_flaw(self, interval: int, series: int, problem: str) -> None:
        if self._has_room:
            self._flaws.append((interval, series, problem))
        else:
            self._unlisted_flaws += 1

    def _flaw_problems(self) -> list[str]:
        problems = [problem for _, _, problem in sorted(self._flaws)]
        if self._has_gaps:
            first_gap = next((n for n, problem in enumerate(problems) if "a gap" in problem), 0)
            problems[first_gap] += (
                " Add what is missing, or fill all gaps by one of the rules zero, previous and linear, with "
                f"this source in the spec:{self.source.as_yaml({'gaps': 'linear'})}"
            )
        if self._unlisted_flaws:
            problems.append(f"{self.table.name}: {self._unlisted_flaws:,} more gaps or duplicates.")
        return problems

    def _time(self, interval: int) -> str:
        """As the file would write it."""
        timeline = self.timeline
        return timeline.show_end(interval) if self.placement.marks_ends else show(timeline.wall[interval])

    def _times(self, first: int, last: int) -> str:
        if first == last:
            return self._time(first)
        return f"the {last - first + 1:,} intervals {self._time(first)} to {self._time(last)}"

    def _duplicate(self, interval: int, first_row: int) -> str:
        at_change = self.timeline.zone is None and may_be_clock_change(self.timeline.wall[interval])
        hint = CLOCK_CHANGE if at_change else ""
        return f"{self._time(interval)} is a duplicate of row {first_row}. Keep one.{hint}"

    def filling_note(self) -> str | None:
        if not self.estimated:
            return None
        count = sum(intervals for intervals, _ in self.estimated.values())
        names = [quote(self.series[number].name) for number in sorted(self.estimated)]
        return (
            f"{self.table.name} lacks {count:,} reading{'s' * (count > 1)}, of {name_some(names, 3)}. "
            f"The gaps were filled {RULES[self.source.keys.gaps]}."
        )


def _counts_up(readings: Floats, hours: Floats) -> bool:
    steps = np.diff(readings)
    if (steps < 0).any() or hours.sum() < _FEWEST_RISING_HOURS:
        return False
    return bool(np.count_nonzero(steps) >= _FEWEST_RISES)
