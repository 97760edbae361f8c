"""What every kind of profile file offers."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lossalloc.common.arrays import Floats, Ints
from lossalloc.errors import InputError
from lossalloc.inputs.files import open_binary
from lossalloc.inputs.profiles.numbers import MOST_FAULTS, Fault, Numbers
from lossalloc.inputs.tables.cells import quote, trim
from lossalloc.inputs.tables.header import MOST_TITLE_ROWS, Header, is_blank

BLOCK_CELLS = 500_000
FAULTS_SHOWN_PER_COLUMN = 10

Rows = Iterator[tuple[int, Sequence[object]]]


class Piece(NamedTuple):
    """A rectangle of a wide table's values. Its row and column count from 0, among the values alone."""

    row: int
    column: int
    values: Floats  # (rows, columns)


class Batch(NamedTuple):
    """Some rows of a few columns, each a list or an Arrow array."""

    rows: Ints
    columns: list[Any]


class Table(ABC):
    """Each pass opens the file anew, so nothing stays open in between."""

    def __init__(self, path: Path | None, name: str, header: Header | None) -> None:
        if header is None:
            raise InputError(
                f"{name}: found no header in the first {MOST_TITLE_ROWS} rows. "
                "It names the columns, as in: time, load.0.p_mw, price."
            )
        self.path, self.name, self.header = path, name, header
        self._state = self._current_state()
        # pandas writes its index first and without a name. Any other such column must be empty.
        self.unnamed = [position for position, name in enumerate(header.names) if position and not name]

    @abstractmethod
    def cells(self, positions: Sequence[int]) -> Rows:
        """Each row's number, and its cells at these positions."""

    @abstractmethod
    def pieces(self, positions: Sequence[int], numbers: Numbers) -> Iterator[Piece]:
        """The readings in these columns."""

    @abstractmethod
    def batches(self, positions: Sequence[int], faults: list[Fault]) -> Iterator[Batch]:
        """As `cells`, for a long table. Cells that stand under no name are added to `faults`."""

    @abstractmethod
    def texts(self, positions: Sequence[int]) -> Iterable[str]:
        """The cells of these columns that are stored as text, in which to look for the decimal mark."""

    def first_text(self, position: int) -> str:
        """The cell right below the header, which shows what kind of column this is."""
        cell = self._first_cell(position)
        return "" if cell is None else trim(str(cell))

    def _first_cell(self, position: int) -> object:
        return pick(self._first_row, [position])[0]

    @cached_property
    def _first_row(self) -> Sequence[object]:
        return next(self.cells(range(len(self.header.names))), (0, ()))[1]

    def has_more_rows_than(self, limit: int) -> bool:
        """Found without reading the cells."""
        return False

    def zone(self, position: int) -> str | None:
        """The time zone that the file states for a column."""
        return None

    def timestamps(self, position: int) -> Ints | None:
        """Seconds since 1970, if the column is stored as times and has one in each row."""
        return None

    def sha256(self) -> str:
        assert self.path is not None
        with open_binary(self.path) as stream:
            digest = hashlib.file_digest(stream, "sha256")
        self.check_unchanged()
        return digest.hexdigest()

    def check_unchanged(self) -> None:
        if self._current_state() != self._state:
            raise InputError(f"{self.name}: the file changed while it was being read. Start again.")

    def _current_state(self) -> tuple[int, ...]:
        if self.path is None:
            return ()
        with open_binary(self.path) as stream:
            status = os.fstat(stream.fileno())
        return status.st_size, status.st_mtime_ns

    def place(self, row: int, position: int | None = None) -> str:
        """Row 0 is the header of a file that does not keep it in a row."""
        words = f"{self.name}, row {row}" if row else self.name
        if position is None:
            return words
        name = self.header.names[position] if position < len(self.header.names) else ""
        return f"{words}, column {quote(name) if name else position + 1}"

    def problems(self, faults: list[Fault]) -> list[str]:
        """The faults in the order of their rows, with no one column drowning the rest."""
        problems = []
        counts: dict[int, int] = {}
        for row, position, sentence in sorted(faults):
            counts[position] = counts.get(position, 0) + 1
            if counts[position] <= FAULTS_SHOWN_PER_COLUMN:
                problems.append(f"{self.place(row, position)}: {sentence}")
            elif counts[position] == FAULTS_SHOWN_PER_COLUMN + 1:
                problems.append(f"{self.place(row, position)}: this column has more faults from here on.")
        if len(faults) >= MOST_FAULTS:
            problems.append(f"{self.name}: stopped looking after {len(faults)} faults.")
        return problems

    def _batch(
        self, rows: Iterable[tuple[int, Sequence[object]]], positions: Sequence[int], faults: list[Fault]
    ) -> Batch:
        """From whole rows."""
        row_numbers, picked = [], []
        for row, cells in rows:
            outside = (*self.unnamed, *range(len(self.header.names), len(cells)))
            stray = next((p for p in outside if p < len(cells) and not is_blank(cells[p])), None)
            if stray is not None and len(faults) < MOST_FAULTS:
                hint = " With decimal commas, separate by ';'." if self.header.separator == "," else ""
                faults.append(Fault(row, stray, f"{quote(cells[stray])} has no column name.{hint}"))
            row_numbers.append(row)
            picked.append(pick(cells, positions))
        columns = [[cells[n] for cells in picked] for n in range(len(positions))]
        return Batch(np.array(row_numbers, np.int64), columns)


def batch_values(batch: Batch, positions: Sequence[int], numbers: Numbers) -> Floats:
    values = np.empty((len(batch.rows), len(positions)), order="F")
    for target, cells, position in zip(values.T, batch.columns, positions, strict=True):
        target[:] = numbers.readings(cells, batch.rows, position)
    return values


def pick(cells: Sequence[object], positions: Sequence[int]) -> list[object]:
    return [cells[position] if position < len(cells) else None for position in positions]
