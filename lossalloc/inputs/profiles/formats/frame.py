"""Profiles as a pandas DataFrame, or as the JSON that pandas and pandapower's OutputWriter make of one."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lossalloc.errors import InputError
from lossalloc.inputs.files import MEGABYTE, decode_text, read_bytes
from lossalloc.inputs.profiles.formats.arrow import ArrowTable
from lossalloc.inputs.profiles.formats.table import Piece
from lossalloc.inputs.profiles.numbers import Numbers
from lossalloc.inputs.tables.cells import trim

MOST_JSON_BYTES = 128 * MEGABYTE


class FrameTable(ArrowTable):
    """The index counts as the first columns, as it does in the CSV file that pandas would write."""

    def __init__(self, frame: pd.DataFrame, name: str, path: Path | None = None) -> None:
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        self._columns = [*map(pd.Series, levels), *(column for _, column in frame.items())]
        names = ["" if level.name is None else trim(str(level.name)) for level in levels]
        for label in frame.columns:
            names.append(trim(".".join(map(str, label)) if isinstance(label, tuple) else str(label)) or "?")
        self._converted = [_as_arrow(column) for column in self._columns]
        super().__init__(path, name, names, [array.type for array in self._converted], len(frame))

    def _arrays(self, positions: Sequence[int], rows: int) -> Iterator[list[Any]]:
        for first in range(0, self._row_count, rows):
            yield [self._converted[position].slice(first, rows) for position in positions]

    def pieces(self, positions: Sequence[int], numbers: Numbers) -> Iterator[Piece]:
        rows = np.arange(self._row_count) + 1
        for column, position in enumerate(positions):
            yield Piece(0, column, numbers.readings(self._converted[position], rows, position)[:, None])

    def sha256(self) -> str:
        if self.path is not None:
            return super().sha256()
        digest = hashlib.sha256(json.dumps([self.header.names, list(map(str, self._types))]).encode())
        for column in self._columns:
            hashable = column.astype(str) if column.dtype == object else column
            digest.update(pd.util.hash_pandas_object(hashable, index=False).to_numpy().tobytes())
        return digest.hexdigest()


def _as_arrow(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    try:
        # Arrow would give all of a column's times the offset of the first.
        is_of_times = column.dtype == object and pd.api.types.infer_dtype(column) == "datetime"
        array = None if is_of_times else pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        array = None
    if array is None:
        array = pa.array(column.astype(str).where(column.notna(), None), pa.string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def read_json_frame(path: Path, name: str) -> FrameTable:
    """A file of the form {column: {row: value}}."""
    text = decode_text(read_bytes(path, MOST_JSON_BYTES), name)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or not all(isinstance(column, dict) for column in content.values()):
        raise InputError(f"{name}: not a table of the form {{column: {{row: value}}}}. Save it as CSV.")
    return FrameTable(pd.DataFrame(content), name, path)
