"""A table with a row for each meter and interval, in any order.

One pass sorts each batch of rows by series and sets it aside on disk. The series are then put together a
few at a time, each from one stretch of every batch. Time is linear in the rows, and memory is not.
"""

from collections.abc import Iterator
from threading import Event
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.errors import InputError
from lossalloc.inputs.profiles.codebook import Codebook
from lossalloc.inputs.profiles.columns import STATES
from lossalloc.inputs.profiles.formats.table import Batch, Table
from lossalloc.inputs.profiles.layout import Layout, LongColumns
from lossalloc.inputs.profiles.meters import as_id
from lossalloc.inputs.profiles.numbers import MOST_FAULTS, Fault
from lossalloc.inputs.profiles.readings import Defaults, Readings
from lossalloc.inputs.profiles.series import UnexplainedError
from lossalloc.inputs.profiles.source import Source
from lossalloc.inputs.profiles.store import Scratch, Store
from lossalloc.inputs.profiles.times.entries import Entries
from lossalloc.inputs.profiles.times.timeline import place, repeatable
from lossalloc.inputs.tables.cells import quote
from lossalloc.inputs.tables.units import UNITS, unit_in

MOST_LONG_ROWS = 100_000_000
MOST_DISTINCT = 1_000_000  # IDs, and times
# A table that would be this large and nearly all gaps has the wrong column for its IDs.
HARMLESS_CELLS, MOST_CELLS_FOR_EACH_ROW = 50_000_000, 20
CELLS_AT_A_TIME = 2_000_000
CELLS_SEARCHED_FOR_DECIMAL = 50_000
_SKIPPED = -1
_RECORD = np.dtype([("series", "i4"), ("entry", "i4"), ("row", "i8"), ("value", "f8")])


class LongReadings(Readings):
    def __init__(
        self, source: Source, table: Table, layout: Layout, defaults: Defaults, columns: LongColumns
    ) -> None:
        super().__init__(source, table, layout, defaults)
        self._check_size(MOST_LONG_ROWS, "long")
        self._long, self.series = columns, []
        self._states: set[int] = set()
        self._notation = self._numbers([columns.value], self._states, CELLS_SEARCHED_FOR_DECIMAL)
        self._scratch = Scratch(table.name)
        # For each batch: the series that it has, and the number of the first record of each and of none.
        self._batches: list[tuple[Ints, Ints]] = []
        self._record_count = 0
        self._ids, self._series_of_id = Codebook(), np.zeros(0, np.int64)
        self._series_by_name: dict[object, int] = {}
        self._skipped = set(map(as_id, source.keys.skip))
        times = self._read()
        if not self._record_count and self._notation.faults:
            raise InputError(*table.problems(self._notation.faults))
        entries = self._entries(zip(times.first_rows, times.codes, strict=True), self._notation)
        self._check_series()
        self.placement = place(self._with_repeated_hour(entries), self.clock, table, layout.time)
        if len(self.timeline) * len(self.series) > max(
            HARMLESS_CELLS, MOST_CELLS_FOR_EACH_ROW * self._record_count
        ):
            raise InputError(
                f"{table.name}: its {len(self.series):,} IDs and {len(self.timeline):,} intervals have only "
                f"{self._record_count:,} readings. Check that `id` names the column of the meters."
            )

    def _read(self) -> Codebook:
        long, times, faults = self._long, Codebook(), self._notation.faults
        named = [long.id] if long.unit is None else [long.id, long.unit]
        positions = [long.value, *named, *self.layout.time.positions.values()]
        if len(set(positions)) < len(positions):
            raise self.source.refusal("`id`, `value` and `time` must name different columns.")
        for batch in self.table.batches(positions, faults):
            if len(batch.rows):
                self._set_aside(batch, len(named), times)
            if max(len(times), len(self._ids)) > MOST_DISTINCT:
                what = "times" if len(times) > MOST_DISTINCT else "IDs"
                raise InputError(
                    f"{self.table.name}: more than the limit of {MOST_DISTINCT:,} different {what}."
                )
            if len(faults) >= MOST_FAULTS:
                raise InputError(*self.table.problems(faults))
        return times

    def _set_aside(self, batch: Batch, id_columns: int, times: Codebook) -> None:
        codes = self._ids.encode(batch.columns[1 : 1 + id_columns], batch.rows)
        self._name_new_ids()
        series = self._series_of_id[codes]
        if len(kept := np.flatnonzero(series != _SKIPPED)) < len(series):
            columns = [[c[n] for n in kept] if isinstance(c, list) else c.take(kept) for c in batch.columns]
            batch, series = Batch(batch.rows[kept], columns), series[kept]
        if not len(series):
            return
        # NumPy sorts 16-bit keys by counting them.
        order = np.argsort(series.astype(np.uint16) if len(self.series) < 2**16 else series, kind="stable")
        records = np.empty(len(series), _RECORD)
        records["series"], records["row"] = series[order], batch.rows[order]
        records["entry"] = times.encode(batch.columns[1 + id_columns :], batch.rows)[order]
        records["value"] = self._notation.readings(batch.columns[0], batch.rows, self._long.value)[order]
        self._scratch.write(self._record_count * _RECORD.itemsize, records)
        firsts = np.flatnonzero(np.diff(records["series"], prepend=-1))
        self._batches.append(
            (records["series"][firsts], np.append(firsts, len(records)) + self._record_count)
        )
        self._record_count += len(records)

    def _name_new_ids(self) -> None:
        known = len(self._series_of_id)
        if len(self._ids) > known:
            new = zip(list(self._ids.codes)[known:], self._ids.first_rows[known:], strict=True)
            self._series_of_id = np.append(self._series_of_id, [self._series_number(*pair) for pair in new])

    def _series_number(self, cells: tuple[object, ...], row: int) -> int:
        long, keys, faults = self._long, self.source.keys, self._notation.faults
        try:
            name = as_id(cells[0])
            if name in self._skipped or (keys.columns and name not in keys.columns):
                return _SKIPPED
            if long.unit is None:
                stated = unit_in(self.table.header.names[long.value])
            elif (stated := UNITS.get(str(cells[1]).strip().casefold())) is None:
                raise ValueError(
                    f"the unit of {quote(name)} is {quote(cells[1])}, which is none of power or energy."
                )
            if (name, stated) not in self._series_by_name:
                key = name if keys.columns else ""
                series = self.layout.naming.series(name, long.value, row, stated, key)
                if series.targets[0].column.kind == "price":
                    self.layout.naming.check_price(self.table.header.names[long.value])
                self.series.append(series)
                self._series_by_name[name, stated] = len(self.series) - 1
                if self.series[-1].quantity in STATES:
                    self._states.add(long.value)
            return self._series_by_name[name, stated]
        except UnexplainedError:
            reason = self.layout.guess.refusal(f"nothing says what {quote(cells[0])} is", has_bare_ids=True)
            raise InputError(f"{self.table.place(row, long.id)}: {reason}") from None
        except ValueError as error:
            if len(faults) < MOST_FAULTS:
                faults.append(Fault(row, long.id, str(error)))
            return _SKIPPED

    def _check_series(self) -> None:
        names = {series.name for series in self.series}
        if absent := [name for name in self.source.keys.columns if name not in names]:
            raise self.source.refusal(f"columns: {self.table.name} has no ID {quote(absent[0])}.")
        seen: dict[object, int] = {}
        for number, series in enumerate(self.series):
            target = series.targets[0]
            if (first := seen.setdefault((target.meter, target.column.key), number)) != number:
                sentence = (
                    f"{quote(series.name)} sets the same quantity as {quote(self.series[first].name)} in row "
                    f"{self.series[first].row}. Give each series one name and one unit."
                )
                self._notation.faults.append(Fault(series.row, self._long.id, sentence))

    def _records(self, first: int, stop: int) -> NDArray[Any]:
        """Those of some series. Each series' are in the order of their rows."""
        bounds = [firsts[np.searchsorted(series, [first, stop])] for series, firsts in self._batches]
        records, filled = np.empty(sum(end - start for start, end in bounds), _RECORD), 0
        for start, end in bounds:
            self._scratch.read_into(int(start) * _RECORD.itemsize, records[filled : filled + end - start])
            filled += end - start
        return records

    def _groups(self, intervals: int) -> Iterator[tuple[int, int]]:
        size = max(1, CELLS_AT_A_TIME // intervals)
        return ((first, min(first + size, len(self.series))) for first in range(0, len(self.series), size))

    def _with_repeated_hour(self, entries: Entries) -> Entries:
        """Add an entry for each time that a series has twice when the clocks go back.

        The entries then follow one another as the rows of a wide table would.
        """
        count = len(entries.rows)
        self._entry_order = np.arange(count)
        self._second_entry, self._second_rows = np.arange(count), np.zeros(0, np.int64)
        if not len(candidates := repeatable(entries, self.clock.zone)):
            return entries
        is_candidate = np.isin(np.arange(count), candidates)
        groups = (self._records(*group) for group in self._groups(count))
        records = np.concatenate([group[is_candidate[group["entry"]]] for group in groups])
        _, firsts = np.unique(
            records["series"].astype(np.int64) * count + records["entry"], return_index=True
        )
        seconds = np.sort(np.delete(records, firsts), order="row")
        repeated, earliest = np.unique(seconds["entry"], return_index=True)
        rows = np.append(entries.rows, seconds["row"][earliest])
        order = np.argsort(rows)
        position = np.argsort(order)
        self._entry_order, self._second_rows = position[:count], seconds["row"]
        self._second_entry[repeated] = position[count:]
        return entries.take(np.append(np.arange(count), repeated)[order], rows[order])

    def where(self, series: int, interval: int | None = None) -> str:
        found = self.series[series]
        if interval is None:
            return self.table.place(found.row, self._long.id)
        return f"{self.table.name}, {quote(found.name)} at {self._time(interval)}"

    def _gap(self, series: int | None, first: int, last: int) -> str:
        who = "no meter has a" if series is None else f"{quote(self.series[series].name)} has no"
        return f"{self.table.name}: a gap: {who} reading for {self._times(first, last)}."

    def _columns(self, wanted: Bools, stop: Event) -> Iterator[tuple[int, Floats]]:
        count = len(self.timeline)
        self.store = Store(count, len(self.series), self.table.name)
        for first, end in self._groups(count):
            if stop.is_set():
                return
            records = self._records(first, end)
            entries = self._entry_order[records["entry"]]
            if len(self._second_rows):
                is_second = np.isin(records["row"], self._second_rows)
                entries[is_second] = self._second_entry[records["entry"][is_second]]
            cells = (records["series"] - first).astype(np.int64) * count + self.placement.intervals[entries]
            self._add_duplicates(records, cells, wanted)
            values = np.full((end - first, count), np.nan)
            values.ravel()[cells] = records["value"]
            yield from enumerate(values, first)
        if self._notation.faults:
            raise InputError(*self.table.problems(self._notation.faults))

    def load(self, wanted: Bools, stop: Event) -> None:
        super().load(wanted, stop)
        if not stop.is_set():
            self._scratch.close()

    def _add_duplicates(self, records: NDArray[Any], cells: Ints, wanted: Bools) -> None:
        count = len(self.timeline)
        twice = np.flatnonzero(np.bincount(cells)[cells] > 1)
        twice = twice[wanted[cells[twice] % count]]
        _, firsts, which = np.unique(cells[twice], return_index=True, return_inverse=True)
        later = np.delete(np.arange(len(twice)), firsts)
        for done, n in enumerate(later):
            if not self._has_room:
                self._unlisted_flaws += len(later) - done
                break
            record, interval = records[twice[n]], int(cells[twice[n]] % count)
            sentence = self._duplicate(interval, records["row"][twice[firsts[which[n]]]])
            name = quote(self.series[record["series"]].name)
            self._add_flaw(
                interval, record["series"], f"{self.table.place(record['row'])}: {name} at {sentence}"
            )
