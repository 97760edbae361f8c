"""Opening a profile file, and reading its values in chunks."""

import hashlib
import os
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import repeat
from pathlib import Path
from threading import Event

import numpy as np

from lossalloc.errors import InputError
from lossalloc.inputs.files import open_binary
from lossalloc.inputs.profiles.clock import find_zone
from lossalloc.inputs.profiles.columns import Column
from lossalloc.inputs.profiles.csv_source import CsvSource
from lossalloc.inputs.profiles.source import MOST_FAULTS, Fault, Source, Values
from lossalloc.inputs.profiles.timeline import Timeline, read_timeline
from lossalloc.inputs.profiles.xlsx_source import XlsxSource
from lossalloc.inputs.tables.cells import quote
from lossalloc.inputs.tables.workbook import WORKBOOK_SUFFIXES, ZIP_MAGIC


class Profiles:
    """A checked header and timeline. The values stay in the file until `chunks` reads them.

    `times` holds the start of each interval, `months` its label YYYY-MM and `hours` its length.
    """

    def __init__(self, source: Source, timeline: Timeline, state: tuple[int, ...]) -> None:
        self.name = source.path.name
        self.columns = source.layout.columns
        self.times = timeline.times
        self.months = timeline.months
        self.hours = timeline.hours
        self._rows = timeline.rows
        self._source = source
        self._state = state

    def __len__(self) -> int:
        return len(self.hours)

    @cached_property
    def sha256(self) -> str:
        with open_binary(self._source.path) as stream:
            digest = hashlib.file_digest(stream, "sha256")
        self._check_unchanged()
        return digest.hexdigest()

    def where(self, row: int | None = None, column: int | Column | None = None) -> str:
        """The place of a value by its indices in `chunks`. Without a row, the place of the header."""
        if isinstance(column, Column):
            column = self.columns.index(column)
        return self._source.place(
            self._source.header.row if row is None else int(self._rows[row]),
            None if column is None else self._source.layout.values[column],
        )

    def validate(self, stop: Event | None = None) -> None:
        """Read every cell, and raise one InputError for those that are not numbers. `stop` cuts it short."""
        faults: list[Fault] = []
        for _ in self._source.check(faults):
            if len(faults) >= MOST_FAULTS or (stop and stop.is_set()):
                break
        self._check_unchanged()
        if faults:
            raise self._source.error(faults)

    def chunks(self, size: int | Sequence[int]) -> Iterator[tuple[int, Values]]:
        """The index of a first row, and `size` rows of values, or as many as the next of these sizes.

        A chunk never holds a faulty cell: InputError is raised instead.
        """
        sizes = repeat(size) if isinstance(size, int) else iter(size)
        faults: list[Fault] = []
        first = filled = 0
        chunk = np.empty((min(next(sizes), len(self)), len(self.columns)), order="F")  # as the blocks are
        for block in self._source.blocks(faults):
            self._check_unchanged()
            if faults:
                raise self._source.error(faults)
            while len(block) and len(chunk):
                taken = min(len(block), len(chunk) - filled)
                chunk[filled : filled + taken] = block[:taken]
                block, filled = block[taken:], filled + taken
                if filled == len(chunk):
                    yield first, chunk
                    first, filled = first + filled, 0
                    chunk = np.empty((min(next(sizes, 0), len(self) - first), len(self.columns)), order="F")
        if first < len(self):
            raise self._changed()

    def _check_unchanged(self) -> None:
        if _state(self._source.path) != self._state:
            raise self._changed()

    def _changed(self) -> InputError:
        return InputError(f"{self.name}: the file changed while it was being read. Start again.")


def _state(path: Path) -> tuple[int, ...]:
    with open_binary(path) as stream:
        status = os.fstat(stream.fileno())
    return status.st_size, status.st_mtime_ns


def open_profiles(
    path: str | os.PathLike[str],
    *,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> Profiles:
    """Read and check the header and the times of a CSV, xlsx or Parquet file.

    `date_order` is "dmy" or "mdy" and `decimal` is "." or ","; each is needed only where the file
    leaves it open. With `timezone`, times without an offset are read on that clock, and months follow it.
    """
    if date_order not in (None, "dmy", "mdy"):
        raise InputError(f"--date-order: expected dmy or mdy, not {quote(date_order)}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal: expected '.' or ',', not {quote(decimal)}.")
    file = Path(path)
    if os.path.exists(file) and not (file.is_file() or file.is_dir()):  # noqa: PTH110
        raise InputError(f"{path}: profiles are read more than once, so they must be a file, not a pipe.")
    state = _state(file)
    file = file.absolute()
    with open_binary(file) as stream:
        magic = stream.read(4)
    source: Source
    if magic == b"PAR1" or file.suffix.lower() == ".parquet":
        from lossalloc.inputs.profiles.parquet_source import ParquetSource

        source = ParquetSource(file, decimal)
        timezone = timezone or source.zone
    elif magic == ZIP_MAGIC or file.suffix.lower() in WORKBOOK_SUFFIXES:
        source = XlsxSource(file, decimal)
    else:
        source = CsvSource(file, decimal)
    zone = find_zone(timezone) if timezone else None
    return Profiles(source, read_timeline(source, zone, date_order), state)
