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
from lossalloc.inputs.tables.header import MOST_TITLE_ROWS, Header, find_header, is_filler

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
ZIP_MAGIC = b"PK\x03\x04"
MOST_SHEET_ROWS = 2**20
# A few stray cells far to the right make every row that wide.
MOST_EMPTY_CELLS = 20_000_000

_FORMULA_TAG = re.compile(rb"[<:]f[ >/]")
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
    stream: BinaryIO, name: str, is_known: Callable[[str], bool], *, usual: str, chosen: str = ""
) -> tuple[str, Header | None]:
    """The sheet to read, and its header: the chosen one, else the one named `usual`, else the only fit."""
    with _open(stream, name, values=True) as book:
        titles = [sheet.title for sheet in book.worksheets]
        named = [title for title in titles if fold(title) == fold(chosen or usual)]
        if chosen and not named:
            raise InputError(f"{name}: there is no sheet {quote(chosen)}.{did_you_mean(chosen, titles)}")
        headers = {}
        for title in named or titles:
            with _reading(name):
                book[title].reset_dimensions()
                head = list(enumerate(islice(book[title].iter_rows(values_only=True), MOST_TITLE_ROWS), 1))
            if header := find_header(head, is_known):
                headers[title] = header
    # One known word on a sheet of notes does not make it a table.
    fitting = [title for title, header in headers.items() if header.known > 1] or list(headers)
    if len(fitting) > 1:
        raise InputError(
            f"{name}: the sheets {name_some(map(quote, fitting))} could each hold the table. "
            f"Name the right one '{usual}'."
        )
    return (fitting[0], headers[fitting[0]]) if fitting else ("", None)


def sheet_rows(stream: BinaryIO, name: str, title: str, below: int) -> Iterator[tuple[int, list[Any]]]:
    """The number and the values of each row after row `below` that is not empty."""
    with _reading(name):
        has_formulas = _has_formulas(stream)
    formulas = _rows(stream, name, title, values=False) if has_formulas else repeat(())
    empty = 0
    for number, (cells, typed) in enumerate(
        zip(_rows(stream, name, title, values=True), formulas, strict=False), 1
    ):
        if number > MOST_SHEET_ROWS:
            raise InputError(
                f"{name}: the sheet has more than the {MOST_SHEET_ROWS:,} rows that xlsx allows."
            )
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
            if cell.data_type == "f" and values[column] is None and cells[column].data_type != "str":
                values[column] = _NOT_COMPUTED
        if number > below and not is_filler(values):
            yield number, values


def _rows(stream: BinaryIO, name: str, title: str, *, values: bool) -> Iterator[tuple[Any, ...]]:
    with _open(stream, name, values=values) as book:
        # Some programs declare a smaller sheet than they write, which would cut rows off.
        book[title].reset_dimensions()
        rows = book[title].iter_rows()
        while True:
            with _reading(name):
                row = next(rows, None)
            if row is None:
                return
            yield row


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"the cell shows the error {quote(value)}. Mend its formula.")
    if type(value) is int and set(cell.number_format) == {"0"}:
        value = PaddedNumber(value)
        value.shown = str(value).zfill(len(cell.number_format))
    return value


def _has_formulas(stream: BinaryIO) -> bool:
    """A quick look, which spares most files a second pass."""
    with zipfile.ZipFile(stream) as archive:
        for member in archive.namelist():
            with archive.open(member) as part:
                tail = b""
                while member.endswith(".xml") and (block := part.read(MEGABYTE)):
                    if _FORMULA_TAG.search(tail + block):
                        return True
                    tail = block[-2:]
    return False
