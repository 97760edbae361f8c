"""What is stored of one chunk: its rows for each interval as Parquet, and its sums as plain data."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lossalloc.common.arrays import Floats, Ints, Texts
from lossalloc.common.notes import as_note
from lossalloc.errors import LossallocError
from lossalloc.settlement.job import Chunk
from lossalloc.settlement.steps.figures import Figures, Table
from lossalloc.settlement.sums import plain_numbers, summed_name

# The tables that are kept interval by interval, and what their rows are.
DETAILED = {"allocation": "party", "parties": "party", "transactions": "id", "bids": "bid"}
_PRICED = {"loss_mw": "cost", "slack_mw": "slack_cost"}  # at each interval's price
_ONLY_IN_SUMS = ("generation_loss_mw", "load_loss_mw")


@dataclass(frozen=True)
class SettledChunk:
    number: int
    summary: dict[str, Any]  # series, failures, notes and sums
    files: dict[str, bytes]  # by table


class ChunkFigures:
    """Collects the figures of a chunk's intervals. One that fails at any step is left out of all."""

    def __init__(self, chunk: Chunk, prices: Floats, detailed: tuple[str, ...]) -> None:
        self._chunk, self._prices, self._detailed = chunk, prices, detailed
        self._series: dict[str, Floats] = defaultdict(lambda: np.full(len(prices), np.nan))
        self._tables: list[tuple[Ints, Table]] = []
        self._by_interval: dict[str, tuple[Texts, dict[str, Floats]]] = {}
        self._notes: list[tuple[int, str, str]] = []
        self._failures: dict[int, str] = {}
        self.is_settled = np.ones(len(prices), bool)

    def fail(self, row: int, error: LossallocError) -> None:
        self._failures[row], self.is_settled[row] = " ".join(map(str, error.args)), False

    def add(self, rows: Ints, figures: Figures) -> None:
        """The figures of a block, or of the one interval in `rows`."""
        for name, values in figures.series.items():
            self._series[name][rows] = values
        for note in map(as_note, figures.notes):
            self._notes.append((int(rows[note.at or 0]), note.kind, str(note)))
        for table in figures.tables:
            self._tables.append((rows, table))
            for name in self._detailed:
                if grouping := table.groupings.get(name):
                    kept = self._by_interval.setdefault(name, (grouping.label, {}))[1]
                    for column in (column for column in table.columns if column not in _ONLY_IN_SUMS):
                        if column not in kept:
                            kept[column] = np.zeros((len(self._prices), len(grouping.label)))
                        kept[column][rows] = grouping.total(table.columns[column])

    def column(self, table: str, name: str) -> Floats:
        """(intervals, rows) of a detailed table, as far as it is found."""
        return self._by_interval[table][1][name]

    def settled(self) -> SettledChunk:
        series = {name: np.where(self.is_settled, values, np.nan) for name, values in self._series.items()}
        first_notes = {kind: (row, kind, text) for row, kind, text in sorted(self._notes, reverse=True)}
        summary = {
            "first": self._chunk.first,
            "month": self._chunk.month,
            "series": {name: plain_numbers(v) for name, v in {"price": self._prices, **series}.items()},
            "failures": sorted(self._failures.items()),
            "notes": sorted(first_notes.values()),
            "sums": self._sums(),
        }
        names = self._by_interval if self.is_settled.any() else ()
        return SettledChunk(
            self._chunk.number, summary, {n: parquet_bytes(self._long_table(n)) for n in names}
        )

    def _sums(self) -> dict[str, Any]:
        labels, sums = dict[str, Texts](), defaultdict[str, dict[str, Any]](lambda: defaultdict(float))
        for rows, table in self._tables:
            if not (kept := self.is_settled[rows]).any():
                continue
            hours, within = self._chunk.hours[rows][kept], slice(None) if kept.all() else kept
            columns = {name: np.atleast_2d(values)[within] for name, values in table.columns.items()}
            summed = {summed_name(name): hours @ values for name, values in columns.items()}
            for power in (name for name in _PRICED if name in columns):
                summed[_PRICED[power]] = (hours * self._prices[rows][kept]) @ columns[power]
            for name, grouping in table.groupings.items():
                labels[name] = grouping.label
                for column, values in summed.items():
                    sums[name][column] += grouping.total(values)
        return {
            name: {"rows": list(label), "sums": {c: plain_numbers(v) for c, v in sums[name].items()}}
            for name, label in labels.items()
        }

    def _long_table(self, name: str) -> Any:
        """A row for each interval and party."""
        (label, columns), rows = self._by_interval[name], np.flatnonzero(self.is_settled)
        within = slice(None) if self.is_settled.all() else rows
        party = np.tile(np.arange(len(label), dtype=np.int32), len(rows))
        keys = {
            "time": pa.array(self._chunk.times).take(np.repeat(rows, len(label))),
            DETAILED[name]: pa.DictionaryArray.from_arrays(party, pa.array(label, pa.string())),
        }
        table = pa.table(keys | {column: values[within].ravel() for column, values in columns.items()})
        return table.cast(pa.schema(field.with_nullable(False) for field in table.schema))  # quicker to write


def parquet_bytes(table: Any) -> bytes:
    repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=repeating, write_statistics=["time"], write_batch_size=2**16)
    return sink.getvalue().to_pybytes()
