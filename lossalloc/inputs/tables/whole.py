"""A CSV or xlsx table small enough to be read at once."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from lossalloc.errors import InputError
from lossalloc.inputs.files import check_archive, decode_text
from lossalloc.inputs.tables.cells import trim
from lossalloc.inputs.tables.header import MOST_TITLE_ROWS, Header, find_csv_header, is_filler
from lossalloc.inputs.tables.workbook import WORKBOOK_SUFFIXES, ZIP_MAGIC, find_sheet, sheet_rows

_SPACE_AFTER_QUOTE = re.compile(r'" +(?=[,;\t|]|$)', re.MULTILINE)


@dataclass(frozen=True)
class Table:
    header: Header
    # Each row that is not empty, with its number as an editor or a spreadsheet shows it.
    rows: list[tuple[int, list[Any]]]


def read_table(
    data: bytes, name: str, is_known: Callable[[str], bool], usual: str, sheet: str
) -> Table | None:
    """The table in this file; None if no row near its top has a known column name."""
    if name.lower().endswith(WORKBOOK_SUFFIXES) or data.startswith(ZIP_MAGIC):
        check_archive(data, name)
        stream = io.BytesIO(data)
        title, header = find_sheet(stream, name, is_known, usual=usual, chosen=sheet)
        return Table(header, list(sheet_rows(stream, name, title, header))) if header else None
    lines = _SPACE_AFTER_QUOTE.sub('"', decode_text(data, name, strict=True)).split("\n")
    header = find_csv_header(lines[:MOST_TITLE_ROWS], is_known)
    return Table(header, list(_csv_rows(lines, name, header))) if header else None


def _csv_rows(lines: list[str], name: str, header: Header) -> Iterator[tuple[int, list[Any]]]:
    body = (line + "\n" for line in lines[header.row :])
    reader = csv.reader(body, delimiter=header.separator, skipinitialspace=True, strict=True)
    number = header.row + 1
    try:
        for cells in reader:
            if not is_filler(cells):
                yield number, [trim(cell) for cell in cells]
            number = header.row + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, row {number}: not valid CSV ({error}). Check the quotes.") from None
