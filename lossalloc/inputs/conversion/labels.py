"""The user's own names for buses, branches and elements."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.arrays import Texts, texts
from lossalloc.errors import InputError, name_some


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


def bus_labels(bus: pd.DataFrame, choice: str | None, place: str) -> tuple[Texts, str]:
    """The label of each bus, and whether that is its "name" or its "index"."""
    names = column_texts(bus, "name")
    counts = Counter(names)
    usable = "" not in counts and len(counts) == len(names)
    if choice == "name" and not usable:
        repeated = name_some(f"'{name}'" for name, count in counts.items() if name and count > 1)
        fault = f"share a name ({repeated})" if repeated else "have no name"
        raise InputError(f"{place}: some buses of the case {fault}. Write `buses: index`, or rename them.")
    return (names, "name") if usable and choice != "index" else (index_texts(bus), "index")


def unique_or(preferred: Texts, fallback: Texts) -> Texts:
    """Each preferred label that is set and names nothing else; otherwise its unique fallback."""
    counts = Counter(preferred)
    taken = set(fallback)
    return texts(
        label if label and counts[label] == 1 and label not in taken else other
        for label, other in zip(preferred, fallback, strict=True)
    )


def describe_rows(kind: str, table: pd.DataFrame) -> str:
    """For messages: "line 3 ('North'), line 7 and 2 more"."""
    names = column_texts(table, "name")
    return name_some(
        f"{kind} {index} ('{name}')" if name else f"{kind} {index}"
        for index, name in zip(table.index, names, strict=True)
    )
