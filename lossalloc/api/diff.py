"""A regression check: what moved between two stored results."""

import math
import os

from lossalloc.errors import InputError, name_some
from lossalloc.inputs.stored import read_result
from lossalloc.results.difference import Differ, Difference


def diff(
    old: str | os.PathLike[str],
    new: str | os.PathLike[str],
    *,
    tolerance: float = 1e-6,
    relative_tolerance: float = 0.0,
) -> Difference:
    """Compare two JSON results, or two settlement folders. They agree if `changes` is empty.

    A number has moved if it differs by more than `tolerance`, in its own unit, and also by more than
    `relative_tolerance` of its size.
    """
    if not all(0 <= value < math.inf for value in (tolerance, relative_tolerance)):
        raise InputError("a tolerance must be a number from 0 up.")
    (before, old_kind), (after, new_kind) = read_result(old), read_result(new)
    if old_kind != new_kind:
        raise InputError(f"{old} is {old_kind}, but {new} is {new_kind}. Compare two of one kind.")
    changes = tuple(Differ(tolerance, relative_tolerance).changes(before, after, in_context=False))
    context = name_some((change.where for change in Differ().changes(before, after, in_context=True)), 8)
    notes = (f"The runs also differ in {context}, which is not counted.",) if context else ()
    return Difference(os.fspath(old), os.fspath(new), tolerance, relative_tolerance, changes, notes)
