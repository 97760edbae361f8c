"""The record of one chunk: its rows for each interval as Parquet, and its sums as plain data."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lossalloc.arrays import Floats, Ints, Texts
from lossalloc.errors import LossallocError
from lossalloc.settlement.job import Chunk
from lossalloc.settlement.ledger import Ledger, Sheet, plain_numbers
from lossalloc.settlement.sheets import Booking

# The sheets that are kept interval by interval, and what their rows are.
DETAILED = {"allocation": "party", "transactions": "id", "bids": "bid"}
# Volumes follow from the profiles, and each side's loss would treble the files.
_ONLY_IN_SUMS = ("generation_mw", "load_mw", "generation_loss_mw", "load_loss_mw")


@dataclass(frozen=True)
class SettledChunk:
    number: int
    summary: dict[str, Any]  # totals by interval, failures, notes and sums
    files: dict[str, bytes]  # by table


class Record:
    def __init__(self, chunk: Chunk, prices: Floats) -> None:
        self._chunk, self._prices, self._ledger = chunk, prices, Ledger()
        self._totals: dict[str, Floats] = defaultdict(lambda: np.full(len(prices), np.nan), price=prices)
        self._details: dict[str, list[tuple[Ints, Texts, dict[str, Floats]]]] = defaultdict(list)
        self._failures: dict[int, str] = {}
        self._notes: dict[str, tuple[int, str]] = {}

    @property
    def note_count(self) -> int:
        return len(self._notes)

    def fail(self, row: int, error: LossallocError) -> None:
        self._failures[row] = " ".join(map(str, error.args))

    def note(self, row: int, notes: Iterable[str]) -> None:
        for note in notes:
            self._notes.setdefault(kind_of_note(note), (row, note))

    def book(self, intervals: list[int], booking: Booking) -> None:
        """What the booking holds beyond these intervals only filled its stack up."""
        rows = np.array(intervals)
        for name, values in booking.totals.items():
            self._totals[name][rows] = values[: len(rows)]
        months, hours, prices = self._chunk.months[rows], self._chunk.hours[rows], self._prices[rows]
        for table, sheet in booking.sheets.items():
            for month in dict.fromkeys(months):
                within = np.flatnonzero(months == month)
                # A slice copies nothing. Only a clock that is turned back at midnight interleaves months.
                chosen = slice(within[0], within[-1] + 1)
                weights = (hours * (months == month))[chosen]
                self._ledger.add(
                    table, month, sheet.label, _part(sheet, chosen).summed(weights, prices[chosen])
                )
            if table in DETAILED:
                kept = _part(sheet, slice(len(rows)), without=_ONLY_IN_SUMS)
                self._details[table].append((rows, sheet.label, kept.by_interval()))

    def closed(self) -> SettledChunk:
        summary = {
            "totals": {name: plain_numbers(values) for name, values in self._totals.items()},
            "failures": sorted(self._failures.items()),
            "notes": sorted(self._notes.values()),
            "ledger": list(self._ledger.entries()),
        }
        files = {table: parquet_bytes(self._long_table(table)) for table in self._details}
        return SettledChunk(self._chunk.number, summary, files)

    def _long_table(self, table: str) -> Any:
        """A row for each interval and party."""
        parts, known = self._details[table], dict[str, int]()
        codes = {id(label): label for _, label, _ in parts}
        numbered = {
            key: np.array([known.setdefault(name, len(known)) for name in label], np.int32)
            for key, label in codes.items()
        }
        interval = np.concatenate([np.repeat(rows, len(label)) for rows, label, _ in parts])
        party = np.concatenate([np.tile(numbered[id(label)], len(rows)) for rows, label, _ in parts])
        columns = {
            "time": pa.array(self._chunk.times).take(interval),
            DETAILED[table]: pa.DictionaryArray.from_arrays(party, pa.array(list(known), pa.string())),
        }
        for name in dict.fromkeys(name for _, _, values in parts for name in values):
            pieces = (values.get(name, np.zeros(len(rows) * len(label))) for rows, label, values in parts)
            columns[name] = np.concatenate([piece.ravel() for piece in pieces])
        return pa.table(columns)


def kind_of_note(note: str) -> str:
    """Notes that begin alike, but for their numbers, say the same of different intervals."""
    return re.sub(r"[^a-z]", "", note.lower())[:20]


def parquet_bytes(table: Any) -> bytes:
    repeating = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=repeating, write_statistics=["time"])
    return sink.getvalue().to_pybytes()


def _part(sheet: Sheet, intervals: slice, without: tuple[str, ...] = ()) -> Sheet:
    columns = {name: values[intervals] for name, values in sheet.columns.items() if name not in without}
    return Sheet(sheet.label, columns, sheet.row)
