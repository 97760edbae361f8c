"""One table as a plain rectangle, at full precision."""

import csv
import io
import re

from lossalloc.report.cells import printable
from lossalloc.report.document import Cell, Document, number_of

# Where the comma is the decimal mark, a spreadsheet starts a new cell at each semicolon.
_FORMULA_START = re.compile(r'(?:^|(?<=;))(?=[\s"]*[-=+@－＝＋＠])')


def to_csv(document: Document) -> str:
    table = next(table for table in document.tables if table.key == document.main)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_field(column.key) for column in table.columns)
    writer.writerows(map(_field, row) for row in table.data_rows)
    return text.getvalue()


def _field(cell: Cell) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str):
        # A spreadsheet shows what follows an apostrophe as text, and would run it as a formula otherwise.
        return _FORMULA_START.sub("'", printable(cell))
    number = number_of(cell)
    return "" if number is None else str(number)
