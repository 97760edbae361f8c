"""Tables that come column by column: Parquet files and DataFrames."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from lossalloc.common.arrays import Ints
from lossalloc.errors import InputError
from lossalloc.inputs.profiles.formats.table import BLOCK_CELLS, Batch, Rows, Table
from lossalloc.inputs.profiles.numbers import Fault, as_cells
from lossalloc.inputs.tables.cells import quote
from lossalloc.inputs.tables.header import Header

_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


class ArrowTable(Table):
    def __init__(self, path: Path | None, name: str, names: list[str], types: list[Any], rows: int) -> None:
        super().__init__(path, name, Header(0, names or ["?"], len(names)))
        self._types, self._row_count = types, rows

    @abstractmethod
    def _arrays(self, positions: Sequence[int], rows: int) -> Iterator[list[Any]]:
        """These columns, at most so many rows at a time."""

    def _first_cell(self, position: int) -> object:
        """Column by column: to decode a page of each would take a gigabyte for a wide file."""
        first = next(self._arrays([position], 1), None) if self._types else None
        return first and self._cells(first[0])[0]

    def has_more_rows_than(self, limit: int) -> bool:
        return self._row_count > limit

    def zone(self, position: int) -> str | None:
        return getattr(self._types[position], "tz", None)

    def timestamps(self, position: int) -> Ints | None:
        if not pa.types.is_timestamp(kind := self._types[position]):
            return None
        arrays = [array for (array,) in self._arrays([position], BLOCK_CELLS)]
        if not arrays or any(array.null_count for array in arrays):
            return None
        ticks = np.concatenate([array.cast(pa.int64()).to_numpy() for array in arrays])
        seconds, fractions = np.divmod(ticks, _TICKS_A_SECOND[kind.unit])
        return None if fractions.any() else seconds

    def texts(self, positions: Sequence[int]) -> Iterator[str]:
        for position in positions:
            kind = self._types[position]
            if not (pa.types.is_primitive(kind) or pa.types.is_decimal(kind)):
                yield from (cell for _, (cell,) in self.cells([position]) if isinstance(cell, str))

    def cells(self, positions: Sequence[int]) -> Rows:
        batches = self._arrays(positions, 8192) if self._types else ()
        rows = (row for arrays in batches for row in zip(*map(self._cells, arrays), strict=True))
        return enumerate(rows, 1)

    def _cells(self, array: Any) -> list[object]:
        try:
            return as_cells(array)
        except (pa.ArrowException, ValueError, OverflowError) as error:
            raise InputError(
                f"{self.name}: a column cannot be read ({quote(error)}). Write it again."
            ) from None

    def batches(self, positions: Sequence[int], faults: list[Fault]) -> Iterator[Batch]:
        first = 1
        for arrays in self._arrays(positions, BLOCK_CELLS):
            yield Batch(np.arange(first, first + len(arrays[0])), arrays)
            first += len(arrays[0])
