"""Plain tables for a terminal."""

import textwrap

from tabulate import SEPARATING_LINE, tabulate

from lossalloc.report.cells import printable, row_texts
from lossalloc.report.document import Document, Table

PROSE_WIDTH = 100


def to_terminal(document: Document) -> str:
    width = max((len(label) for label, _ in document.facts), default=0) + 2
    facts = [line for label, text in document.facts for line in _hanging(f"{label}:", text, width)]
    header = "\n".join([printable(document.title), *facts])
    tables = (_table(table.for_reading()) for table in document.tables)
    notes = "\n".join(f"Note: {printable(note)}" for note in document.notes)
    return "\n\n".join(filter(None, [header, *tables, notes])) + "\n"


def _hanging(label: str, text: str, indent: int) -> list[str]:
    lines = textwrap.wrap(
        printable(text), max(PROSE_WIDTH - indent, 40), break_long_words=False, break_on_hyphens=False
    )
    return [
        f"{printable(label) * (number == 0):<{indent}}{line}" for number, line in enumerate(lines or [""])
    ]


def _table(table: Table) -> str:
    lines = [[printable(line) for line in column.heading.split("\n")] for column in table.columns]
    height = max(map(len, lines))
    headings = [[([""] * (height - len(parts)) + parts)[line] for parts in lines] for line in range(height)]
    rows, footer = (row_texts(part, table.columns) for part in (table.rows, table.footer))
    if len(table.columns) == 2 and table.columns[1].digits is None:  # names, each with a sentence or two
        indent = max((len(name) for name, _ in rows), default=0) + 2
        wrapped = (line for name, words in rows for line in _hanging(name, words, indent))
        rows = [[line[:indent].rstrip(), line[indent:]] for line in wrapped]
    text = tabulate(
        [*headings, SEPARATING_LINE, *rows, *([SEPARATING_LINE, *footer] if footer else [])],
        tablefmt="simple",
        disable_numparse=True,
        colalign=["left" if column.digits is None else "right" for column in table.columns],
    )
    body = [line.rstrip() for line in text.split("\n")]
    return "\n".join([printable(table.title), *body, *textwrap.wrap(printable(table.caption), PROSE_WIDTH)])
