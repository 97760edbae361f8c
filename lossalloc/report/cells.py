"""One cell as text for a reader."""

import math
import re
from collections.abc import Iterable, Sequence

from lossalloc.report.document import Cell, Column, Figure

# Control codes, line separators and the marks that reverse the direction of text.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text with each control code spelled out, so that a name cannot steer a terminal or break a row."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def code_point(character: str) -> str:
    """What stands in for a letter that a font lacks."""
    return f"[U+{ord(character):04X}]"


def number_text(value: float, digits: int) -> str:
    return f"{value:z,.{digits}f}" if math.isfinite(value) else ""


def cell_text(cell: Cell, column: Column) -> str:
    if isinstance(cell, float):
        return number_text(cell, column.digits or 0)
    if cell is None or isinstance(cell, str):
        return printable(cell or "")
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    figure = cell if isinstance(cell, Figure) else Figure(cell)
    if figure.blank_if_zero and not figure.value and not figure.before:
        return ""
    digits = (column.digits or 0) if figure.digits is None else figure.digits
    text = number_text(figure.value, digits)
    if figure.before is not None and text:
        text = f"{number_text(figure.before, digits)}/{text}"
    return text if figure.share is None else f"({figure.share * 100:.3g}%) {text}"


def row_texts(rows: Iterable[Sequence[Cell]], columns: Sequence[Column]) -> list[list[str]]:
    return [[cell_text(cell, column) for cell, column in zip(row, columns, strict=True)] for row in rows]


def digits_for(values: Iterable[float], usual: int) -> int:
    """The usual decimals, or more where even the largest value is small, as on a low-voltage grid."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return usual if not 1e-9 < largest < 1 else min(usual + 1 - math.floor(math.log10(largest)), 9)
