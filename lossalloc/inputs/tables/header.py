"""Finding a table's header below any title, and with it the separator of a CSV file."""

import csv
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lossalloc.inputs.tables.cells import trim

SEPARATORS = ",;\t|"
MOST_TITLE_ROWS = 50


@dataclass(frozen=True)
class Header:
    row: int
    names: list[str]
    known: int
    # Empty for a sheet.
    separator: str = ""


def find_header(
    rows: Sequence[tuple[int, Sequence[object]]], is_known: Callable[[str], bool], separator: str = ""
) -> Header | None:
    """The first of these numbered rows with the most known column names; None if none has any."""
    best = None
    for number, cells in rows:
        names = ["" if cell is None else trim(str(cell)) for cell in cells]
        known = sum(map(is_known, filter(None, names)))
        if known > (best.known if best else 0):
            best = Header(number, names, known, separator)
    return best


def find_csv_header(lines: Sequence[str], is_known: Callable[[str], bool]) -> Header | None:
    """The header among the first lines of a file, split by whichever separator shows most known names."""
    found = []
    for separator in SEPARATORS:
        rows = [(number, split_line(line, separator)) for number, line in enumerate(lines, 1)]
        if header := find_header(rows, is_known, separator):
            found.append(header)
    return max(found, key=lambda header: (header.known, len(header.names)), default=None)


def widest_row(rows: Sequence[tuple[int, Sequence[object]]], separator: str = "") -> Header | None:
    """For a table without a known name: the first row that reaches as far as any, and has a row below."""
    headers = [
        Header(n, ["" if c is None else trim(str(c)) for c in cells], 0, separator) for n, cells in rows
    ]
    filled = [header for header in headers if any(header.names[1:])]
    return max(filled[:-1], key=_reach, default=None)


def widest_csv_row(lines: Sequence[str]) -> Header | None:
    # A comma may also be a decimal mark, so it comes last.
    for separator in reversed(SEPARATORS):
        if header := widest_row(
            [(n, split_line(line, separator)) for n, line in enumerate(lines, 1)], separator
        ):
            return header
    return None


def _reach(header: Header) -> int:
    return max(position for position, name in enumerate(header.names) if name)


def split_line(line: str, separator: str) -> list[str]:
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not trim(cell))


def is_filler(cells: Sequence[object]) -> bool:
    """Whether a row is empty, or only a comment that starts with '# '."""
    if cells and isinstance(cells[0], str) and cells[0].startswith("# "):
        cells = cells[1:]
    return all(map(is_blank, cells))


def assumed_decimal(separator: str) -> str | None:
    """The decimal mark where no number shows it. Those who write decimal commas separate otherwise."""
    return "." if separator == "," else None
