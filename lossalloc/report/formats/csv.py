"""One table as a plain rectangle, at full precision."""

import csv
import io

from lossalloc.report.cells import printable
from lossalloc.report.document import Cell, Document, number_of

_FORMULA_STARTS = ("=", "+", "-", "@")


def to_csv(document: Document) -> str:
    table = next(table for table in document.tables if table.key == document.main)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_field(column.key) for column in table.columns)
    writer.writerows(
        map(_field, row) for row in [*table.rows, *(table.footer if table.footer_is_data else ())]
    )
    return text.getvalue()


def _field(cell: Cell) -> str:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str):
        # A spreadsheet shows what follows an apostrophe as text, and would run it as a formula otherwise.
        return "'" * cell.lstrip().startswith(_FORMULA_STARTS) + printable(cell)
    number = number_of(cell)
    return "" if number is None else str(number)
