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

from lossalloc.settlement.job import Timeline

_BYTES = 8
_ROWS_AT_A_TIME = 256  # so that turning columns into rows stays within the processor's cache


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
    order, found = np.argsort(np.array(columns, object)), []
    for first, values in profiles.chunks(_ROWS_AT_A_TIME):
        span = slice(first, first + len(values))
        rows = np.empty((len(values), len(order) + 2), "<f8")
        rows[:, 0], rows[:, 1] = (
            profiles.months[span].astype("datetime64[M]").view(np.int64),
            profiles.hours[span],
        )
        rows[:, 2:] = values.T[order].T
        rows += 0.0  # makes -0 into 0
        found += [hashlib.sha256(row.data).digest()[:_BYTES].hex() for row in rows]
    return found
