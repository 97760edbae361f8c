"""What every kind of profile file offers, and how a cell becomes a number."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lossalloc.errors import InputError
from lossalloc.inputs.profiles.columns import STATES, Layout, read_layout
from lossalloc.inputs.tables.cells import ambiguous_mark, as_number, decimal_mark, fold, quote, trim
from lossalloc.inputs.tables.header import MOST_TITLE_ROWS, Header, assumed_decimal, is_blank

BLOCK_CELLS = 500_000
MOST_FAULTS = 500
FAULTS_SHOWN_PER_COLUMN = 10

Values = NDArray[np.float64]


class Fault(NamedTuple):
    # As the file's own editor counts.
    row: int
    position: int
    sentence: str


class Source(ABC):
    """One profile file. Each pass opens it anew, so nothing stays open in between."""

    def __init__(self, path: Path, header: Header | None, decimal: str | None) -> None:
        self.path = path
        if header is None:
            raise InputError(
                f"{path.name}: found no header in the first {MOST_TITLE_ROWS} rows. "
                "It names the columns, as in: time, load.0.p_mw, price."
            )
        self.header = header
        self.layout: Layout = read_layout(header.names, self.place(header.row))
        self.given_decimal = decimal
        self.decimal = decimal or self._shown_decimal() or assumed_decimal(header.separator)
        self.states = [n for n, column in enumerate(self.layout.columns) if column.quantity in STATES]
        self._state_positions = {self.layout.values[n] for n in self.states}
        named = {*self.layout.time, *self.layout.hours, *self.layout.values, *self.layout.skipped}
        self.unnamed = [position for position in range(len(header.names)) if position not in named]

    @abstractmethod
    def cells(self, positions: Sequence[int]) -> Iterator[tuple[int, Sequence[object]]]:
        """Each row's number, and its cells at these positions."""

    @abstractmethod
    def blocks(self, faults: list[Fault]) -> Iterator[Values]:
        """The values, some rows at a time. Cells that are no numbers are added to `faults`."""

    @abstractmethod
    def _texts(self) -> Iterable[str]:
        """The cells that should be numbers and are stored as text."""

    def check(self, faults: list[Fault]) -> Iterator[object]:
        """As `blocks`, for the faults alone."""
        return self.blocks(faults)

    def _shown_decimal(self) -> str | None:
        marked = (trim(text) for text in self._texts() if "." in text or "," in text)
        return next(filter(None, map(decimal_mark, marked)), None)

    def value(self, cell: object, position: int) -> float:
        if position not in self._state_positions:
            return self.number(cell)
        word = fold(str(cell))
        state = float(word == "true") if word in ("true", "false") else self.number(cell)
        if state not in (0, 1):
            raise ValueError(f"{quote(cell)} is no state. Write 1 or 0, or true or false.")
        return state

    def has_sound_states(self, values: Values) -> bool:
        return bool(np.isin(values[:, self.states], (0, 1)).all())

    def number(self, cell: object) -> float:
        if is_blank(cell):
            raise ValueError("the cell is empty. Give a number; write 0 where 0 is meant.")
        if isinstance(cell, str):
            text = trim(cell)
            if (mark := ambiguous_mark(text)) and mark != self.decimal and not self.given_decimal:
                raise ValueError(
                    f"{quote(text)} is ambiguous: '{mark}' may mark thousands or decimals. "
                    "Name the file's decimal mark with --decimal . or --decimal ,"
                )
            if self.decimal and decimal_mark(text) not in (None, self.decimal):
                raise ValueError(
                    f"{quote(text)} does not fit the decimal mark '{self.decimal}'. Use one throughout."
                )
        return as_number(cell, self.decimal)

    def convert(self, rows: Sequence[tuple[int, Sequence[object]]], faults: list[Fault]) -> Values:
        """Whole rows as numbers, cell by cell."""
        width = len(self.header.names)
        values = np.full((len(rows), len(self.layout.values)), np.nan)
        for target, (row, cells) in zip(values, rows, strict=True):
            if len(faults) >= MOST_FAULTS:
                break
            cells = [*cells, *[None] * (width - len(cells))]
            for position in (*self.unnamed, *range(width, len(cells))):
                if not is_blank(cells[position]):
                    hint = " With decimal commas, separate by ';'." if self.header.separator == "," else ""
                    faults.append(Fault(row, position, f"{quote(cells[position])} has no column name.{hint}"))
                    break
            for column, position in enumerate(self.layout.values):
                try:
                    target[column] = self.value(cells[position], position)
                except ValueError as error:
                    faults.append(Fault(row, position, str(error)))
        return values

    def place(self, row: int, position: int | None = None) -> str:
        """Row 0 is the header of a file that does not keep it in a row."""
        words = f"{self.path.name}, row {row}" if row else self.path.name
        if position is None:
            return words
        name = self.header.names[position] if position < len(self.header.names) else ""
        return f"{words}, column {quote(name) if name else position + 1}"

    def error(self, faults: list[Fault]) -> InputError:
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
            problems.append(f"{self.path.name}: stopped looking after {len(faults)} faults.")
        return InputError(*problems)


def pick(cells: Sequence[object], positions: Sequence[int]) -> list[object]:
    return [cells[position] if position < len(cells) else None for position in positions]
