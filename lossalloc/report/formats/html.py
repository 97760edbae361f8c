"""One page that needs no other file, no network and no script."""

import re
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from lossalloc.report.cells import printable, row_texts
from lossalloc.report.document import Document, Table
from lossalloc.report.plots.canvas import Plot

SHORT_TABLE_ROWS, LONG_TABLE_ROWS, ROWS_UNFOLDED = 12, 40, 20
MOST_PRINTED_ROWS = 3000  # of a folded bill: a month of quarter-hours
MOST_UNBROKEN = 32  # characters; a column with a longer text wraps
WIDEST_UPRIGHT_EM = 68  # a wider table is printed across the page


def to_html(document: Document, plots: Sequence[Plot], top: int) -> str:
    """A plot stands by the table that it explains. `top` rows of a table lie open; 0 for the usual."""
    keys = {table.key for table in document.tables}
    sections = []
    for table in sorted(document.tables, key=lambda table: table.on_request):
        own = [_plot(plot) for plot in plots if plot.table == table.key]
        sections += [*own[:1], _table(table.for_reading(), top, is_alone=len(keys) == 1), *own[1:]]
    sections += [_plot(plot) for plot in plots if plot.table not in keys]
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, keep_trailing_newline=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["printable"] = printable
    folder = files(__package__)
    return environment.from_string((folder / "page.html").read_text("utf-8")).render(
        document=document,
        sections=sections,
        short_rows=SHORT_TABLE_ROWS,
        style=Markup((folder / "page.css").read_text("utf-8")),
    )


def _plot(plot: Plot) -> dict[str, Any]:
    svg = plot.image("svg").decode()
    # Each drawing numbers its groups from 1, and an id must be unique on the page.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg, count=2)
    return {"id": f"plot-{plot.key}", "title": plot.title, "caption": plot.caption, "svg": Markup(svg)}


def _table(table: Table, top: int, is_alone: bool) -> dict[str, Any]:
    rows, folded, summary = table.rows, table.rows[:0], ""
    count, kept = len(rows), top or ROWS_UNFOLDED
    prints_folded = table.is_bill and not top and count <= MOST_PRINTED_ROWS
    if table.on_request and count > SHORT_TABLE_ROWS and not is_alone:
        rows, folded, summary = folded, rows, f"{count:,} rows{'' if prints_folded else ', folded away'}."
    elif count > (top or LONG_TABLE_ROWS):
        rows, folded = table.largest(kept)
        which = "largest" if table.rank_by else "first"
        rest_is = "follow" if prints_folded else "are folded away"
        summary = f"The {kept:,} {which} of {count:,} rows stand above; the others {rest_is}."
    shown, rest, footer = (row_texts(part, table.columns) for part in (rows, folded, table.footer))
    headings = [[printable(line) for line in column.heading.split("\n")] for column in table.columns]
    # A heading wraps between its words.
    words = [max(" ".join(lines).split(" "), key=len) for lines in headings]
    lengths = [max(map(len, texts)) for texts in zip(words, *shown, *rest, *footer, strict=True)]
    kinds = [
        " ".join(["text"] * (column.digits is None) + ["long"] * (length > MOST_UNBROKEN))
        for column, length in zip(table.columns, lengths, strict=True)
    ]
    width = sum(0.66 * min(length, MOST_UNBROKEN) + 1.2 for length in lengths)
    return {
        "id": f"table-{table.key}",
        "title": table.title,
        "caption": table.caption,
        "svg": None,
        "headings": headings,
        "cells": [Markup('<td class="{}">').format(kind) if kind else Markup("<td>") for kind in kinds],
        "kinds": kinds,
        "rows": shown,
        "footer": footer,
        "folded": rest,
        "summary": summary,
        "prints_folded": prints_folded,
        "is_bill": table.is_bill,
        "width_em": round(width),
        "is_wide": width > WIDEST_UPRIGHT_EM,
    }
