"""Settling the chunks that a folder lacks: in this process, in local workers or on a cluster."""

import pickle
import time
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, as_completed, wait
from contextlib import AbstractContextManager, closing
from typing import Protocol

from lossalloc.common.progress import progress
from lossalloc.errors import InputError
from lossalloc.grid.batch.threads import thread_count
from lossalloc.settlement.chunks import ChunkSettler
from lossalloc.settlement.job import Chunk, Job, Timeline, chunks_of, code_digest
from lossalloc.settlement.storage.checkpoint import SettledChunk
from lossalloc.settlement.workers.cluster import cluster_workers, require_dask
from lossalloc.settlement.workers.processes import LocalWorkers, Workers

# Workers take a second or two to start. A job that is surely longer, in intervals times nodes, gets them at
# once. Any other gets them when its first chunks show that the rest would take longer.
LONG_JOB = 2_000_000
LONG_PROFILES = 10_000_000  # values
WORTH_WORKERS_SECONDS = 4.0
SLOW_CHUNK_SECONDS = 1.0
CHUNKS_A_WORKER = 2  # one in hand, and one waiting


class ChunkStore(Protocol):
    """A folder, or a check of one."""

    def holds(self, number: int) -> bool: ...

    def store(self, chunk: SettledChunk) -> None: ...


class Workforce:
    """`workers` processes on this machine, by default one a core; or those of the Dask `scheduler`."""

    def __init__(self, workers: int | None, scheduler: str | None) -> None:
        if workers is not None and scheduler is not None:
            raise InputError("give --workers for this machine or --scheduler for a cluster, not both.")
        if workers is not None and workers < 1:
            raise InputError(f"--workers takes a whole number from 1 up, not {workers}.")
        if scheduler is not None:
            require_dask()
        self._workers, self._scheduler, self._local = workers, scheduler, LocalWorkers()
        self._count = workers or thread_count()

    def close(self) -> None:
        self._local.end()

    def expect(self, values: int) -> None:
        """If profiles of so many values make a long job, the workers start while those are being read."""
        if self._scheduler is None and values > LONG_PROFILES:
            self._local.start(self._count - 1, compiles=True)

    def settle_missing(
        self, job: Job, profiles: Timeline, lengths: Sequence[int], folder: ChunkStore
    ) -> None:
        missing = {number for number in range(len(lengths)) if not folder.holds(number)}
        if not missing:
            return
        chunks = (
            chunk for chunk in chunks_of(profiles, lengths[: max(missing) + 1]) if chunk.number in missing
        )
        left = sum(lengths[number] for number in missing)
        if self._scheduler is not None:
            settled = _shared_out(job, chunks, cluster_workers(self._scheduler))
        else:
            settled = self._locally(job, chunks, len(missing), left * job.network.node_count > LONG_JOB)
        with (
            progress("Settling", job.intervals, "intervals", done=job.intervals - left) as bar,
            closing(settled),
            ThreadPoolExecutor(1) as writer,  # The next chunk is settled while this one waits for the disk.
        ):
            stored: Future[None] | None = None
            for chunk in settled:
                if stored:
                    stored.result()
                stored = writer.submit(folder.store, chunk)
                bar.update(lengths[chunk.number])
            if stored:
                stored.result()

    def _locally(
        self, job: Job, chunks: Iterator[Chunk], left: int, is_long: bool
    ) -> Generator[SettledChunk, None, None]:
        """This process is one of the workers."""
        count, settler = self._count, ChunkSettler(job)
        if min(count, left) == 1 or (self._workers is None and not is_long):
            quickest = float("inf")
            for done, chunk in enumerate(chunks, 1):
                start = time.perf_counter()
                yield settler.settle(chunk)
                quickest, left = min(quickest, time.perf_counter() - start), left - 1
                # The first chunk also pays for imports, so it counts only if it is slow by itself.
                is_telling = done > 1 or quickest > SLOW_CHUNK_SECONDS
                if min(count, left) > 1 and is_telling and quickest * left > WORTH_WORKERS_SECONDS:
                    break
        if left:
            yield from _shared_out(job, chunks, self._local.at_work(min(count, left) - 1), settler)


def _shared_out(
    job: Job,
    chunks: Iterator[Chunk],
    workers: AbstractContextManager[Workers],
    own: ChunkSettler | None = None,
) -> Generator[SettledChunk, None, None]:
    """Only a few chunks are under way at a time, so memory does not grow with the intervals.

    While the workers have their hands full, `own` takes the next chunk.
    """
    pickled_job = pickle.dumps(job, pickle.HIGHEST_PROTOCOL)
    running: set[Future[SettledChunk]] = set()
    with workers as (submit, count):
        most = CHUNKS_A_WORKER * count
        for chunk in chunks:
            done, running = wait(running, None if len(running) == most and not own else 0, FIRST_COMPLETED)
            if has_room := len(running) < most:
                running.add(submit(code_digest(), pickled_job, chunk))
            yield from (future.result() for future in done)
            if own and not has_room:
                yield own.settle(chunk)
        yield from (future.result() for future in as_completed(running))
