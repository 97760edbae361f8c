"""The rows of an xlsx sheet, one at a time. Formulas are never computed: their saved values are read."""

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from itertools import islice, repeat
from typing import Any, BinaryIO

from lossalloc.errors import InputError, did_you_mean, name_some
from lossalloc.inputs.files import MEGABYTE
from lossalloc.inputs.tables.cells import Unreadable, fold, quote
from lossalloc.inputs.tables.header import (
    MOST_TITLE_ROWS,
    Header,
    find_header,
    is_blank,
    is_filler,
    widest_row,
)

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
ZIP_MAGIC = b"PK\x03\x04"
MOST_SHEET_ROWS = 2**20
# A few stray cells far to the right make every row that wide.
MOST_EMPTY_CELLS = 20_000_000

_FORMULA_TAG = re.compile(rb"[<:]f[ >/]")
_COMPUTE_ON_LOAD = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_NOT_COMPUTED = Unreadable(
    "the cell's formula has no saved value. Open the file in a spreadsheet program and save it."
)


class PaddedNumber(int):
    """A whole number that the sheet shows with leading zeros, as it does for the name 007."""

    shown: str


@contextmanager
def _reading(name: str) -> Iterator[None]:
    # openpyxl warns of styles and extensions that it skips, and fails in many ways on a damaged file.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except Exception as error:
            raise InputError(f"{name}: not a readable xlsx file ({quote(error)}). Save it again.") from None


def _open(stream: BinaryIO, name: str, *, values: bool) -> Any:
    import openpyxl

    with _reading(name):
        return closing(openpyxl.load_workbook(stream, read_only=True, data_only=values, keep_links=False))


def find_sheet(
    stream: BinaryIO,
    name: str,
    is_known: Callable[[str], bool],
    *,
    usual: str,
    chosen: str = "",
    or_widest_row: bool = False,
) -> tuple[str, Header | None]:
    """The sheet to read, and its header: the chosen one, else the one named `usual`, else the only fit."""
    with _open(stream, name, values=True) as book:
        titles = [sheet.title for sheet in book.worksheets]
        named = [title for title in titles if fold(title) == fold(chosen or usual)]
        if chosen and not named:
            raise InputError(f"{name}: there is no sheet {quote(chosen)}.{did_you_mean(chosen, titles)}")
        headers, unknown = {}, {}
        for title in named or titles:
            with _reading(name):
                book[title].reset_dimensions()
                head = list(enumerate(islice(book[title].iter_rows(values_only=True), MOST_TITLE_ROWS), 1))
            if header := find_header(head, is_known):
                headers[title] = header
            elif or_widest_row and (header := widest_row(head)):
                unknown[title] = header
    headers = headers or unknown
    # One known word on a sheet of notes does not make it a table.
    fitting = [title for title, header in headers.items() if header.known > 1] or list(headers)
    if len(fitting) > 1:
        raise InputError(
            f"{name}: the sheets {name_some(map(quote, fitting))} could each hold the table. "
            f"Name the right one '{usual}'."
        )
    return (fitting[0], headers[fitting[0]]) if fitting else ("", None)


def sheet_rows(stream: BinaryIO, name: str, title: str, header: Header) -> Iterator[tuple[int, list[Any]]]:
    """The number and the values of each row below the header that is not empty."""
    with _reading(name):
        has_formulas, is_stale = _find_formulas(stream)
    formulas = _rows(stream, name, title, values=False) if has_formulas else repeat((0, ()))
    empty = 0
    for (number, cells), (_, typed) in zip(_rows(stream, name, title, values=True), formulas, strict=False):
        with _reading(name):
            values = [_value(cell) for cell in cells]
        empty += values.count(None)
        if empty > MOST_EMPTY_CELLS:
            raise InputError(
                f"{name}: the sheet spans more than the limit of {MOST_EMPTY_CELLS:,} empty cells. "
                "Copy the table to a new sheet."
            )
        for column, cell in enumerate(typed):
            # A formula whose result is empty text is saved with the type "str".
            is_unsaved = values[column] is None and cells[column].data_type != "str"
            if cell.data_type == "f" and (is_unsaved or (is_stale and values[column] == 0)):
                values[column] = _NOT_COMPUTED
        if number > header.row and not is_filler(values):
            if is_filler(values[: len(header.names)]):
                stray = next(cell for cell, value in zip(cells, values, strict=True) if not is_blank(value))
                raise InputError(
                    f"{name}, row {number}: the cell {stray.coordinate} holds {quote(stray.value)}, but lies "
                    "outside the table. Clear it."
                )
            yield number, values


def _rows(stream: BinaryIO, name: str, title: str, *, values: bool) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """Those that have cells, with their numbers."""
    with _open(stream, name, values=values) as book:
        # Some programs declare a smaller sheet than they write, which would cut rows off.
        book[title].reset_dimensions()
        rows = enumerate(book[title].iter_rows(), 1)
        while True:
            with _reading(name):
                row = next((row for row in rows if row[1] or row[0] > MOST_SHEET_ROWS), None)
            if row is None:
                return
            if row[0] > MOST_SHEET_ROWS:
                raise InputError(
                    f"{name}: the sheet has more than the {MOST_SHEET_ROWS:,} rows that xlsx allows."
                )
            yield row


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"the cell shows the error {quote(value)}. Mend its formula.")
    if type(value) is int and set(cell.number_format) == {"0"}:
        value = PaddedNumber(value)
        value.shown = str(value).zfill(len(cell.number_format))
    return value


def _find_formulas(stream: BinaryIO) -> tuple[bool, bool]:
    """Whether there are any, which spares most files a second pass, and whether they await computing.

    A library that cannot compute formulas saves 0 for each, and asks the spreadsheet to compute them all.
    """
    with zipfile.ZipFile(stream) as archive:
        members = [member for member in archive.namelist() if member.endswith(".xml")]
        if not any(_holds(archive, member, _FORMULA_TAG) for member in members):
            return False, False
        return True, any(_holds(archive, m, _COMPUTE_ON_LOAD) for m in members if m.endswith("workbook.xml"))


def _holds(archive: zipfile.ZipFile, member: str, pattern: re.Pattern[bytes]) -> bool:
    with archive.open(member) as part:
        tail = b""
        while block := part.read(MEGABYTE):
            if pattern.search(tail + block):
                return True
            tail = block[-32:]
    return False
