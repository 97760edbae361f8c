"""Split MATLAB text into tokens. A matrix of plain numbers is one token, read in bulk."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|[%\#].*|\.\.\..*\n?)
      | (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
      | (?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
      | (?P<symbol>\.[*/^']|[=~<>!]=|.|\n)""",
    re.VERBOSE,
)
BLOCK_COMMENT_EDGE = re.compile(r"^[^\S\n]*[%#]([{}])[^\S\n]*$", re.MULTILINE)
PLAIN_MATRIX = re.compile(r"\[((?:[-+0-9.eE \t\n;,]++|Inf|NaN|%.*+)*+)\]")
EMPTY_CELL = re.compile(r",[ \t]*,")
END_OF_FILE = "the end of the file"


class MatlabError(Exception):
    """Text that is not MATLAB, or is beyond the part of it that case files are read with."""


class Token(NamedTuple):
    kind: str  # number, name, text, symbol or matrix
    text: str
    start: int
    after_space: bool
    matrix: np.ndarray | None = None


def without_block_comments(source: str) -> str:
    """Blank out %{ ... %} blocks, which may nest, and keep the line numbers."""
    kept, position, depth = [], 0, 0
    for edge in BLOCK_COMMENT_EDGE.finditer(source) if "%{" in source or "#{" in source else ():
        stretch = source[position : edge.end()]
        kept.append("\n" * stretch.count("\n") if depth else stretch)
        position = edge.end()
        depth = depth + 1 if edge[1] == "{" else max(depth - 1, 0)
    return "".join(kept) + ("" if depth else source[position:])


def tokenize(source: str) -> Iterator[Token]:
    position, after_space = 0, False
    while match := TOKEN.match(source, position):
        kind, end = str(match.lastgroup), match.end()
        plain = PLAIN_MATRIX.match(source, position) if match[0] == "[" else None
        if plain and (matrix := _plain_matrix(plain[1])) is not None:
            yield Token("matrix", "[...]", position, after_space, matrix)
            end = plain.end()
        elif kind != "space":
            yield Token(kind, match[0], position, after_space)
        position, after_space = end, kind == "space"
    while True:
        yield Token("symbol", END_OF_FILE, len(source), after_space)


def _plain_matrix(body: str) -> np.ndarray | None:
    """None where the cells are not all numbers, or the rows differ in length."""
    body = re.sub("%.*", "", body)
    if "," in body and EMPTY_CELL.search(body):
        return None
    rows = [row for row in body.replace(",", " ").replace(";", "\n").split("\n") if row.strip()]
    try:
        return np.loadtxt(rows, ndmin=2, comments=None) if rows else np.empty((0, 0))
    except ValueError:
        return None
