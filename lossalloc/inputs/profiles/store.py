"""Where values wait between being read and being settled, so that memory does not grow with them."""

import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lossalloc.common.arrays import Floats
from lossalloc.errors import InputError

MOST_CELLS_IN_MEMORY = 4_000_000
_FLOAT_BYTES = 8


class Scratch:
    """A temporary file, which the system removes however the process ends."""

    def __init__(self, name: str) -> None:
        self._name, self._lock = name, Lock()
        with self._explained():
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)

    def write(self, offset: int, array: NDArray[Any]) -> None:
        data = np.ascontiguousarray(array).view(np.uint8).data
        with self._lock, self._explained():
            self._file.seek(offset)
            while data:
                data = data[self._file.write(data) :]

    def read_into(self, offset: int, array: NDArray[Any]) -> None:
        with self._lock:
            self._file.seek(offset)
            self._file.readinto(array.view(np.uint8).data)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self._name}: reading it needs temporary space ({error.strerror}). "
                "Free some, or point TMPDIR elsewhere."
            ) from None


class Store:
    """A matrix of (rows, columns), kept column by column: in memory if it is small, else on disk."""

    def __init__(self, rows: int, columns: int, name: str) -> None:
        self._rows, self._columns = rows, columns
        self._scratch = Scratch(name) if rows * columns > MOST_CELLS_IN_MEMORY else None
        self._held = np.zeros((0 if self._scratch else rows, columns), order="F")
        self.rows_at_a_time = max(1, MOST_CELLS_IN_MEMORY // max(1, columns))

    def write(self, row: int, column: int, values: Floats) -> None:
        if self._scratch is None:
            self._held[row : row + len(values), column : column + values.shape[1]] = values
            return
        for position, piece in enumerate(values.T, column):
            self._scratch.write((position * self._rows + row) * _FLOAT_BYTES, piece)

    def read(self, rows: range, columns: range | None = None) -> Floats:
        columns = range(self._columns) if columns is None else columns
        if self._scratch is None:
            return self._held[rows.start : rows.stop, columns.start : columns.stop]
        values = np.empty((len(rows), len(columns)), order="F")
        for position, piece in zip(columns, values.T, strict=True):
            self._scratch.read_into((position * self._rows + rows.start) * _FLOAT_BYTES, piece)
        return values


class Window:
    """Reads a store from top to bottom. It reads ahead, since each column costs a call to the system."""

    def __init__(self, store: Store, end: int) -> None:
        self._store, self._end = store, end
        self._rows, self._values = range(0), np.empty((0, 0))

    def read(self, first: int, stop: int) -> Floats:
        if first < self._rows.start or stop > self._rows.stop:
            self._rows = range(first, max(stop, min(self._end, first + self._store.rows_at_a_time)))
            self._values = self._store.read(self._rows)
        return self._values[first - self._rows.start : stop - self._rows.start]
