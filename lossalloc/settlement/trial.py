"""A trial before the settlement, to tell a method that cannot work at all from an interval that fails."""

from collections.abc import Iterator
from contextlib import suppress

from lossalloc.errors import InputError, LossallocError, NoSolutionError
from lossalloc.grid.newton import solve
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation
from lossalloc.methods.registry import allocate
from lossalloc.settlement.job import Job, Timeline
from lossalloc.settlement.steps.flows import solve_interval

TRIED_INTERVALS = 3


def try_method(job: Job, profiles: Timeline) -> Allocation | None:
    """The first allocation that works. What the method says of two states in the same words is raised."""
    refusals: set[str] = set()
    for study in _studies(job, profiles):
        try:
            return allocate(job.method, study, job.options)
        except InputError as error:
            if str(error) in refusals:
                raise
            refusals.add(str(error))
        except NoSolutionError:
            continue
    return None


def _studies(job: Job, profiles: Timeline) -> Iterator[Study]:
    with suppress(NoSolutionError):
        yield Study(solve(job.network), job.market)
    for values, start in zip(next(profiles.chunks(TRIED_INTERVALS))[1], profiles.times, strict=False):
        try:
            _, study = solve_interval(job, values, start)
        except LossallocError:
            continue
        yield study
