"""Rates in each interval, and their sums over each month."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.arrays import Floats, Ints, Texts, selection, sum_by

_ENERGY_UNITS = ("mw", "mvar")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Figures for each hour of some intervals: MW, Mvar or money. A column is (intervals, members)."""

    label: Texts  # of its rows
    columns: Mapping[str, Floats]
    row: Ints | None = None  # of each member, where a row has several

    def by_interval(self) -> dict[str, Floats]:
        """Each column as (intervals, rows)."""
        if self.row is None:
            return dict(self.columns)
        membership = selection(self.row, len(self.label)).T
        return {name: (membership @ values.T).T for name, values in self.columns.items()}

    def summed(self, hours: Floats, prices: Floats) -> dict[str, Floats]:
        sums = {summed_name(name): hours @ values for name, values in self.columns.items()}
        if "loss_mw" in self.columns:
            sums["cost"] = (hours * prices) @ self.columns["loss_mw"]
        if self.row is None:
            return sums
        return {name: sum_by(self.row, values, len(self.label)) for name, values in sums.items()}


def summed_name(name: str) -> str:
    return name + "h" * (name.rpartition("_")[2] in _ENERGY_UNITS)


class Ledger:
    """Sums by table, month and row. NaN stands for money without a price, and stays NaN."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str, tuple[str, ...], tuple[str, ...]], Floats] = {}

    def add(self, table: str, month: str, rows: Sequence[str] | Texts, sums: Mapping[str, Any]) -> None:
        key = table, month, tuple(rows), tuple(sums)
        self._sums[key] = self._sums.get(key, 0.0) + np.array(list(sums.values()), float)

    def entries(self) -> Iterator[dict[str, Any]]:
        """As plain data, which `add` takes back."""
        for (table, month, rows, names), sums in self._sums.items():
            columns = dict(zip(names, map(plain_numbers, sums), strict=True))
            yield {"table": table, "month": month, "rows": rows, "sums": columns}

    def by_month(self, table: str, months: Sequence[str]) -> tuple[list[str], dict[str, Floats]]:
        """The table's rows, and each column as (months, rows). What a month lacks counts as zero."""
        found = [(key, sums) for key, sums in self._sums.items() if key[0] == table]
        rows = pd.Index(list(dict.fromkeys(row for key, _ in found for row in key[2])), dtype=object)
        columns = {name: np.zeros((len(months), len(rows))) for key, _ in found for name in key[3]}
        for (_, month, labels, names), sums in found:
            for name, values in zip(names, sums, strict=True):
                columns[name][months.index(month)] += sum_by(rows.get_indexer(labels), values, len(rows))
        return list(rows), columns


def plain_numbers(values: Floats) -> list[float | None]:
    """For JSON, which has no NaN."""
    return np.where(np.isnan(values), np.array(None), values).tolist()
