"""The sums of each month, by table and row."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lossalloc.common.arrays import Floats

_ENERGY_UNITS = ("mw", "mvar")


def summed_name(name: str) -> str:
    return name + "h" * (name.rpartition("_")[2] in _ENERGY_UNITS)


class MonthlySums:
    """NaN stands for money without a price, and stays NaN."""

    def __init__(self, months: Sequence[str]) -> None:
        self._months = months
        self._tables: dict[str, tuple[list[str], dict[str, Floats]]] = {}

    def add(self, month: str, table: str, rows: list[str], sums: Mapping[str, Any]) -> None:
        """A table has the same rows in every chunk."""
        columns = self._tables.setdefault(table, (rows, {}))[1]
        for name, values in sums.items():
            if name not in columns:
                columns[name] = np.zeros((len(self._months), len(rows)))
            columns[name][self._months.index(month)] += np.array(values, float)

    def by_month(self, table: str) -> tuple[list[str], dict[str, Floats]]:
        """The table's rows, and each column as (months, rows). What a month lacks counts as zero."""
        rows, columns = self._tables.get(table, ([], {}))
        return rows, dict(columns)


def plain_numbers(values: Floats) -> list[float | None]:
    """For JSON, which has no NaN."""
    return np.where(np.isnan(values), np.array(None), values).tolist()
