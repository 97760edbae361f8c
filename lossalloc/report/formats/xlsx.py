"""A workbook: a sheet for the header and the notes, then a sheet for each table."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import Any

from xlsxwriter import Workbook

from lossalloc.errors import InputError
from lossalloc.report.cells import printable
from lossalloc.report.document import Cell, Document, Figure, Table, number_of

MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS, LONGEST_SHEET_NAME = 1_048_576, 16_384, 32_767, 31  # Excel's
ABOUT = "about"
_NOT_IN_A_SHEET_NAME = re.compile(r"[\[\]:*?/\\']")


def to_xlsx(document: Document) -> bytes:
    data = io.BytesIO()
    with Workbook(data, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # not the clock, so equal runs are equal
        writer, names = _Writer(book), list(_sheet_names(document.tables))
        writer.about(document, names)
        for name, table in zip(names, document.tables, strict=True):
            writer.table(name, table)
    return data.getvalue()


def _sheet_names(tables: Sequence[Table]) -> Iterator[str]:
    taken = {ABOUT, "history"}  # Excel keeps the second for itself
    for table in tables:
        stem = _NOT_IN_A_SHEET_NAME.sub("_", printable(table.key)) or "table"
        name, number = stem[:LONGEST_SHEET_NAME], 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem[: LONGEST_SHEET_NAME - 1 - len(str(number))]}_{number}"
        taken.add(name.casefold())
        yield name


def _pattern(digits: int | None) -> str:
    return f"#,##0.{'0' * digits}" if digits else "#,##0"


class _Writer:
    def __init__(self, book: Any) -> None:
        self._book = book
        self._style = cache(lambda **style: book.add_format(style))

    def about(self, document: Document, names: Sequence[str]) -> None:
        """The sums of each table stand here, so that its own sheet can be sorted and added up."""
        sheet = self._book.add_worksheet(ABOUT)
        sheet.set_column(0, 0, 36)
        sheet.set_column(1, 1, 100)
        lines: list[tuple[str, Cell, bool]] = [(document.title, None, True)]
        lines += [(label, text, False) for label, text in (*document.answer, *document.facts)]
        lines += [("Note", note, False) for note in document.notes]
        for title, facts in document.appendices:
            lines += [
                ("", None, False),
                (title, None, True),
                *((label, text, False) for label, text in facts),
            ]
        for name, table in zip(names, document.tables, strict=True):
            lines += [("", None, False), (f"Sheet {name}", f"{table.title}. {table.caption}".strip(), True)]
            lines += [
                (f"{row[0]}: {column.key}", Figure(number, column.digits), False)
                for row in (() if table.footer_is_data else table.footer)
                for column, cell in zip(table.columns, row, strict=True)
                if (number := number_of(cell)) is not None
            ]
        wrapped = {"text_wrap": True, "align": "left", "valign": "top"}
        for row, (label, cell, bold) in enumerate(lines):
            self._cell(sheet, row, 0, label, None, bold=bold, **wrapped)
            self._cell(sheet, row, 1, cell, None, **wrapped)

    def table(self, name: str, table: Table) -> None:
        rows = table.data_rows
        if len(rows) >= MOST_ROWS or len(table.columns) > MOST_COLUMNS:
            raise InputError(
                f"the table '{table.key}' has {len(rows):,} rows and {len(table.columns):,} columns, more "
                "than a sheet holds. Write it as CSV, or choose another with --table."
            )
        sheet = self._book.add_worksheet(name)
        sheet.freeze_panes(1, 1)
        if table.rows:
            sheet.autofilter(0, 0, len(table.rows), len(table.columns) - 1)
        for position, column in enumerate(table.columns):
            self._cell(sheet, 0, position, column.key, None, bold=True, bottom=1, bg_color="#edf3f8")
            cells = [row[position] for row in rows]
            longest = max((len(cell) for cell in cells if isinstance(cell, str)), default=0)
            sheet.set_column(position, position, min(max(longest + 2, len(column.key) + 4, 14), 60))
            usual = self._style(num_format=_pattern(column.digits))
            for row, cell in enumerate(cells, 1):
                if isinstance(cell, float) and math.isfinite(cell):  # nearly all of a large table
                    sheet.write_number(row, position, cell, usual)
                else:
                    self._cell(sheet, row, position, cell, column.digits)

    def _cell(self, sheet: Any, row: int, column: int, cell: Cell, digits: int | None, **look: Any) -> None:
        if isinstance(cell, bool):
            sheet.write_boolean(row, column, cell)
        elif isinstance(cell, str) and cell:
            # The quote prefix keeps it text even after someone edits the cell.
            text, style = printable(cell)[:MOST_CHARACTERS], self._style(quote_prefix=True, **look)
            if text.startswith("<r>"):  # XlsxWriter would take it for markup of its own, and not escape it
                sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
            else:
                sheet.write_string(row, column, text, style)
        elif (number := number_of(cell)) is not None:
            if isinstance(cell, Figure) and cell.digits is not None:
                digits = cell.digits
            sheet.write_number(row, column, number, self._style(num_format=_pattern(digits), **look))
