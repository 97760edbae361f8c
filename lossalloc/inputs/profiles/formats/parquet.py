"""Profiles as Parquet.

Reading all columns side by side keeps a page and a dictionary of each in memory: gigabytes for a wide
table with long row groups. So a long row group is read a few columns at a time.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lossalloc.common.arrays import Floats
from lossalloc.errors import InputError
from lossalloc.inputs.files import open_binary
from lossalloc.inputs.profiles.formats.arrow import ArrowTable
from lossalloc.inputs.profiles.formats.table import BLOCK_CELLS, Batch, Piece, batch_values
from lossalloc.inputs.profiles.numbers import Numbers, is_within_bounds
from lossalloc.inputs.tables.cells import quote, trim

MOST_CELLS_IN_MEMORY = 2_000_000
COLUMNS_AT_A_TIME = 8
_PANDAS_INDEX = "__index_level_0__"
_PLAIN_TYPES = (pa.float64(), pa.float32(), pa.int64(), pa.int32())


class ParquetTable(ArrowTable):
    def __init__(self, path: Path, name: str) -> None:
        self._file, self.name = path, name
        with self._open() as file:
            # pandas stores an unnamed index last; it is put first here, as in its CSV files.
            fields = sorted(file.schema_arrow, key=lambda field: field.name != _PANDAS_INDEX)
            # Spark's times are instants, but their type cannot say so.
            self._instants = {column.path for column in file.schema if column.physical_type == "INT96"}
            self._stored_names = [field.name for field in fields]
            rows = file.metadata.num_rows
        names = ["" if name == _PANDAS_INDEX else trim(name) or "?" for name in self._stored_names]
        super().__init__(path, name, names, [self._type(field.name, field.type) for field in fields], rows)

    def _type(self, name: str, stored: Any) -> Any:
        is_instant = name in self._instants and pa.types.is_timestamp(stored) and not stored.tz
        return pa.timestamp(stored.unit, "UTC") if is_instant else stored

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with open_binary(self._file) as stream:
            try:
                yield pq.ParquetFile(stream, buffer_size=2**16, pre_buffer=False)
            except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
                raise InputError(
                    f"{self.name}: not a readable Parquet file ({quote(error)}). Write it again."
                ) from None

    def _arrays(self, positions: Sequence[int], rows: int) -> Iterator[list[Any]]:
        with self._open() as file:
            yield from self._read(file, positions, rows)

    def _read(self, file: Any, positions: Sequence[int], rows: int, group: int | None = None) -> Any:
        names = [self._stored_names[position] for position in positions]
        groups = None if group is None else [group]
        for batch in file.iter_batches(rows, row_groups=groups, columns=names, use_threads=False):
            arrays = zip(map(batch.column, names), names, strict=True)
            yield [a.cast(self._type(name, a.type)) if name in self._instants else a for a, name in arrays]

    def pieces(self, positions: Sequence[int], numbers: Numbers) -> Iterator[Piece]:
        is_plain = all(self._types[position] in _PLAIN_TYPES for position in positions)
        first = 0
        with self._open() as file:
            for group in range(file.num_row_groups):
                if not (rows := file.metadata.row_group(group).num_rows):
                    continue
                is_short = rows * len(positions) <= MOST_CELLS_IN_MEMORY
                if is_plain and is_short and (values := self._at_once(file, group, positions)) is not None:
                    yield Piece(first, 0, values)
                else:
                    yield from self._by_columns(file, group, first, positions, numbers)
                first += rows

    def _at_once(self, file: Any, group: int, positions: Sequence[int]) -> Floats | None:
        names = [self._stored_names[position] for position in positions]
        (batch,) = file.read_row_group(group, names, use_threads=False).combine_chunks().to_batches()
        values = np.asarray(batch.to_tensor(null_to_nan=True, row_major=False), float)
        return values if is_within_bounds(values) else None

    def _by_columns(
        self, file: Any, group: int, first: int, positions: Sequence[int], numbers: Numbers
    ) -> Iterator[Piece]:
        step = max(COLUMNS_AT_A_TIME, BLOCK_CELLS // file.metadata.row_group(group).num_rows)
        for column in range(0, len(positions), step):
            some, row = positions[column : column + step], first
            for arrays in self._read(file, some, BLOCK_CELLS // COLUMNS_AT_A_TIME, group):
                rows = np.arange(len(arrays[0])) + row + 1
                yield Piece(row, column, batch_values(Batch(rows, arrays), some, numbers))
                row += len(rows)
