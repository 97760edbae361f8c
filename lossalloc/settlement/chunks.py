"""Settling one chunk of intervals. What comes out depends on the job and the chunk, and on nothing else."""

from collections.abc import Iterator
from functools import cached_property

from pulp import PulpSolverError
from threadpoolctl import ThreadpoolController

from lossalloc.errors import InputError, LossallocError
from lossalloc.grid.network import Network
from lossalloc.market.schedule import overbookings
from lossalloc.market.study import Study
from lossalloc.settlement.job import Chunk, Job
from lossalloc.settlement.record import Record, SettledChunk
from lossalloc.settlement.sheets import Bookkeeper
from lossalloc.settlement.stack import stacked_network, stacked_study
from lossalloc.settlement.states import IntervalSolver

NODES_IN_A_BLOCK = 20_000  # more would outgrow the processor's cache


class ChunkSettler:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._solver = IntervalSolver(job, job.intervals)
        self._bookkeeper = Bookkeeper(job)
        self._thread_pools = ThreadpoolController()
        # A power of two, like the kernel's lanes and a full chunk, so that few blocks need filling up.
        most = 2 ** max(0, (NODES_IN_A_BLOCK // job.network.node_count).bit_length() - 1)
        self._copies = min(most, job.chunk_size)

    def settle(self, chunk: Chunk) -> SettledChunk:
        record = Record(chunk, self._job.prices(chunk.values))
        # A threaded BLAS adds up in an order that depends on its threads.
        with self._thread_pools.limit(limits=1):
            solved = list(self._solved(chunk, record))[::-1]
            while solved:
                # Taken off the list, so that what a state has cached is freed as soon as it is booked.
                block = dict(solved.pop() for _ in range(min(self._copies, len(solved))))
                self._solver.find_marginals(list(block.values()))
                if not (self._job.stacks and self._copies > 1 and self._book_stacked(block, record)):
                    self._book_singly(block, record)
        return record.closed()

    def _solved(self, chunk: Chunk, record: Record) -> Iterator[tuple[int, Study]]:
        for row, study in enumerate(self._solver.studies(chunk.values)):
            if isinstance(study, LossallocError):
                record.fail(row, study)
            elif problems := list(overbookings(study)):
                record.fail(row, InputError(*problems))
            else:
                yield row, study

    def _book_singly(self, block: dict[int, Study], record: Record) -> None:
        for row, study in block.items():
            try:
                booking = self._bookkeeper.book(study)
            except LossallocError as error:
                if isinstance(error.__cause__, OSError | PulpSolverError):
                    raise  # The machine's fault, such as a full disk: the interval is still to be settled.
                record.fail(row, error)
            else:
                record.book([row], booking)
                record.note(row, booking.notes)

    def _book_stacked(self, block: dict[int, Study], record: Record) -> bool:
        """False if the stack fails. Its error would name no interval, so they are then taken one by one."""
        studies = list(block.values())
        studies += studies[-1:] * (self._copies - len(studies))
        try:
            booking = self._bookkeeper.book(stacked_study(self._stack, studies), self._copies)
        except (LossallocError, RuntimeError):  # the latter from a singular Jacobian
            return False
        record.book(list(block), booking)
        # Likewise its notes.
        for row, study in block.items():
            if len(booking.notes) <= record.note_count:
                break
            record.note(row, self._bookkeeper.book(study).notes)
        return True

    @cached_property
    def _stack(self) -> Network:
        return stacked_network(self._job.network, self._copies)
