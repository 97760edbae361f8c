"""How the cells of one file become numbers. A cell without a reading becomes NaN."""

from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lossalloc.common.arrays import Floats, Ints
from lossalloc.inputs.tables.cells import (
    LARGEST_NUMBER,
    ambiguous_mark,
    as_number,
    decimal_mark,
    quote,
    trim,
)
from lossalloc.inputs.tables.header import assumed_decimal, is_blank

MOST_FAULTS = 500
NO_READING = ("", "nan", "na", "n/a", "#n/a", "n/e", "null", "none", "-")
_STATES = {"true": 1.0, "false": 0.0}


class Fault(NamedTuple):
    row: int  # as the file's own editor counts
    position: int
    sentence: str


class Numbers:
    def __init__(
        self, given_decimal: str | None, texts: Iterable[str], separator: str, states: Container[int]
    ) -> None:
        """`texts` are cells that may show the decimal mark. At the positions `states`, true is 1."""
        marked = (trim(text) for text in texts if "." in text or "," in text)
        self._is_given = given_decimal is not None
        self.decimal = (
            given_decimal or next(filter(None, map(decimal_mark, marked)), None) or assumed_decimal(separator)
        )
        self.states = states
        self.faults: list[Fault] = []

    @property
    def has_enough_faults(self) -> bool:
        return len(self.faults) >= MOST_FAULTS

    def number(self, cell: object) -> float:
        """Raises ValueError for anything else."""
        if is_blank(cell):
            raise ValueError("the cell is empty. Give a number.")
        if isinstance(cell, str):
            text = trim(cell)
            if (mark := ambiguous_mark(text)) and mark != self.decimal and not self._is_given:
                raise ValueError(
                    f"{quote(text)} is ambiguous: '{mark}' may mark thousands or decimals. "
                    "Name the file's decimal mark with --decimal . or --decimal ,"
                )
            if self.decimal and decimal_mark(text) not in (None, self.decimal):
                raise ValueError(
                    f"{quote(text)} does not fit the decimal mark '{self.decimal}'. Use one throughout."
                )
        return as_number(cell, self.decimal)

    def reading(self, cell: object, row: int, position: int) -> float:
        """A cell that is no number adds to `faults`, and gives 0 so that it is no gap as well."""
        if not isinstance(cell, float | int) or cell != cell or isinstance(cell, bool):
            word = trim(str(cell)).lower()
            if word in NO_READING:
                return np.nan
            if word in _STATES and position in self.states:
                return _STATES[word]
        try:
            return self.number(cell)
        except ValueError as error:
            if not self.has_enough_faults:
                self.faults.append(Fault(int(row), position, str(error)))
            return 0.0

    def readings(self, cells: Any, rows: Sequence[int] | Ints, position: int) -> Floats:
        """Of a list or an Arrow array. What Arrow cannot vouch for is read cell by cell."""
        if isinstance(cells, list):
            return np.array(
                [self.reading(cell, row, position) for cell, row in zip(cells, rows, strict=True)]
            )
        values = self._quickly(cells, position)
        if values is None:
            return self.readings(as_cells(cells), rows, position)
        if not is_within_bounds(values):
            values = values.copy()
            for n in np.flatnonzero(np.abs(values) > LARGEST_NUMBER)[:MOST_FAULTS].tolist():
                self.reading(float(values[n]), rows[n], position)
        return values

    def _quickly(self, array: Any, position: int) -> Floats | None:
        import pyarrow as pa

        kind = array.type
        if pa.types.is_floating(kind) or pa.types.is_integer(kind):
            return np.asarray(array.to_numpy(zero_copy_only=False), float)
        with suppress(pa.ArrowException):
            if pa.types.is_decimal(kind):
                array = array.cast(pa.string())
            elif pa.types.is_string(kind) or pa.types.is_large_string(kind):
                array = self._with_points(array)
            elif not (pa.types.is_boolean(kind) and position in self.states):
                return None
            return None if array is None else array.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return None

    def _with_points(self, texts: Any) -> Any:
        """The texts with decimal points, and null for no reading. None if a point in them is in doubt."""
        import pyarrow as pa
        import pyarrow.compute as pc

        texts = pc.ascii_trim_whitespace(texts)
        if self.decimal != "." and pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        is_missing = pc.is_in(pc.ascii_lower(texts), pa.array(NO_READING, texts.type))
        if pc.any(is_missing).as_py():
            texts = pc.if_else(is_missing, None, texts)
        return pc.replace_substring(texts, ",", ".") if self.decimal == "," else texts


def is_within_bounds(values: Floats) -> bool:
    """NaN is."""
    flat = values.ravel("K")
    lowest, highest = np.fmin.reduce(flat, initial=0), np.fmax.reduce(flat, initial=0)
    return bool(lowest >= -LARGEST_NUMBER and highest <= LARGEST_NUMBER)


def as_cells(array: Any) -> list[object]:
    """An Arrow array as a list. Times and decimals become text, and instants end in Z."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_timestamp(array.type):
        suffix = "Z" if array.type.tz else ""
        texts = array.cast(pa.timestamp(array.type.unit)).cast(pa.string()).to_pylist()
        return [text and text + suffix for text in texts]
    return list((array.cast(pa.string()) if pa.types.is_decimal(array.type) else array).to_pylist())
