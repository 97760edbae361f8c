"""Numbers for the distinct keys of a long table, so that each key is parsed only once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Ints
from lossalloc.inputs.profiles.numbers import as_cells


class Codebook:
    """A key is a row's cells in some columns. Keys count from 0, in the order in which they first appear."""

    def __init__(self) -> None:
        self.codes: dict[tuple[object, ...], int] = {}
        self.first_rows: list[int] = []

    def __len__(self) -> int:
        return len(self.codes)

    def encode(self, columns: Sequence[Any], rows: Ints) -> Ints:
        """Each column is a list or an Arrow array."""
        coded = [_coded(column) for column in columns]
        local = coded[0][0]
        for codes, cells in coded[1:]:
            local = pd.factorize(local * len(cells) + codes)[0]
        # Codes appear in ascending order, so each is new where their running maximum rises.
        first = np.flatnonzero(np.diff(np.maximum.accumulate(local), prepend=-1))
        keys = zip(*([cells[code] for code in codes[first].tolist()] for codes, cells in coded), strict=True)
        known = len(self.codes)
        found = np.array([self.codes.setdefault(key, len(self.codes)) for key in keys], np.int64)
        new, among = np.unique(found, return_index=True)
        self.first_rows += rows[first[among[new >= known]]].tolist()
        return found[local]


def _coded(column: Any) -> tuple[Ints, list[object]]:
    """The distinct cells in the order of their appearance, and which of them each row has."""
    if isinstance(column, list):
        return np.arange(len(column)), column
    import pyarrow as pa

    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_nested(column.type) or pa.types.is_null(column.type):
        return np.arange(len(column)), [cell and str(cell) for cell in column.to_pylist()]
    encoded = column.dictionary_encode(null_encoding="encode")
    return encoded.indices.to_numpy().astype(np.int64), as_cells(encoded.dictionary)
