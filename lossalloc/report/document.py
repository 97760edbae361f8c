"""What is shown, apart from how: a document of facts and tables that every format can write."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

LARGE_TABLE_ROWS = 120
ROWS_OF_A_LARGE_TABLE = 30


@dataclass(frozen=True)
class Figure:
    """A number with more to it for a reader. CSV and xlsx take the value alone."""

    value: float
    digits: int | None = None  # in place of its column's
    share: float | None = None  # shown in front, as "(40%) 7.70"
    before: float | None = None  # shown in front, as "80.00/26.09"
    blank_if_zero: bool = False


Cell: TypeAlias = str | float | int | bool | Figure | None
Facts: TypeAlias = Sequence[tuple[str, str]]  # each a label and its text


@dataclass(frozen=True)
class Column:
    key: str  # its name in CSV and xlsx
    heading: str  # for a reader; a line break parts a name from its unit
    digits: int | None = None  # None for text
    additive: bool = False
    data_only: bool = False  # left out of the formats that are made for reading


@dataclass(frozen=True)
class Table:
    key: str  # its name for --table, and its sheet
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    footer: Sequence[Sequence[Cell]] = ()  # sums and other rows that are not parties
    footer_is_data: bool = False  # CSV and xlsx drop a footer of sums, so that their columns add up
    caption: str = ""
    rank_by: str | None = None  # the key of the column by which a long table is cut down
    on_request: bool = False  # the terminal shows it only if --table names it, and HTML folds it away
    is_bill: bool = False  # it says what is owed, so a printed page has its folded rows too
    data_only: bool = False  # it tells a reader nothing, so only xlsx has it unless --table names it

    @property
    def data_rows(self) -> Sequence[Sequence[Cell]]:
        return [*self.rows, *self.footer] if self.footer_is_data else self.rows

    def for_reading(self) -> "Table":
        shown = [n for n, column in enumerate(self.columns) if not column.data_only]
        if len(shown) == len(self.columns):
            return self
        return replace(
            self,
            columns=[self.columns[n] for n in shown],
            rows=[[row[n] for n in shown] for row in self.rows],
            footer=[[row[n] for n in shown] for row in self.footer],
        )

    def with_data(self, key: str, value_of: Callable[[Sequence[Cell]], Cell]) -> "Table":
        """With one more column for CSV and xlsx, of what a reader finds elsewhere on the page."""
        return replace(
            self,
            columns=[*self.columns, Column(key, key, 2, data_only=True)],
            rows=[[*row, value_of(row)] for row in self.rows],
            footer=[[*row, None] for row in self.footer],
        )

    def shortened(self, most_rows: int | None, advice: str = "") -> "Table":
        """Its largest rows, and one for all the others. By default, only a large table is cut down."""
        limit = LARGE_TABLE_ROWS if most_rows is None else most_rows
        if self.rank_by is None or len(self.rows) <= limit or most_rows == 0:
            return self
        kept = most_rows or ROWS_OF_A_LARGE_TABLE
        remark = f"The {kept} largest of {len(self.rows):,} rows{advice}."
        return replace(self, rows=self.largest(kept)[0], caption=f"{self.caption} {remark}".strip())

    def largest(self, kept: int) -> tuple[Sequence[Sequence[Cell]], Sequence[Sequence[Cell]]]:
        """The largest rows with one for all the others, and those others. Without a rank, the first rows."""
        ranked = self.rows
        if self.rank_by is not None:
            rank = [column.key for column in self.columns].index(self.rank_by)
            ranked = sorted(self.rows, key=lambda row: -abs(number_of(row[rank]) or 0))
        rest = ranked[kept:]
        return [*ranked[:kept], sum_row(others(len(rest)), self.columns, rest)], rest


@dataclass(frozen=True)
class Document:
    title: str
    facts: Facts  # what was computed
    tables: Sequence[Table]
    main: str  # the key of the table that a CSV file holds
    notes: Sequence[str] = ()
    answer: Facts = ()  # what a reader came for; it stands first
    sources: Facts = ()  # the version, and the inputs' hashes
    terms: Facts = ()
    method: Facts = ()  # in plain words

    @property
    def appendices(self) -> list[tuple[str, Facts]]:
        """What follows the tables, each with its title."""
        parts = {"How it is calculated": self.method, "Terms": self.terms, "Sources": self.sources}
        return [(title, facts) for title, facts in parts.items() if facts]


def others(count: int) -> str:
    return f"{count:,} other{'s' * (count != 1)}"


def number_of(cell: Cell) -> float | None:
    value = cell.value if isinstance(cell, Figure) else cell
    return value if isinstance(value, float | int) and math.isfinite(value) else None


def sum_row(label: str, columns: Sequence[Column], rows: Sequence[Sequence[Cell]]) -> list[Cell]:
    def total(position: int) -> Cell:
        cells = [row[position] for row in rows]
        numbers = [number for cell in cells if (number := number_of(cell)) is not None]
        if not numbers:
            return None
        befores = [cell.before for cell in cells if isinstance(cell, Figure) and cell.before is not None]
        return Figure(
            math.fsum(numbers), before=math.fsum(filter(math.isfinite, befores)) if befores else None
        )

    return [label, *(total(n) if columns[n].additive else None for n in range(1, len(columns)))]
