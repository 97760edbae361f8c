"""What each interval was settled from, in short, so that a later run can tell which inputs have changed.

Fingerprints are of meaning, not of bytes: a file's name and format, and the order of its columns, leave them
as they are. Folders outlive releases, so the way in which they are taken must not change.
"""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossalloc.common.arrays import Floats
from lossalloc.grid.batch.threads import in_order, thread_count
from lossalloc.settlement.job import Timeline

_BYTES = 8
_MOST_THREADS = 2
_CELLS_AT_A_TIME = 250_000  # so that turning columns into rows stays within the processor's cache


@dataclass(frozen=True)
class Fingerprints:
    """The field names are the keys of fingerprints.json."""

    terms: Mapping[str, Any]  # what holds for all intervals, by the name that a user knows it by
    intervals: Sequence[str]  # of each one's month, length and values

    def changed_terms(self, other: "Fingerprints") -> list[str]:
        names = {**self.terms, **other.terms}
        return [name for name in names if self.terms.get(name) != other.terms.get(name)]


def fingerprint(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, default=repr).encode()).hexdigest()


def interval_fingerprints(profiles: Timeline, columns: Sequence[str]) -> list[str]:
    """`columns` says what each column means."""
    order = np.argsort(np.array(columns, object))

    def of_block(block: tuple[int, Floats]) -> list[str]:
        first, values = block
        span = slice(first, first + len(values))
        rows = np.empty((len(values), len(order) + 2), "<f8")
        rows[:, 0] = profiles.months[span].astype("datetime64[M]").view(np.int64)
        rows[:, 1], rows[:, 2:] = profiles.hours[span], values.T[order].T
        rows += 0.0  # makes -0 into 0
        return [hashlib.sha256(row.data).digest()[:_BYTES].hex() for row in rows]

    # An odd count, as a power of two would map all columns onto the same lines of the cache.
    blocks = profiles.chunks(_CELLS_AT_A_TIME // (len(order) + 2) | 1)
    return [
        each for found in in_order(of_block, blocks, min(thread_count(), _MOST_THREADS)) for each in found
    ]
