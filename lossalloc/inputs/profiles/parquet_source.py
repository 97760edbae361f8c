"""Profiles as Parquet.

Reading all columns side by side keeps a page and a dictionary of each in memory: gigabytes for a wide
table with long row groups. So a long row group is read a few columns at a time into a temporary file,
from which the rows are then taken.
"""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lossalloc.errors import InputError
from lossalloc.inputs.files import open_binary
from lossalloc.inputs.profiles.source import BLOCK_CELLS, MOST_FAULTS, Fault, Source, Values
from lossalloc.inputs.tables.cells import LARGEST_NUMBER, quote, trim
from lossalloc.inputs.tables.header import Header

MOST_CELLS_IN_MEMORY = 2_000_000
COLUMNS_AT_A_TIME = 8
_PANDAS_INDEX = "__index_level_0__"
_FLOAT_BYTES = 8
_PLAIN_TYPES = (pa.float64(), pa.float32(), pa.int64(), pa.int32())


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    with open_binary(path) as stream:
        try:
            yield pq.ParquetFile(stream, buffer_size=2**16, pre_buffer=False)
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            raise InputError(
                f"{path.name}: not a readable Parquet file ({quote(error)}). Write it again."
            ) from None


class ParquetSource(Source):
    def __init__(self, path: Path, decimal: str | None) -> None:
        with _open(path) as file:
            fields = list(file.schema_arrow)
        # pandas stores an unnamed index last; it is put first here, as in the CSV files that pandas writes.
        self._fields = sorted(fields, key=lambda field: field.name != _PANDAS_INDEX)
        names = ["" if field.name == _PANDAS_INDEX else trim(field.name) or "?" for field in self._fields]
        super().__init__(path, Header(0, names or ["?"], len(names)), decimal)

    @property
    def zone(self) -> str | None:
        """The time zone that the file states for its times."""
        return getattr(self._fields[self.layout.time[0]].type, "tz", None)

    def _batches(self, file: Any, positions: Sequence[int], rows: int, group: int | None = None) -> Any:
        names = [self._fields[position].name for position in positions]
        groups = None if group is None else [group]
        for batch in file.iter_batches(rows, row_groups=groups, columns=names, use_threads=False):
            yield [batch.column(name) for name in names]

    def _texts(self) -> Iterator[str]:
        positions = [
            p for p in self.layout.hours + self.layout.values if not _is_number(self._fields[p].type)
        ]
        for position in positions:
            yield from (cell for _, (cell,) in self.cells([position]) if isinstance(cell, str))

    def cells(self, positions: Sequence[int]) -> Iterator[tuple[int, Sequence[object]]]:
        with _open(self.path) as file:
            batches = self._batches(file, positions, 8192)
            yield from enumerate(
                (row for arrays in batches for row in zip(*map(_cells, arrays), strict=True)), 1
            )

    def check(self, faults: list[Fault]) -> Iterator[object]:
        with _open(self.path) as file:
            for group, first_row, rows in _row_groups(file):
                block = self._sound_block(file, group, rows)
                yield from self._pieces(file, group, first_row, faults) if block is None else [block]

    def blocks(self, faults: list[Fault]) -> Iterator[Values]:
        width = len(self.layout.values)
        with _open(self.path) as file:
            for group, first_row, rows in _row_groups(file):
                if (block := self._sound_block(file, group, rows)) is not None:
                    yield block
                    continue
                pieces = self._pieces(file, group, first_row, faults)
                if rows * width > MOST_CELLS_IN_MEMORY:
                    yield from self._through_disk(pieces, rows, width)
                    continue
                values = np.full((width, rows), np.nan)
                for column, start, piece in pieces:
                    values[column, start : start + len(piece)] = piece
                yield values.T

    def _sound_block(self, file: Any, group: int, rows: int) -> Values | None:
        """A short row group of plain numbers in one go. None for any other, which is read in pieces."""
        if not self._plain_names or rows * len(self._plain_names) > MOST_CELLS_IN_MEMORY:
            return None
        table = file.read_row_group(group, self._plain_names, use_threads=False)
        (batch,) = table.combine_chunks().to_batches()
        values = np.asarray(batch.to_tensor(null_to_nan=True, row_major=False), float)
        is_finite = values.min() >= -LARGEST_NUMBER and values.max() <= LARGEST_NUMBER
        return values if is_finite and self.has_sound_states(values) else None

    @cached_property
    def _plain_names(self) -> list[str]:
        fields = [self._fields[position] for position in self.layout.values]
        is_plain = all(field.type in _PLAIN_TYPES for field in fields)
        return [field.name for field in fields] if is_plain else []

    def _pieces(
        self, file: Any, group: int, first_row: int, faults: list[Fault]
    ) -> Iterator[tuple[int, int, Values]]:
        """Stretches of single columns of a row group: the column, the first row in the group, the values."""
        rows = file.metadata.row_group(group).num_rows
        step = max(COLUMNS_AT_A_TIME, BLOCK_CELLS // rows)
        for first in range(0, len(self.layout.values), step):
            positions = self.layout.values[first : first + step]
            start = 0
            for arrays in self._batches(file, positions, BLOCK_CELLS // COLUMNS_AT_A_TIME, group):
                for column, (position, array) in enumerate(zip(positions, arrays, strict=True), first):
                    yield column, start, self._numbers(array, position, first_row + start, faults)
                start += len(arrays[0])

    def _numbers(self, array: Any, position: int, first_row: int, faults: list[Fault]) -> Values:
        values = np.full(len(array), np.nan)
        if _is_number(array.type) and position not in self._state_positions:
            exact = array.cast(pa.string()).cast(pa.float64()) if pa.types.is_decimal(array.type) else array
            values[:] = exact.to_numpy(zero_copy_only=False)
        for row in np.flatnonzero(~(np.abs(values) <= LARGEST_NUMBER)).tolist():
            if len(faults) >= MOST_FAULTS:
                break
            try:
                values[row] = self.value(array[row].as_py(), position)
            except ValueError as error:
                faults.append(Fault(first_row + row, position, str(error)))
        return values

    def _through_disk(
        self, pieces: Iterator[tuple[int, int, Values]], rows: int, width: int
    ) -> Iterator[Values]:
        size = 1 + BLOCK_CELLS // width
        with self._scratch_errors(rows * width):
            scratch = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        with scratch:
            for column, start, piece in pieces:
                with self._scratch_errors(rows * width):
                    _write_all(scratch, (column * rows + start) * _FLOAT_BYTES, piece)
            for start in range(0, rows, size):
                values = np.empty((width, min(size, rows - start)))
                for column, target in enumerate(values):
                    scratch.seek((column * rows + start) * _FLOAT_BYTES)
                    scratch.readinto(target.data)
                yield values.T

    @contextmanager
    def _scratch_errors(self, cells: int) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.path.name}: reading it needs {cells * _FLOAT_BYTES / 1e6:,.0f} MB of temporary space "
                f"({error.strerror}). Free some, point TMPDIR elsewhere, or write smaller row groups."
            ) from None


def _write_all(scratch: Any, offset: int, piece: Values) -> None:
    scratch.seek(offset)
    data = piece.data.cast("B")
    while data:
        data = data[scratch.write(data) :]


def _row_groups(file: Any) -> Iterator[tuple[int, int, int]]:
    """Each row group that has rows: its index, the number of its first row, and its length."""
    first_row = 1
    for group in range(file.num_row_groups):
        if rows := file.metadata.row_group(group).num_rows:
            yield group, first_row, rows
            first_row += rows


def _is_number(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind))


def _cells(array: Any) -> list[object]:
    if pa.types.is_timestamp(array.type):
        suffix = "Z" if array.type.tz else ""
        texts = array.cast(pa.timestamp(array.type.unit)).cast(pa.string()).to_pylist()
        return [text and text + suffix for text in texts]
    return list((array.cast(pa.string()) if pa.types.is_decimal(array.type) else array).to_pylist())
