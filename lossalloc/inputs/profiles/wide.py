"""A table with a row for each interval and a column for each series."""

from collections.abc import Iterator
from functools import cached_property
from threading import Event

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.errors import InputError
from lossalloc.inputs.profiles.columns import STATES
from lossalloc.inputs.profiles.formats.table import Table
from lossalloc.inputs.profiles.layout import Layout
from lossalloc.inputs.profiles.numbers import NO_READING
from lossalloc.inputs.profiles.readings import Defaults, Readings
from lossalloc.inputs.profiles.source import Source
from lossalloc.inputs.profiles.store import Store
from lossalloc.inputs.profiles.times.clock import is_skipped
from lossalloc.inputs.profiles.times.entries import ABSENT, Entries, stored_entries
from lossalloc.inputs.profiles.times.stamps import DAY
from lossalloc.inputs.profiles.times.timeline import place

MOST_WIDE_ROWS = 20_000_000


class WideReadings(Readings):
    def __init__(self, source: Source, table: Table, layout: Layout, defaults: Defaults) -> None:
        super().__init__(source, table, layout, defaults)
        self._check_size(MOST_WIDE_ROWS, "wide")
        self.series = layout.series
        self._positions = [series.position for series in self.series]
        states = {series.position for series in self.series if series.quantity in STATES}
        self._notation = self._numbers(self._positions, states)
        cells = table.cells(list(layout.time.positions.values()))
        entries = stored_entries(table, layout.time) or self._entries(cells, self._notation)
        self._row_count = len(entries.rows)
        self._kept = np.flatnonzero(~self._is_placeholder(entries))
        self._rows = entries.rows[self._kept]
        self.placement = place(entries.take(self._kept, self._rows), self.clock, table, layout.time)

    def _is_placeholder(self, entries: Entries) -> Bools:
        """Empty rows that are no interval: between the source's steps, or in the hour that spring skips."""
        found, zone, step = np.zeros(len(entries.rows), bool), self.clock.zone, self.clock.step
        is_odd = found.copy()
        if zone is not None and (entries.offsets == ABSENT).any():
            is_odd |= is_skipped(entries.wall, zone)
        if step is not None:
            is_odd |= entries.wall % min(step, DAY) != 0
        if self.series and 0 < len(skipped := np.flatnonzero(is_odd)) < len(found):
            rows = set(entries.rows[skipped].tolist())
            found[skipped] = [
                all(str(cell).strip().lower() in NO_READING for cell in cells)
                for row, cells in self.table.cells(self._positions)
                if row in rows
            ]
        return found

    @cached_property
    def _interval_rows(self) -> Ints:
        """The first row of each interval, or else of the next that has one."""
        rows = np.zeros(len(self.timeline), np.int64)
        intervals, first = np.unique(self.placement.intervals, return_index=True)
        rows[:] = self._rows[first][np.searchsorted(intervals, np.arange(len(rows)))]
        return rows

    def where(self, series: int, interval: int | None = None) -> str:
        row = self.table.header.row if interval is None else int(self._interval_rows[interval])
        return self.table.place(row, self.series[series].position)

    def _where_time(self, row: int) -> str:
        return self.table.place(row, self.layout.time.first)

    def _gap(self, series: int | None, first: int, last: int) -> str:
        times = self._times(first, last)
        if series is None:
            return f"{self._where_time(self._interval_rows[first])}: a gap: there is no row for {times}."
        return f"{self.where(series, first)}: the cell is empty or has no number: a gap at {times}."

    def _columns(self, wanted: Bools, stop: Event) -> Iterator[tuple[int, Floats]]:
        intervals, count, numbers = self.placement.intervals, len(self.timeline), self._notation
        self._add_duplicates(wanted)
        self.store = Store(max(count, self._row_count), len(self.series), self.table.name)
        is_in_order = len(intervals) == count == self._row_count and bool((np.diff(intervals) == 1).all())
        is_final = np.array(
            [not series.unit and series.quantity not in STATES for series in self.series], bool
        )
        is_final &= is_in_order and self.source.keys.multiplier == 1
        numbers.faults.clear()
        cells = 0
        for row, column, values in self.table.pieces(self._positions, numbers) if self.series else ():
            if stop.is_set():
                return
            cells += values.size
            if numbers.has_enough_faults or row + len(values) > self._row_count:
                break
            is_final[column : column + values.shape[1]] &= ~np.isnan(values.sum(axis=0))
            self.store.write(row, column, values)
        if not numbers.has_enough_faults:
            if cells != self._row_count * len(self.series):
                raise InputError(f"{self.table.name}: its columns differ in length. Write the file again.")
            for number in np.flatnonzero(~is_final).tolist():
                values = np.full(count, np.nan)
                values[intervals] = self.store.read(range(self._row_count), range(number, number + 1))[
                    self._kept, 0
                ]
                yield number, values
        if numbers.faults:
            raise InputError(*self.table.problems(numbers.faults))

    def _add_duplicates(self, wanted: Bools) -> None:
        intervals = self.placement.intervals
        if (np.diff(intervals) > 0).all():
            return
        first_rows = self._interval_rows[intervals]
        for entry in np.flatnonzero((first_rows != self._rows) & wanted[intervals]):
            sentence = self._has_room and self._duplicate(intervals[entry], first_rows[entry])
            self._add_flaw(intervals[entry], 0, f"{self._where_time(self._rows[entry])}: {sentence}")
