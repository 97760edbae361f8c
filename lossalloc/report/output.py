"""Any result in any format, as text or as a file."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar, overload

from lossalloc.common.atomic import write_atomically
from lossalloc.errors import InputError, did_you_mean
from lossalloc.report.describe import describe
from lossalloc.report.document import Document
from lossalloc.report.formats.csv import to_csv
from lossalloc.report.formats.json import to_json
from lossalloc.report.formats.latex import to_latex
from lossalloc.report.formats.markdown import to_markdown
from lossalloc.report.formats.terminal import to_terminal
from lossalloc.report.names import IMAGES, check_choices, choose_format
from lossalloc.report.reading import for_readers, with_terms

_FOR_PRINT = {"markdown": to_markdown, "latex": to_latex}
_ON_REQUEST = {
    "pairs": "The methods tracing and current-tracing make it if asked, as with --option pairs=zone.",
    "published_factors": "A settlement makes it if its spec says so, as with `publish: zonal`.",
}
_Text = Literal["table", "markdown", "latex", "csv", "json", "html", "svg"]
_Keyed = TypeVar("_Keyed", bound=Any)


@overload
def render(
    result: Any,
    format: _Text = ...,
    *,
    table: str | None = ...,
    plot: str | None = ...,
    top: int | None = ...,
    width: int | None = ...,
) -> str: ...
@overload
def render(
    result: Any,
    format: str,
    *,
    table: str | None = ...,
    plot: str | None = ...,
    top: int | None = ...,
    width: int | None = ...,
) -> str | bytes: ...
def render(
    result: Any,
    format: str = "table",
    *,
    table: str | None = None,
    plot: str | None = None,
    top: int | None = 0,
    width: int | None = None,
) -> str | bytes:
    """The result as text, or as bytes for "xlsx" and "png".

    `table` picks one of its tables, and `plot` one of its plots. CSV holds only one table, and an image only
    one plot: by default the main one. `top` cuts the tables for reading down to their largest rows: 0 keeps
    all, None cuts only large ones. HTML folds the other rows away, and CSV, xlsx and JSON keep them.
    `width` is the number of columns that the format "table" must fit.
    """
    check_choices(choose_format(format, None), table, plot, top)
    if format == "json":
        return to_json(result)
    if format in (*IMAGES, "html"):
        return _with_plots(result, format, table, plot, top or 0)
    document = _document(result, format, table)
    if format == "xlsx":
        from lossalloc.report.formats.xlsx import to_xlsx

        return to_xlsx(with_terms(document))
    if format == "csv":
        return to_csv(document)
    if format == "table":
        shown = [each for each in document.tables if table or not each.on_request]
        tables = [each.shortened(top, "; --top 0 gives them all" * (top is None)) for each in shown]
        return to_terminal(with_terms(replace(document, tables=tables)), width)
    tables = [each.shortened(top) for each in document.tables]
    return _FOR_PRINT[format](with_terms(replace(document, tables=tables)))


def write(
    result: Any,
    path: str | os.PathLike[str],
    format: str | None = None,
    *,
    table: str | None = None,
    plot: str | None = None,
    top: int = 0,
) -> None:
    """Write in the format of the path's extension. A file there is replaced whole or not at all."""
    content = render(result, choose_format(format, path), table=table, plot=plot, top=top)
    write_atomically(path, content.encode() if isinstance(content, str) else content)


def _with_plots(result: Any, format: str, table: str | None, plot: str | None, top: int) -> str | bytes:
    from lossalloc.report.plots.catalogue import plots_of

    plots = plots_of(result, top)
    if plot is not None:
        plots = [_chosen(plots, plot, "plot")]
    elif format == "html":
        plots = [each for each in plots if each.is_telling and table in (None, each.table)]
    if format == "html":
        from lossalloc.report.formats.html import to_html

        terms = [term for each in plots for term in each.terms]
        return to_html(with_terms(_document(result, format, table), terms), plots, top)
    if not plots:
        raise InputError("this result has nothing to plot. Write it in another format.")
    source = filter(None, [result.provenance.case, getattr(result, "method", None)])
    image = plots[0].image(format, ", ".join(source))
    return image.decode() if format == "svg" else image


def _document(result: Any, format: str, table: str | None) -> Document:
    is_data = format in ("csv", "xlsx")
    document = describe(result, for_reading=not is_data)
    if table is not None:
        chosen = replace(_chosen(document.tables, table, "table"), data_only=False)
        document = replace(document, tables=[chosen], main=table)
    return document if is_data else for_readers(document)


def _chosen(among: Sequence[_Keyed], key: str, kind: str) -> _Keyed:
    by_key = {each.key: each for each in among}
    if key not in by_key:
        hint = f" {_ON_REQUEST[key]}" if key in _ON_REQUEST else did_you_mean(key, by_key)
        raise InputError(f"this result has no {kind} '{key}'.{hint} It has {', '.join(by_key) or 'none'}.")
    return by_key[key]
