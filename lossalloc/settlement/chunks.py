"""Settling one chunk of intervals. What comes out depends on the job and the chunk, and on nothing else."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import ThreadpoolController

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.common.intervals import FailedIntervalsError
from lossalloc.errors import LossallocError
from lossalloc.grid.batch import BlockSolver
from lossalloc.grid.state import State
from lossalloc.market.periods import clock_times
from lossalloc.market.schedule import refuse_overbookings
from lossalloc.market.study import Study
from lossalloc.settlement.job import Chunk, Job
from lossalloc.settlement.steps.coverage import Coverage
from lossalloc.settlement.steps.figures import Figures
from lossalloc.settlement.steps.flows import solve_block
from lossalloc.settlement.steps.grids import Grids
from lossalloc.settlement.steps.loss_factors import marginal_losses
from lossalloc.settlement.steps.published_factors import marginal_sums, with_average_sums
from lossalloc.settlement.steps.purchases import purchases
from lossalloc.settlement.steps.shares import element_groupings, shares
from lossalloc.settlement.steps.supply import unsupplied_load
from lossalloc.settlement.storage.checkpoint import DETAILED, ChunkFigures, SettledChunk

# From a study and its rows in the chunk, to their figures. One state comes with one row.
Step = Callable[[Study, Ints | int], Figures | None]


class ChunkSettler:
    def __init__(self, job: Job) -> None:
        self._job, self._grids, self._groupings = job, Grids(job), element_groupings(job)
        self._solver, self._thread_pools = BlockSolver(job.intervals), ThreadpoolController()
        self._coverage = Coverage(job)
        # Without owners, the parties are the allocation's own rows.
        has_owners = (job.listed.elements.owner != "").any()
        self._detailed = tuple(table for table in DETAILED if table != "parties" or has_owners)

    def settle(self, chunk: Chunk) -> SettledChunk:
        figures, size = (
            ChunkFigures(chunk, self._job.prices(chunk.values), self._detailed),
            self._job.block_size,
        )
        before = None
        # A threaded BLAS adds up in an order that depends on its threads.
        with self._thread_pools.limit(limits=1):
            for rows, job in self._grids.of(chunk.values):
                if isinstance(job, LossallocError):
                    for row in rows.tolist():
                        figures.fail(row, job)
                    continue
                for first in range(0, len(rows), size):
                    before = self._settle_block(job, chunk, rows[first : first + size], figures, before)
            return figures.settled()

    def _settle_block(
        self, job: Job, chunk: Chunk, rows: Ints, figures: ChunkFigures, before: State | None
    ) -> State | None:
        """Returns the states that were settled, or else those `before`."""
        values = chunk.values
        study, errors = solve_block(job, _rows_of(values, rows), self._solver, before)
        block = _Block(replace(study, times=clock_times(chunk.times)[rows]), rows, figures)
        block.drop(errors)
        block.take(lambda study, _: refuse_overbookings(study))
        block.take(lambda _, at: unsupplied_load(job, np.atleast_2d(_rows_of(values, at))))
        block.take(lambda study, _: self._coverage.energies(job, study))
        block.take(lambda study, _: marginal_losses(job, study))
        block.take(lambda study, _: marginal_sums(job, study))
        block.take(
            lambda study, at: with_average_sums(
                job, study, shares(job, self._groupings, study, _rows_of(values, at))
            ),
            job.takes_blocks,
        )
        if (options := job.compensation_options) is not None and len(block.rows):
            traded = figures.column("allocation", "loss_mw")[:, : len(job.market.transactions)]
            block.take(lambda study, at: purchases(options, study, traded[at]))
        return block.study.state if len(block.rows) else before


@dataclass
class _Block:
    """Intervals on one network that have not failed yet."""

    study: Study
    rows: Ints  # in the chunk
    figures: ChunkFigures

    def take(self, step: Step, takes_blocks: bool = True) -> None:
        while takes_blocks and len(self.rows):
            try:
                found = step(self.study, self.rows) or Figures()
                self.figures.add(self.rows, found)
                return self.drop(dict(found.errors))
            except FailedIntervalsError as failed:
                self.drop(dict(failed.errors))
            except LossallocError as error:  # It names no interval, so each is tried alone.
                _raise_if_the_machine_failed(error)
                takes_blocks = False
        errors: dict[int, LossallocError] = {}
        for position, row in enumerate(self.rows.tolist()):
            try:
                found = step(self.study.at(position), row) or Figures()
                self.figures.add(np.array([row]), found)
                errors |= {position: found.errors[0]} if found.errors else {}
            except LossallocError as error:
                errors[position] = error
                _raise_if_the_machine_failed(error)
        return self.drop(errors)

    def drop(self, errors: dict[int, LossallocError]) -> None:
        if errors:
            for position, error in errors.items():
                self.figures.fail(int(self.rows[position]), error)
            kept: Bools = self.figures.is_settled[self.rows]
            self.study, self.rows = self.study.at(kept), self.rows[kept]


def _raise_if_the_machine_failed(error: LossallocError) -> None:
    """As with a full disk: the interval is still to be settled."""
    if isinstance(error.__cause__, OSError):
        raise error


def _rows_of(values: Floats, rows: Ints | int) -> Floats:
    """Without a copy, where the rows follow one another."""
    if isinstance(rows, int) or rows[-1] - rows[0] >= len(rows):
        return values[rows]
    return values[rows[0] : rows[-1] + 1]
