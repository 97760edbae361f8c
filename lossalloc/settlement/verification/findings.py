"""What `verify` returns. The field names are the keys of its JSON."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.settlement.revision.as_billed import MONEY

# Of a figure in its own unit, and as a part of itself. Another processor solves to about the power flow's.
TOLERANCE, RELATIVE_TOLERANCE = 1e-6, 1e-8
MOST_IN_A_TABLE = 50


@dataclass(frozen=True)
class Finding:
    file: str
    problem: str
    time: str | None  # the start of an interval, or a month
    party: str | None
    stored: float | str | None
    found: float | str | None

    @classmethod
    def of_file(cls, file: str, problem: str) -> "Finding":
        return cls(file, problem, None, None, None, None)


@dataclass(frozen=True)
class Check:
    check: str  # "inputs", "checksums", "sums" or "recomputation"
    passed: bool | None  # None if it could not be made
    scope: str  # what was looked at; or why nothing was


@dataclass(frozen=True)
class Verification:
    folder: str
    verified: bool
    checks: tuple[Check, ...]
    recomputed_intervals: int
    findings: tuple[Finding, ...]  # empty if the folder is verified
    notes: tuple[str, ...]


def differing(
    file: str,
    problem: str,
    stored: pd.DataFrame,
    found: pd.DataFrame,
    tolerance: float = TOLERANCE,
    money: float = 0.0,
) -> Iterator[Finding]:
    """The cells of the columns that both have. `problem` has a place for the column's name.

    The index has a time or month, a party, or both. A row that one side lacks counts as zeros. Amounts of
    money may be as far apart as `money`, if that is the wider.
    """
    names = [name for name in found if name in stored]
    sides = [side[names].apply(pd.to_numeric, errors="coerce").astype(float) for side in (stored, found)]
    if not sides[0].index.equals(sides[1].index):
        sides = [side.groupby(side.index.names, sort=False).sum() for side in sides]
        rows = sides[0].index.union(sides[1].index, sort=False)
        sides = [side.reindex(rows) for side in sides]
    (before, now), index = (side.to_numpy() for side in sides), sides[0].index
    allowed = np.array([max(tolerance, money * name.endswith(MONEY)) for name in names])
    relative = np.array([RELATIVE_TOLERANCE * (not (money and name.endswith(MONEY))) for name in names])
    is_alike = np.isclose(np.nan_to_num(before), np.nan_to_num(now), relative, allowed)
    for row, column in np.argwhere(~is_alike)[:MOST_IN_A_TABLE]:
        place = dict(zip(index.names, index[row] if index.nlevels > 1 else [index[row]], strict=True))
        time = place.pop("time", None) or place.pop("month", None)
        party = next((str(value) for name, value in place.items() if name), None)
        yield Finding(
            file,
            problem.format(names[column]),
            time,
            party,
            _number(before[row, column]),
            _number(now[row, column]),
        )


def _number(value: Any) -> float | None:
    return None if np.isnan(value) else float(value)
