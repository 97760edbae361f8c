"""Plain tables for a terminal, which fit its width."""

import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from lossalloc.report.cells import printable, row_texts
from lossalloc.report.document import Document, Facts, Table

PROSE_WIDTH, NARROWEST_TEXT = 100, 24
GAP = "  "


def to_terminal(document: Document, width: int | None = None) -> str:
    """Without a `width`, a table is as wide as it needs to be."""
    prose = min(width or PROSE_WIDTH, PROSE_WIDTH)
    head = _facts([*document.answer, *document.facts], prose)
    notes = [line for note in document.notes for line in _wrapped(printable(f"Note: {note}"), width)]
    blocks = [[*_wrapped(printable(document.title), width), *head], notes]
    blocks += [_table(table.for_reading(), width, prose) for table in document.tables]
    blocks += [[title, *_facts(facts, prose)] for title, facts in document.appendices]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines) + "\n"


def _facts(facts: Facts, width: int) -> Iterator[str]:
    labels = [printable(f"{label}:") for label, _ in facts]
    indent = min(max(map(_length, labels), default=0) + 1, width // 2)
    for label, (_, text) in zip(labels, facts, strict=True):
        lines = [_wrapped(label, indent - 1), _wrapped(printable(text), width - indent)]
        for left, right in _side_by_side(lines):
            yield f"{_padded(left, indent, is_text=True)}{right}".rstrip()


@dataclass(frozen=True)
class _Column:
    heading: list[str]  # its lines
    cells: list[str]
    is_text: bool
    width: int

    def narrowed(self, width: int) -> "_Column":
        heading = [piece for line in self.heading for piece in _wrapped(line, width)]
        return replace(self, heading=heading, width=width) if width < self.width else self

    def with_short_heading(self) -> "_Column":
        words = [word for line in self.heading for word in line.split()]
        longest_word = min(max(map(_length, words), default=1), NARROWEST_TEXT)
        return self.narrowed(max([longest_word, *map(_length, self.cells)]))


def _table(table: Table, width: int | None, prose: int) -> list[str]:
    rows = row_texts([*table.rows, *table.footer], table.columns)
    columns = []
    for n, column in enumerate(table.columns):
        heading, cells = (
            [printable(line) for line in column.heading.split("\n")],
            [row[n].strip() for row in rows],
        )
        columns.append(_Column(heading, cells, column.digits is None, max(map(_length, heading + cells))))
    if len(columns) == 2 and columns[1].is_text:  # names, each with a sentence or two
        width = prose
    naming = 2 if [column.key for column in table.columns[1:2]] == ["month"] else 1
    lines = _wrapped(printable(table.title), width)
    for number, part in enumerate(_fitted(columns, naming, width) if width else [columns]):
        lines += [""] * (number > 0) + _ruled(part, len(table.rows))
    return lines + (_wrapped(printable(table.caption), prose) if table.caption else [])


def _fitted(columns: list[_Column], naming: int, width: int) -> Iterator[list[_Column]]:
    """Headings wrap first, then long texts. What still does not fit follows below, `naming` columns first."""
    if _span(columns) > width:
        columns = [column.with_short_heading() for column in columns]
    texts = [n for n, column in enumerate(columns) if column.is_text]
    for n in sorted(texts, key=lambda n: -columns[n].width):
        columns[n] = columns[n].narrowed(max(columns[n].width - (_span(columns) - width), NARROWEST_TEXT))
    part = columns[: naming + 1]
    for column in columns[naming + 1 :]:
        if _span([*part, column]) > width:
            yield part
            part = columns[:naming]
        part.append(column)
    yield part


def _ruled(columns: Sequence[_Column], body_rows: int) -> list[str]:
    def lines(cells: Sequence[Sequence[str]]) -> Iterator[str]:
        for texts in _side_by_side(cells):
            padded = (_padded(text, c.width, c.is_text) for text, c in zip(texts, columns, strict=True))
            yield GAP.join(padded).rstrip()

    rule, height = GAP.join("-" * column.width for column in columns), max(len(c.heading) for c in columns)
    text = [rule, *lines([[""] * (height - len(c.heading)) + c.heading for c in columns]), rule]
    for row in range(len(columns[0].cells)):
        text += [rule] * (row == body_rows)
        text += lines([_wrapped(column.cells[row], column.width) for column in columns])
    return [*text, rule]


def _span(columns: Sequence[_Column]) -> int:
    return sum(column.width + len(GAP) for column in columns) - len(GAP)


def _side_by_side(cells: Sequence[Sequence[str]]) -> Iterator[list[str]]:
    for line in range(max(map(len, cells))):
        yield [cell[line] if line < len(cell) else "" for cell in cells]


def _padded(text: str, width: int, is_text: bool) -> str:
    room = " " * (width - _length(text))
    return text + room if is_text else room + text


def _wrapped(text: str, width: int | None) -> list[str]:
    if width is None or _length(text) <= width:
        return [text]
    for letters in range(width, 0, -1):  # textwrap counts a wide letter as one
        lines = textwrap.wrap(text, letters, break_on_hyphens=False) or [""]
        if max(map(_length, lines)) <= width:
            break
    return lines


def _length(text: str) -> int:
    """In the terminal's columns, of which a Chinese letter takes two and an accent none."""
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))
