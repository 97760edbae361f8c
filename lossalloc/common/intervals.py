"""The interval axis.

An array that can differ between intervals has the shape (..., members): (members,) for one state, and
(intervals, members) for a block of intervals on one network. Equations are written once for both. A block's
arrays are fastest in Fortran order, which indexing by members and `arrays.times` both give.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lossalloc.common.arrays import Bools, Ints
from lossalloc.errors import LossallocError, NoSolutionError

At: TypeAlias = tuple[int, ...]  # an index that leaves (members,): (row,) in a block, () in one state
Rows: TypeAlias = int | Ints | Bools | slice  # of a block; a single number leaves one state


class FailedIntervalsError(Exception):
    """Some intervals of a block failed. The others can be tried again without them."""

    def __init__(self, errors: Mapping[int, LossallocError]) -> None:
        super().__init__(errors)
        self.errors = errors  # by row: what that interval would raise on its own


def first_interval(found: Bools) -> At:
    """The first interval in which `found`, (..., members), holds for any member."""
    return (int(found.any(axis=-1).argmax()),) if found.ndim > 1 else ()


def fail_where(found: Bools, error_of: Callable[[At], LossallocError]) -> None:
    """Fail each interval in which `found`, (..., members), holds for any member."""
    if not found.any():
        return
    if found.ndim == 1:
        raise error_of(())
    raise FailedIntervalsError({row: error_of((row,)) for row in np.flatnonzero(found.any(axis=-1)).tolist()})


@contextmanager
def prefaced(sentence: str) -> Iterator[None]:
    """Put `sentence` before the message of a power flow that fails within, in one state or in a block."""
    try:
        yield
    except NoSolutionError as error:
        raise NoSolutionError(f"{sentence} {error}") from None
    except FailedIntervalsError as failed:
        errors = {row: NoSolutionError(f"{sentence} {error}") for row, error in failed.errors.items()}
        raise FailedIntervalsError(errors) from None


def as_columns(values: NDArray[Any]) -> NDArray[Any]:
    """(members, intervals), for code whose vectors are columns. One state makes one column."""
    return np.atleast_2d(values).T
