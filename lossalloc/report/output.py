"""Any result in any format, as text or as a file."""

import os
from dataclasses import replace
from typing import Any

from lossalloc.atomic import write_atomically
from lossalloc.errors import InputError, did_you_mean
from lossalloc.report.describe import describe
from lossalloc.report.document import Document
from lossalloc.report.formats.csv import to_csv
from lossalloc.report.formats.json import to_json
from lossalloc.report.formats.latex import to_latex
from lossalloc.report.formats.markdown import to_markdown
from lossalloc.report.formats.terminal import to_terminal
from lossalloc.report.names import choose_format

_WRITERS = {"table": to_terminal, "markdown": to_markdown, "latex": to_latex, "csv": to_csv}


def render(result: Any, format: str = "table", *, table: str | None = None, top: int | None = 0) -> str:
    """The result as text. `table` picks one of its tables; CSV holds only one, by default the main one.

    `top` cuts the tables for reading down to their largest rows: 0 keeps all, None cuts only large ones.
    """
    if choose_format(format, None) == "json":
        return to_json(result)
    document = _only(describe(result), table)
    if format != "csv":
        document = replace(document, tables=[each.shortened(top) for each in document.tables])
    return _WRITERS[format](document)


def write(
    result: Any,
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    table: str | None = None,
    top: int = 0,
) -> None:
    """Write in the format of the path's extension. A file there is replaced whole or not at all."""
    write_atomically(path, render(result, choose_format(format, path), table=table, top=top).encode())


def _only(document: Document, key: str | None) -> Document:
    if key is None:
        return document
    tables = {table.key: table for table in document.tables}
    if key not in tables:
        raise InputError(
            f"this result has no table '{key}'.{did_you_mean(key, tables)} It has {', '.join(tables)}."
        )
    return replace(document, tables=[tables[key]], main=key)
