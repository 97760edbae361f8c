"""Settling some of a folder's chunks again, and comparing every figure with the stored one."""

import random
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import accumulate, zip_longest

import numpy as np
import pandas as pd

from lossalloc.settlement.storage.checkpoint import SettledChunk
from lossalloc.settlement.storage.finished import DAMAGE, Checkpoint, FinishedFolder
from lossalloc.settlement.storage.folder import SERIES, STATEMENT, checkpoint_name, checksum, chunk_file_name
from lossalloc.settlement.storage.interval_rows import interval_rows
from lossalloc.settlement.verification.adding_up import series_by_time
from lossalloc.settlement.verification.findings import RELATIVE_TOLERANCE, TOLERANCE, Finding, differing

MOST_SUSPECTS = 10  # chunks
_PROBLEM = "{} comes out otherwise"
_MONEY_TOLERANCE = 1e-4  # for an hour, as a price magnifies the tolerance of a power


def sampled_chunks(folder: FinishedFolder, intervals: int, suspects: Collection[int]) -> set[int]:
    """The first suspects, and whole chunks of at least so many intervals, from each month in turn.

    The draw follows from the statement, so it is the same for everybody, and not known before.
    """
    lengths, times = folder.chunk_lengths, folder.statement.series["time"]
    numbers, firsts = list(range(len(lengths))), [0, *accumulate(lengths)]
    random.Random(checksum((folder.path / STATEMENT).read_bytes())).shuffle(numbers)
    by_month = defaultdict(list)
    for number in numbers:
        by_month[times.iloc[firsts[number]].isoformat()[:7]].append(number)
    chosen = set(sorted(suspects)[:MOST_SUSPECTS] if intervals else ())
    for number in (
        number for turn in zip_longest(*by_month.values()) for number in turn if number is not None
    ):
        if intervals <= 0:
            break
        chosen.add(number)
        intervals -= lengths[number]
    return chosen


class Recomputation:
    """Takes the place of the folder that a settlement would write to."""

    def __init__(self, folder: FinishedFolder, numbers: Collection[int]) -> None:
        self._folder, self._numbers = folder, numbers
        self._series, self._firsts = series_by_time(folder.statement), [0, *accumulate(folder.chunk_lengths)]
        self._findings: dict[int, list[Finding]] = {}

    @property
    def findings(self) -> list[Finding]:
        return [finding for number in sorted(self._findings) for finding in self._findings[number]]

    def holds(self, number: int) -> bool:
        return number not in self._numbers

    def store(self, chunk: SettledChunk) -> None:
        """Sums that differ are named only if no interval explains them."""
        series = self._series.iloc[self._firsts[chunk.number] : self._firsts[chunk.number + 1]]
        found = Checkpoint.of(chunk.summary)
        self._findings[chunk.number] = list(self._in_intervals(chunk, series, found)) or list(
            self._in_sums(chunk.number, series, found)
        )

    def _in_intervals(
        self, chunk: SettledChunk, series: pd.DataFrame, found: Checkpoint
    ) -> Iterator[Finding]:
        totals = found.series.set_axis(series.index)
        yield from differing(SERIES, _PROBLEM, series, totals, money=_MONEY_TOLERANCE)
        for table, data in chunk.files.items():
            yield from self._in_file(table, chunk.number, data, series)

    def _in_sums(self, number: int, series: pd.DataFrame, found: Checkpoint) -> Iterator[Finding]:
        stored, hours = self._folder.checkpoint(number), float(series["hours"].sum())
        for table, _, sums in found.sums:
            if stored and (pieces := [rows for name, _, rows in stored.sums if name == table]):
                before, now = (
                    side.groupby(level=0).sum().rename_axis("party") for side in (pd.concat(pieces), sums)
                )
                name, problem = checkpoint_name(number), f"{{}} of {table} comes out otherwise"
                yield from differing(name, problem, before, now, TOLERANCE * hours, _MONEY_TOLERANCE * hours)

    def _in_file(self, table: str, number: int, data: bytes, series: pd.DataFrame) -> Iterator[Finding]:
        name = chunk_file_name(table, number)
        try:
            stored = interval_rows(table, self._folder.path / name)
        except DAMAGE:
            if not (self._folder.is_format_one and table == "parties"):
                yield Finding.of_file(name, "cannot be compared")
            return
        starts = dict(zip(series["instant"], series.index, strict=True))
        for column, now in interval_rows(table, data).items():
            if column not in stored:
                continue
            sides = [side.fillna(0.0) for side in stored[column].align(now)]
            is_odd = ~np.isclose(sides[0], sides[1], RELATIVE_TOLERANCE, TOLERANCE).all(axis=1)
            if is_odd.any():
                before, now = (
                    side[is_odd]
                    .rename(index=lambda instant: starts.get(instant) or pd.Timestamp(instant).isoformat())
                    .rename_axis(index="time", columns="party")
                    .stack()
                    .to_frame(column)
                    for side in sides
                )
                yield from differing(name, _PROBLEM, before, now, money=_MONEY_TOLERANCE)
