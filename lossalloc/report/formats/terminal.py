"""Plain tables for a terminal."""

import textwrap

from tabulate import SEPARATING_LINE, tabulate

from lossalloc.report.cells import printable, row_texts
from lossalloc.report.document import Document, Table

PROSE_WIDTH = 100


def to_terminal(document: Document) -> str:
    width = max((len(label) for label, _ in document.facts), default=0) + 2
    facts = [f"{label + ':':<{width}}{text}" for label, text in document.facts]
    header = "\n".join(map(printable, [document.title, *facts]))
    tables = (_table(table.for_reading()) for table in document.tables)
    notes = "\n".join(f"Note: {printable(note)}" for note in document.notes)
    return "\n\n".join(filter(None, [header, *tables, notes])) + "\n"


def _table(table: Table) -> str:
    lines = [[printable(line) for line in column.heading.split("\n")] for column in table.columns]
    height = max(map(len, lines))
    headings = [[([""] * (height - len(parts)) + parts)[line] for parts in lines] for line in range(height)]
    rows, footer = (row_texts(part, table.columns) for part in (table.rows, table.footer))
    text = tabulate(
        [*headings, SEPARATING_LINE, *rows, *([SEPARATING_LINE, *footer] if footer else [])],
        tablefmt="simple",
        disable_numparse=True,
        colalign=["left" if column.digits is None else "right" for column in table.columns],
    )
    body = [line.rstrip() for line in text.split("\n")]
    return "\n".join([printable(table.title), *body, *textwrap.wrap(printable(table.caption), PROSE_WIDTH)])
