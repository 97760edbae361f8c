"""Taking over the chunks whose inputs are as they were. They are copied, so that each folder stands alone."""

import zlib
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from lossalloc.common.arrays import Texts
from lossalloc.settlement.job import Job
from lossalloc.settlement.revision.changes import Changes
from lossalloc.settlement.storage.checkpoint import DETAILED, SettledChunk
from lossalloc.settlement.storage.finished import FinishedFolder
from lossalloc.settlement.storage.folder import Folder, checkpoint_name

COPYING_THREADS = 3  # they wait for the disk much of the time


@dataclass(frozen=True)
class Plan:
    lengths: list[int]  # of the new folder's chunks
    reused: dict[int, int]  # the old number of each chunk that is as it was, by its new number


def plan_reuse(job: Job, months: Texts, old_lengths: Sequence[int], changes: Changes | None) -> Plan:
    """An old chunk keeps its bounds, wherever the new period begins. The rest is cut as in a first run."""
    if changes is None:
        return Plan(job.chunk_lengths(months), {})
    new_row = {row: position for position, row in enumerate(changes.old_row.tolist())}
    lengths, reused, done = list[int](), {}, 0
    for number, (end, length) in enumerate(zip(accumulate(old_lengths), old_lengths, strict=True)):
        first = new_row.get(end - length, len(months))
        rows = slice(first, first + length)
        if (
            np.array_equal(changes.old_row[rows], np.arange(end - length, end))
            and changes.is_unchanged[rows].all()
        ):
            lengths += job.chunk_lengths(months[done:first])
            reused[len(lengths)], done = number, rows.stop
            lengths.append(length)
    return Plan(lengths + job.chunk_lengths(months[done:]), reused)


class Copying:
    """Stands for the new folder while the unchanged chunks are copied into it on other threads."""

    def __init__(self, old: FinishedFolder, new: Folder, plan: Plan) -> None:
        self._old, self._new, self._plan = old, new, plan
        self._firsts = [0, *accumulate(plan.lengths)]
        self.damaged = set[int]()  # by their new numbers; they are left to be settled

    @contextmanager
    def under_way(self) -> Iterator[None]:
        pool = ThreadPoolExecutor(COPYING_THREADS)
        try:
            copies = pool.map(self._copy, self._plan.reused)
            yield
            list(copies)
        finally:
            pool.shutdown(cancel_futures=True)

    def holds(self, number: int) -> bool:
        return number in self._plan.reused or self._new.holds(number)

    def store(self, chunk: SettledChunk) -> None:
        self._new.store(chunk)

    def _copy(self, number: int) -> None:
        found = _sound_chunk(self._old, self._plan.reused[number])
        if found is None:
            self.damaged.add(number)
        elif not self._new.holds(number):
            self._new.store(
                SettledChunk(number, found.summary | {"first": self._firsts[number]}, found.files)
            )


def _sound_chunk(old: FinishedFolder, number: int) -> SettledChunk | None:
    if old.fault(checkpoint_name(number)):
        return None
    summary, files = old.read_json(checkpoint_name(number)), {}
    checksums, _ = summary.pop("files"), summary.pop("settlement")
    for name, crc in checksums.items():
        table = name.partition("/")[0]
        try:
            files[table] = (old.path / name).read_bytes()
        except OSError:
            return None
        if table not in DETAILED or zlib.crc32(files[table]) != crc:
            return None
    return SettledChunk(number, summary, files)
