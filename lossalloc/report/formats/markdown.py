"""GitHub-flavoured Markdown."""

import re

from tabulate import tabulate

from lossalloc.report.cells import printable, row_texts
from lossalloc.report.document import Document, Facts, Table

# An underscore inside a word is no emphasis. A colon, "@" or "www." would start a link.
_MARKUP = re.compile(r"[\\`*\[\]<>|&~$#!@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.")
# At the start of a paragraph these would make a list or a rule.
_BLOCK_START = re.compile(r"^\d+(?=[.)])|^(?=[-+=])")


def escape(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", printable(text))


def to_markdown(document: Document) -> str:
    blocks = [f"# {escape(document.title)}", _facts(document.answer)]
    blocks += [*(f"> Note: {escape(note)}" for note in document.notes), _facts(document.facts)]
    for table in document.tables:
        caption = _BLOCK_START.sub(r"\g<0>\\", escape(table.caption).strip())
        blocks += [f"## {escape(table.title)}", _table(table.for_reading()), caption]
    for title, facts in document.appendices:
        blocks += [f"## {title}", _facts(facts)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _facts(facts: Facts) -> str:
    return "\n".join(f"- **{escape(label)}:** {escape(text)}" for label, text in facts)


def _table(table: Table) -> str:
    rows = [[escape(cell) for cell in row] for row in row_texts(table.rows, table.columns)]
    for label, *cells in row_texts(table.footer, table.columns):
        rows.append([f"**{escape(label)}**", *map(escape, cells)])
    return tabulate(
        rows,
        [escape(column.heading.replace("-\n", "-").replace("\n", " ")) for column in table.columns],
        tablefmt="pipe",
        disable_numparse=True,
        colalign=["left" if column.digits is None else "right" for column in table.columns] if rows else None,
    )
