"""Evaluate the arithmetic that case files use: matrices, indexing, + - * / ^ and a few functions.

Nothing here can reach a file, a module or a function outside FUNCTIONS, and the work is bounded.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lossalloc.inputs.cases.matlab_tokens import END_OF_FILE, MatlabError, Token

MAX_NESTING = 32
MAX_COMPUTED_CELLS = 20_000_000
FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    name: getattr(np, name)
    for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan", "asin", "acos", "atan")
}
CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan}
OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}

Value = np.ndarray | str | list[Any]  # a 2-D matrix, a text, or the rows of a cell array


def scalar(number: float) -> np.ndarray:
    return np.array([[number]], dtype=float)


def numeric(value: Value) -> np.ndarray:
    if not isinstance(value, np.ndarray):
        raise MatlabError("a number is needed here, not text")
    return value


class Expressions:
    """A cursor on the tokens that computes each expression as it passes over it."""

    def __init__(self, tokens: Iterator[Token]) -> None:
        self.variables: dict[str, Value] = {}
        self._tokens = tokens
        self.token, self.following = next(tokens), next(tokens)
        self._open: list[str] = []  # the brackets that enclose the cursor
        self._ends: list[int] = []  # what `end` stands for in each enclosing subscript
        self._computed_cells = 0

    def advance(self) -> Token:
        passed, self.token, self.following = self.token, self.following, next(self._tokens)
        return passed

    def accept(self, *texts: str) -> bool:
        return self.token.text in texts and bool(self.advance())

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected()

    def unexpected(self) -> MatlabError:
        shown = {"\n": "the end of the line", END_OF_FILE: END_OF_FILE}.get(self.token.text)
        return MatlabError(f"{shown or repr(self.token.text[:40])} is not understood here")

    def spend(self, cells: float) -> None:
        self._computed_cells += int(min(cells, MAX_COMPUTED_CELLS + 1))
        if self._computed_cells > MAX_COMPUTED_CELLS:
            raise MatlabError(f"the file's statements compute more than {MAX_COMPUTED_CELLS:,} numbers")

    def expression(self) -> Value:
        value = self._sum()
        if not self.accept(":"):
            return value
        first, last = numeric(value), numeric(self._sum())
        if first.size != 1 or last.size != 1 or not np.isfinite([first, last]).all():
            raise MatlabError("a range must run between two numbers")
        count = max(np.floor(last.item() - first.item()) + 1, 0)
        self.spend(count)
        return first + np.arange(count)

    def subscripts(self, matrix: np.ndarray) -> tuple[np.ndarray, ...]:
        """Read `(rows, columns)` as an index into the matrix."""
        self._enter("(")
        rows = self._subscript(matrix.shape[0])
        self.expect(",")
        columns = self._subscript(matrix.shape[1])
        self._leave(")")
        self.spend(rows.size * columns.size)
        return np.ix_(rows, columns)

    def _subscript(self, length: int) -> np.ndarray:
        if self.accept(":"):
            return np.arange(length)
        self._ends.append(length)
        positions = numeric(self.expression()).ravel(order="F")
        self._ends.pop()
        if not np.all((positions >= 1) & (positions <= length) & (positions % 1 == 0)):
            raise MatlabError(f"an index lies outside 1 to {length}")
        return positions.astype(int) - 1

    def _enter(self, bracket: str) -> None:
        self.expect(bracket)
        self._open.append(bracket)
        if len(self._open) > MAX_NESTING:
            raise MatlabError(f"brackets are nested more than {MAX_NESTING} deep")

    def _leave(self, bracket: str) -> None:
        self.expect(bracket)
        self._open.pop()

    def _at_cell_gap(self) -> bool:
        """Within [] and {}, a space can part two cells: [1 -2] has two, and [1 - 2] has one."""
        return self.token.after_space and self._open[-1:] in (["["], ["{"])

    def _sum(self) -> Value:
        value = self._product()
        while self.token.text in ("+", "-") and (self.following.after_space or not self._at_cell_gap()):
            value = self._combine(self.advance().text, value, self._product())
        return value

    def _product(self) -> Value:
        value = self._signed(self._power)
        while self.token.text in ("*", "/", ".*", "./"):
            value = self._combine(self.advance().text, value, self._signed(self._power))
        return value

    def _signed(self, operand: Callable[[], Value]) -> Value:
        negative = False
        while self.token.text in ("+", "-"):
            negative ^= self.advance().text == "-"
        return self._combine("*", scalar(-1), operand()) if negative else operand()

    def _power(self) -> Value:
        value = self._operand()
        while self.token.text in ("^", ".^", "'", ".'"):
            operator = self.advance().text
            if operator.endswith("^"):
                value = self._combine(operator, value, self._signed(self._operand))
            elif not isinstance(value, list):
                value = numeric(value).T
        return value

    def _combine(self, operator: str, left: Value, right: Value) -> np.ndarray:
        a, b = numeric(left), numeric(right)
        cell_by_cell = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
        if not cell_by_cell.get(operator, True):
            raise MatlabError(f"'{operator}' between matrices is not supported")
        if 1 not in (a.size, b.size) and a.shape != b.shape:
            raise MatlabError(f"the two sides of '{operator}' differ in size")
        self.spend(max(a.size, b.size))
        return OPERATIONS[operator[-1]](a, b)

    def _operand(self) -> Value:
        token = self.token
        if token.kind == "name":
            return self._named()
        if token.text == "(":
            return self._parenthesised()
        if token.text == "[":
            return self._matrix()
        if token.text == "{":
            rows = [row for row in self._rows("{", "}") if row]
            if any(isinstance(cell, list) for row in rows for cell in row):
                raise MatlabError("cell arrays within cell arrays are not supported")
            return rows
        if token.kind == "symbol":
            raise self.unexpected()
        self.advance()
        if token.matrix is not None:
            return token.matrix
        if token.kind == "text":
            return token.text[1:-1].replace(token.text[0] * 2, token.text[0])
        return scalar(float(token.text.lower().replace("d", "e")))

    def _parenthesised(self) -> Value:
        self._enter("(")
        value = self.expression()
        self._leave(")")
        return value

    def _named(self) -> Value:
        name = self.advance().text
        has_arguments = self.token.text == "(" and not self._at_cell_gap()
        if name in self.variables:
            return self._variable(self.variables[name], has_arguments)
        if name in FUNCTIONS and has_arguments:
            argument = numeric(self._parenthesised())
            self.spend(argument.size)
            return FUNCTIONS[name](argument)
        if name == "end" and self._ends:
            return scalar(self._ends[-1])
        if name in CONSTANTS:
            return scalar(CONSTANTS[name])
        raise MatlabError(f"'{name[:40]}' is not a variable, nor a function that lossalloc evaluates")

    def _variable(self, value: Value, subscripted: bool) -> Value:
        if subscripted:
            return numeric(value)[self.subscripts(numeric(value))]
        if not isinstance(value, np.ndarray):
            return value
        self.spend(value.size)
        return value.copy()  # so that assigning to cells of one variable leaves the others alone

    def _rows(self, opening: str, closing: str) -> Iterator[list[Value]]:
        self._enter(opening)
        while self.token.text != closing:
            row = []
            while self.token.text not in (";", "\n", closing):
                row.append(self.expression())
                if not (
                    self.accept(",") or self.token.after_space or self.token.text in (";", "\n", closing)
                ):
                    raise self.unexpected()
            yield row
            self.accept(";", "\n")
        self._leave(closing)

    def _matrix(self) -> np.ndarray:
        blocks: list[np.ndarray] = []
        for row in self._rows("[", "]"):
            if not (cells := [cell for cell in map(numeric, row) if cell.size]):
                continue
            if len({len(cell) for cell in cells}) > 1:
                raise MatlabError("the parts of this row differ in height")
            self.spend(sum(cell.size for cell in cells))
            blocks.append(np.hstack(cells))
            if (width := blocks[-1].shape[1]) != blocks[0].shape[1]:
                raise MatlabError(f"this row has {width} values, and the first row has {blocks[0].shape[1]}")
        return np.vstack(blocks) if blocks else np.empty((0, 0))
