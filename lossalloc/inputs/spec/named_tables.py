"""Lists of a spec that are given as the name of a CSV or xlsx file."""

import datetime
import hashlib
import os
import re
from pathlib import Path
from typing import Any

from lossalloc.errors import InputError
from lossalloc.inputs.files import MEGABYTE, read_bytes
from lossalloc.inputs.spec import loss_factors
from lossalloc.inputs.spec.keys import keys_of, suggest
from lossalloc.inputs.spec.model import TABLES
from lossalloc.inputs.spec.places import Problems
from lossalloc.inputs.tables.cells import (
    Unreadable,
    ambiguous_mark,
    as_number,
    decimal_mark,
    fold,
    quote,
    trim,
)
from lossalloc.inputs.tables.header import assumed_decimal, is_blank
from lossalloc.inputs.tables.whole import Table, read_table
from lossalloc.inputs.tables.workbook import PaddedNumber

MOST_TABLE_BYTES = 128 * MEGABYTE

_FILE_AND_SHEET = re.compile(r"(.+\.(?:csv|tsv|txt))|(.+?\.xls[xm])(?:#(.+))?", re.IGNORECASE)
_SHARE_COLUMNS = {"sellers", "buyers", "compensation", "loss_supplier"}
_NUMBER_COLUMNS = {"mw", "mvar", "price", "zeta", "cost", "a", "b"}
_NUMBER_COLUMNS |= {"loss_mw", "min_mw", "max_mw", "headroom_mw", *loss_factors.NUMBER_COLUMNS}
_NOTE_COLUMNS = {"note", "notes", "comment", "comments", "remark", "remarks", "description"}
_SHARE = re.compile(r"(.*\S)\s*:\s*([+-]?[0-9.,]+(?:[eE][+-]?[0-9]+)?\s?%?)")
_BETWEEN_SHARES = re.compile(r"[;\n]")
# A comma separates shares unless it is a decimal comma, which stands between digits.
_COMMA_BETWEEN_SHARES = re.compile(r"(?<![0-9]),|,(?![0-9])")


def read_named_tables(content: dict[str, Any], folder: Path, problems: Problems) -> list[bytes]:
    """Replace each file name in `content` by the table's entries, and give the files' hashes."""
    hashes = []
    for key, section in TABLES.items():
        if not isinstance(content.get(key), str):
            continue
        named, content[key] = content[key], []
        if not (match := _FILE_AND_SHEET.fullmatch(named)):
            problems.add((key,), f"{key}: {quote(named)} is neither a list nor a .csv or .xlsx file.")
            continue
        name = (match[1] or match[2]).replace("\\", "/")
        # Unlike Path.is_file, this never raises. A pipe or device could block for ever.
        if not os.path.isfile(folder / name):  # noqa: PTH113
            problems.add((key,), f"{key}: there is no file {quote(name)} relative to the spec.")
            continue
        try:
            data = read_bytes(folder / name, MOST_TABLE_BYTES)
            table = _read(data, name, key, match[3] or "", keys_of(section))
        except InputError as error:
            for problem in error.problems:
                problems.add_from_table(key, problem)
            continue
        problems.places.files.append(folder / name)
        hashes.append(hashlib.sha256(data).digest())
        content[key] = _entries(table, name, key, problems)
    return hashes


def _skipped(key: str) -> set[str]:
    return _NOTE_COLUMNS | loss_factors.OTHER_COLUMNS if key == "loss_factors" else _NOTE_COLUMNS


def _meaning(column: str, key: str) -> str:
    return "loss_factor" if (key, fold(column)) == ("loss_factors", "factor") else fold(column)


def _read(data: bytes, name: str, key: str, sheet: str, known: tuple[str, ...]) -> Table:
    table = read_table(data, name, lambda column: _meaning(column, key) in known, key, sheet)
    if table is None:
        raise InputError(f"{name}: found no header row. It names the columns, out of {', '.join(known)}.")
    faults, seen = [], set()
    for column in filter(None, table.header.names):
        if (meaning := _meaning(column, key)) in _skipped(key):
            continue
        if meaning not in known:
            faults.append(f"unknown column {quote(column)}.{suggest(column, known)}")
        elif meaning in seen:
            faults.append(f"the column {quote(column)} is given twice. Keep one.")
        seen.add(meaning)
    if faults:
        raise InputError(*(f"{name}, row {table.header.row}: {fault}" for fault in faults))
    return table


def _entries(table: Table, name: str, key: str, problems: Problems) -> list[dict[str, Any]]:
    columns = [_meaning(column, key) for column in table.header.names]
    entries, numbers, skipped = [], [], _skipped(key)
    for number, cells in table.rows:
        if fault := _misfit(cells, columns, table.header.separator):
            problems.add_from_table(key, f"{name}, row {number}: {fault}", number)
            continue
        pairs = (pair for pair in zip(columns, cells, strict=False) if pair[0] not in skipped)
        entries.append({column: _value(column, cell) for column, cell in pairs if not is_blank(cell)})
        numbers.append(number)
    problems.places.tables[key] = name, numbers
    _read_numbers(entries, _NUMBER_COLUMNS.intersection(columns), table.header.separator)
    return entries


def _misfit(cells: list[Any], columns: list[str], separator: str) -> str | None:
    hint = f" Put quotes around a value that holds {quote(separator)}." if separator else ""
    for position, cell in enumerate(cells):
        if (position >= len(columns) or not columns[position]) and not is_blank(cell):
            return f"column {position + 1} holds {quote(cell)} but has no name in the header.{hint}"
    # Even an empty extra cell may mean that a decimal comma has pushed the values along.
    if separator == "," and len(cells) > len(columns):
        return f"the row has {len(cells)} cells, the header {len(columns)}.{hint}"
    return None


def _value(column: str, cell: Any) -> Any:
    if isinstance(cell, datetime.date | datetime.time | datetime.timedelta):
        return Unreadable(
            "the spreadsheet has made a date or time of this. Format the cell as text and retype it."
        )
    if isinstance(cell, PaddedNumber):
        return int(cell) if column in _NUMBER_COLUMNS else cell.shown
    if isinstance(cell, str):
        return _shares(trim(cell)) if column in _SHARE_COLUMNS else trim(cell)
    return cell


def _shares(text: str) -> Any:
    """`10: 60%; 26: 40%` or `{10: 0.6, 26: 0.4}` as a dict. Anything else, such as `1:30`, is one bus."""
    braced = text.startswith("{") and text.endswith("}")
    if not (braced or ": " in text or (":" in text and (";" in text or "%" in text))):
        return text
    inner = text[1:-1] if braced else text
    between = _BETWEEN_SHARES if _BETWEEN_SHARES.search(inner) else _COMMA_BETWEEN_SHARES
    parts = [trim(part) for part in between.split(inner) if trim(part)]
    shares = {}
    for part in parts:
        if not (match := _SHARE.fullmatch(part)):
            if len(parts) == 1 and not braced:
                return text
            return Unreadable(f"cannot read {quote(text)} as shares. Write them as in 10: 60%; 26: 40%.")
        bus = trim(match[1])
        if len(bus) > 2 and bus[0] == bus[-1] and bus[0] in "'\"":
            bus = bus[1:-1]
        if bus in shares:
            return Unreadable(f"bus {quote(bus)} is given twice. Keep one.")
        shares[bus] = match[2]
    return shares


def _read_numbers(entries: list[dict[str, Any]], columns: set[str], separator: str) -> None:
    """Turn text into numbers, settling 1,234 and 1.234 by the table's other numbers.

    Any column can show that a mark sets off decimals; only its own, that it sets off thousands.
    """
    typed = {column: [e for e in entries if isinstance(e.get(column), str)] for column in columns}
    marks = {column: {decimal_mark(e[column]) for e in typed[column]} - {None} for column in columns}
    table_marks = set().union(*marks.values()) or {assumed_decimal(separator)}
    for column in columns:
        own = next(iter(marks[column])) if len(marks[column]) == 1 else None
        for entry in typed[column]:
            mark = ambiguous_mark(entry[column])
            try:
                entry[column] = as_number(entry[column], own or (mark if table_marks == {mark} else None))
            except ValueError as error:
                entry[column] = Unreadable(str(error))
