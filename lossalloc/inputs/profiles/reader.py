"""Opening the profiles, and reading their values in chunks."""

import hashlib
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from itertools import repeat
from threading import Event, Lock
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats
from lossalloc.errors import InputError, name_some
from lossalloc.inputs.profiles.columns import ACTIVE, REACTIVE, STATES, Column
from lossalloc.inputs.profiles.formats import open_table
from lossalloc.inputs.profiles.join import NONE, Join, Part, join
from lossalloc.inputs.profiles.layout import is_known, read_layout
from lossalloc.inputs.profiles.long import LongReadings
from lossalloc.inputs.profiles.period import Period, read_period
from lossalloc.inputs.profiles.readings import Defaults, Readings
from lossalloc.inputs.profiles.source import Source, gather_sources, with_one_list
from lossalloc.inputs.profiles.store import Window
from lossalloc.inputs.profiles.times.clock import find_zone
from lossalloc.inputs.profiles.wide import WideReadings
from lossalloc.inputs.spec import Spec
from lossalloc.inputs.tables.cells import quote

_ROWS_AT_ONCE = 500


class Profiles:
    """All sources as one table of (intervals, columns), with powers in MW and Mvar.

    `times` holds the start of each interval, `months` its label YYYY-MM and `hours` its length. The values
    are read and checked once, by `validate` or the first `chunks`.
    """

    def __init__(self, joined: Join, period: Period) -> None:
        self.join, self.period = joined, period
        self.columns, self.hours = joined.columns, joined.timeline.hours
        self.name = ", ".join(dict.fromkeys(part.readings.table.name for part in joined.parts))
        timeline = joined.timeline
        self.times = pd.DatetimeIndex(
            timeline.starts.astype("datetime64[s]").astype("datetime64[ns]"), name="time"
        )
        if timeline.zone is not None:
            self.times = self.times.tz_localize("UTC").tz_convert(timeline.zone)
        months, which = np.unique(
            timeline.wall.astype("datetime64[s]").astype("datetime64[M]"), return_inverse=True
        )
        self.months = months.astype(str).astype(object)[which]
        self._unread, self._reading = list(joined.parts), Lock()

    def __len__(self) -> int:
        return len(self.hours)

    @cached_property
    def files(self) -> list[tuple[str, str]]:
        """The name and the SHA-256 of each file that was read, tables of meters among them."""
        found: dict[object, tuple[str, str]] = {}
        for readings in (part.readings for part in self.join.parts):
            table, meters = readings.table, readings.layout.naming.meters
            if (key := table.path or id(table)) not in found:
                found[key] = table.name, table.sha256()
            if meters is not None and meters.sha256 is not None:
                found[meters.sha256] = meters.name, meters.sha256
        return list(found.values())

    @cached_property
    def sha256(self) -> str:
        """That of the file, if there is one and the spec says all else. Otherwise it stands for them all."""
        sources = [part.readings.source for part in self.join.parts]
        parts = [digest for _, digest in self.files] + [s.own_keys for s in sources if s.own_keys]
        return parts[0] if len(parts) == 1 else hashlib.sha256("\n".join(parts).encode()).hexdigest()

    def where(self, row: int | None = None, column: int | Column | None = None) -> str:
        """The place of a value by its indices in `chunks`. Without a row, the place of its name."""
        if column is None:
            return self.name
        position = self.columns.index(column) if isinstance(column, Column) else column
        for part, series in self._holders:
            interval = None if row is None else int(part.intervals[row])
            if series[position] != NONE and interval != NONE:
                found = part.readings.series[series[position]]
                places = [t.place for t in found.targets if t.column.key == self.columns[position].key]
                return (
                    places[0]
                    if row is None and places[0]
                    else part.readings.where(series[position], interval)
                )
        return self.name

    @cached_property
    def _holders(self) -> list[tuple[Part, list[int]]]:
        """For each source, its first series in each column."""
        holders = []
        for part in self.join.parts:
            shares = part.shares.tocsc()
            firsts = np.append(shares.indices, NONE)[shares.indptr[:-1]]
            holders.append((part, np.where(np.diff(shares.indptr) > 0, firsts, NONE).tolist()))
        return holders

    def validate(self, stop: Event | None = None) -> None:
        """Read every cell, and raise all faults, gaps and duplicates as one. `stop` cuts it short."""
        stop = stop or Event()
        problems: list[str] = []
        with self._reading:
            for part in list(self._unread):
                try:
                    part.readings.load(part.wanted, stop)
                except InputError as error:
                    problems += error.problems
                else:
                    if not stop.is_set():
                        self._unread.remove(part)
        if problems:
            raise InputError(*dict.fromkeys(problems))

    def estimates(self) -> Floats:
        """For each column, the absolute values in filled gaps times their hours. Known after `validate`."""
        estimates = np.zeros(len(self.columns))
        for part in self.join.parts:
            by_series = np.zeros(len(part.readings.series))
            for series, (_, energy) in part.readings.estimated.items():
                by_series[series] = energy
            estimates += by_series @ abs(part.shares)
        return estimates

    def extremes(self, most_rows: int | None = None) -> Floats:
        """Two rows: the least and the greatest value of each column, in the first `most_rows` or in all."""
        found = np.tile([[np.inf], [-np.inf]], len(self.columns))
        for first, values in self.chunks(_ROWS_AT_ONCE):
            found = np.array([np.fmin(found[0], values.min(axis=0)), np.fmax(found[1], values.max(axis=0))])
            if most_rows is not None and first + len(values) >= most_rows:
                break
        return found

    def chunks(
        self, size: int | Sequence[int], needed: Sequence[int] | None = None
    ) -> Iterator[tuple[int, Floats]]:
        """The index of a first row, and `size` rows of values, or as many as the next of these sizes.

        The values lie column by column. A chunk never holds a faulty cell: InputError is raised instead.
        If only some columns are `needed`, the others may be left incomplete.
        """
        self.validate()
        parts = [part for part in self.join.parts if needed is None or part.shares[:, needed].nnz]
        sources = [(part, Window(part.readings.store, int(part.intervals.max()) + 1)) for part in parts]
        first = 0
        for length in repeat(size) if isinstance(size, int) else size:
            if length < 1:
                raise ValueError("a chunk needs at least one row")
            if first >= len(self):
                return
            rows = slice(first, min(first + length, len(self)))
            yield first, self._values(rows, sources)
            first = rows.stop

    def _values(self, rows: slice, sources: list[tuple[Part, Window]]) -> Floats:
        values = np.zeros((rows.stop - rows.start, len(self.columns)), order="F")
        for part, window in sources:
            is_covered = part.intervals[rows] != NONE
            if not len(own := part.intervals[rows][is_covered]):
                continue
            read = window.read(own[0], own[-1] + 1)
            if part.plain_columns and is_covered.all() and (np.diff(own) == 1).all():
                values[:, part.plain_columns] += read
            else:
                values[is_covered] += (part.shares.T @ read.T).T[own - own[0]]
        return values


def open_profiles(
    given: Any,
    spec: Spec | None = None,
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    start: object = None,
    end: object = None,
) -> Profiles:
    """Join the spec's sources and those `given`: a path, a DataFrame, a source's keys, or a list of these.

    `date_order` is "dmy" or "mdy" and `decimal` is "." or ","; each is needed only where a file leaves it
    open. With `timezone`, times without an offset are read on that clock, and months follow it.
    """
    if date_order not in (None, "dmy", "mdy"):
        raise InputError(f"--date-order: expected dmy or mdy, not {quote(date_order)}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal: expected '.' or ',', not {quote(decimal)}.")
    defaults = Defaults(find_zone(timezone) if timezone else None, date_order, decimal)
    period = read_period(start, end, date_order)
    opened = []
    problems: list[str] = []
    for source in gather_sources(spec, given):
        try:
            opened.append(_open(source, defaults))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*with_one_list(list(dict.fromkeys(problems))))
    return Profiles(join(opened, period), period)


def _open(source: Source, defaults: Defaults) -> Readings:
    table = open_table(source, partial(is_known, source))
    layout = read_layout(source, table)
    readings = (
        LongReadings(source, table, layout, defaults, layout.long)
        if layout.long
        else WideReadings(source, table, layout, defaults)
    )
    if source.keys.unit and not any(series.unit for series in readings.series):
        raise source.refusal(f"`unit` is for power and energy, and {table.name} gives neither. Remove it.")
    scaled = {s.quantity: s.name for s in readings.series if s.quantity not in STATES}
    others = [name for quantity, name in scaled.items() if quantity not in (*ACTIVE, *REACTIVE)]
    if source.keys.multiplier != 1 and others and len(scaled) > 1:
        raise source.refusal(
            f"`multiplier` would change all of {name_some(map(quote, scaled.values()))}. "
            "Give each its own source, and choose its series with `columns` or `skip`."
        )
    return readings
