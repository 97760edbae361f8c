"""The cells of a net's tables, as texts and numbers."""

from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Bools, Floats, Ints, Texts, texts
from lossalloc.errors import name_some


def numbers(table: pd.DataFrame, column: str, default: float = np.nan) -> Floats:
    """A column as floats, with `default` where it, or a value in it, is missing."""
    if column not in table:
        return np.full(len(table), default)
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def flags(table: pd.DataFrame, column: str, default: bool = False) -> Bools:
    return numbers(table, column, default) != 0


def bus_rows(net: Any, table: pd.DataFrame, column: str = "bus") -> Ints:
    return net.bus.index.get_indexer(table[column].to_numpy())


def identity(table: pd.DataFrame) -> dict[str, Any]:
    """The columns that buses, branches and elements all have."""
    on = flags(table, "in_service", default=True)
    return {"index": index_texts(table), "name": column_texts(table, "name"), "in_service": on}


def as_text(value: Any) -> str:
    """A table cell as the user would write it: 7.0 is "7", and a missing value is ""."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return "" if pd.isna(value) is True else str(value)


def column_texts(table: pd.DataFrame, column: str) -> Texts:
    if column not in table:
        return np.full(len(table), "", object)
    return texts(map(as_text, table[column].tolist()))


def index_texts(table: pd.DataFrame) -> Texts:
    return texts(map(str, table.index.tolist()))


def describe_rows(kind: str, table: pd.DataFrame) -> str:
    """For messages: "line 3 ('North'), line 7 and 2 more"."""
    names = column_texts(table, "name")
    return name_some(
        f"{kind} {index} ('{name}')" if name else f"{kind} {index}"
        for index, name in zip(table.index, names, strict=True)
    )
