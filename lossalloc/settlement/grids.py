"""Which grid each interval has."""

from collections.abc import Iterator

import numpy as np

from lossalloc.arrays import Floats, Ints
from lossalloc.errors import LossallocError
from lossalloc.settlement.job import Job


class Grids:
    def __init__(self, job: Job) -> None:
        self._job = job

    def of(self, values: Floats) -> Iterator[tuple[Ints, Job | LossallocError]]:
        """The rows that share a grid, with the job on that grid, or with the reason why it has none."""
        yield np.arange(len(values)), self._job
