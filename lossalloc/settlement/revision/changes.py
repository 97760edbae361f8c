"""Which intervals and months have other inputs than when they were billed."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Bools, Ints
from lossalloc.settlement.statement import Statement
from lossalloc.settlement.storage.fingerprints import Fingerprints
from lossalloc.settlement.storage.finished import DAMAGE, FinishedFolder
from lossalloc.settlement.storage.interval_rows import instants, interval_rows

NONE = -1
# Two releases solve the same interval to about the power flow's tolerance.
SAME_MW, SAME_PART = 1e-7, 1e-9
_TERMS_OF_FORMAT_ONE = ("case", "spec", "method", "options", "price", "reference", "by")


@dataclass(frozen=True, eq=False)
class Changes:
    """Arrays have an entry for each new interval."""

    terms: list[str]  # those that differ; any of them changes every interval
    old_row: Ints  # NONE for an interval that was added
    is_unchanged: Bools

    def removed(self, old: Statement) -> Bools:
        return ~np.isin(np.arange(len(old.series)), self.old_row)

    def unchanged_months(self, old: Statement, new: Statement, months: Any) -> list[str]:
        """`months` has that of each new interval."""
        is_whole = new.months["intervals"].eq(old.months["intervals"].reindex(new.months.index))
        touched = set(months[~self.is_unchanged])
        return [month for month in new.months.index[is_whole] if month not in touched]

    def table(self, old: Statement, new: Statement) -> pd.DataFrame:
        """A row for each interval that changed, was added or was removed, in the order of time."""
        rows, gone = np.flatnonzero(~self.is_unchanged), np.flatnonzero(self.removed(old))
        old_loss = np.append(old.series["loss_mw"].to_numpy(), np.nan)  # NONE takes the last
        times = [*new.series["time"].iloc[rows], *old.series["time"].iloc[gone]]
        columns = {
            "change": [
                *np.where(self.old_row[rows] == NONE, "added", "changed").tolist(),
                *["removed"] * len(gone),
            ],
            "old_loss_mw": old_loss[np.append(self.old_row[rows], gone)],
            "loss_mw": np.append(new.series["loss_mw"].to_numpy()[rows], np.full(len(gone), np.nan)),
        }
        table = pd.DataFrame(columns, pd.Index([time.isoformat() for time in times], object, name="time"))
        return table.iloc[np.argsort([time.value for time in times], kind="stable")]


def old_rows(old: pd.Series, new: pd.Series | pd.DatetimeIndex) -> Ints:
    """Where each new time stands among the old. If only one side has a zone, the wall clock counts."""
    sides = [pd.DatetimeIndex(old), pd.DatetimeIndex(new)]
    if (sides[0].tz is None) != (sides[1].tz is None):
        sides = [times.tz_localize(None) for times in sides]
    row_of = {instant: row for row, instant in enumerate(instants(sides[0]).tolist())}
    return np.array([row_of.pop(instant, NONE) for instant in instants(sides[1]).tolist()], np.int64)


def by_fingerprints(old: Fingerprints, new: Fingerprints, old_row: Ints) -> Changes:
    terms = new.changed_terms(old)
    is_alike = np.array([*old.intervals, ""])[old_row] == np.array(new.intervals)
    return Changes(terms, old_row, is_alike & (not terms))


def by_figures(
    old: FinishedFolder, new: Statement, folder: Path, inputs: Mapping[str, Any], old_row: Ints
) -> Changes:
    """For format 1, which has no fingerprints. An interval is as it was if its price, loss and shares are."""
    stored, before = old.manifest["inputs"], old.statement
    terms = [name for name in _TERMS_OF_FORMAT_ONE if stored.get(name) != inputs.get(name)]
    if terms:
        return Changes(terms, old_row, np.zeros(len(old_row), bool))
    names = ["hours", "price", "loss_mw"]
    is_alike = (old_row != NONE) & _agree(before.series[names].iloc[old_row], new.series[names])
    if any(
        stored.get(name) != inputs.get(name) for name in ("profiles", "timezone", "date_order", "decimal")
    ):
        is_alike &= _has_same_shares(old.path, folder, instants(new.series["time"]))
        # Two owners at one bus can trade places without a trace in the intervals.
        months = np.array([time.isoformat()[:7] for time in new.series["time"]])
        is_explained = np.isin(months, months[~is_alike])
        is_alike &= is_explained | ~np.isin(months, _months_of_other_owners(before, new))
    return Changes(terms, old_row, is_alike)


def _has_same_shares(old: Path, new: Path, times: Ints) -> Bools:
    """An interval counts as changed if the old folder has lost its shares."""
    is_alike, old_files = pd.Series(True, times), iter(sorted(old.glob("allocation/*.parquet")))
    held: dict[str, pd.DataFrame] = {}  # of the old folder, from the new chunk's start onwards
    for file in sorted(new.glob("allocation/*.parquet")):
        shares = interval_rows("allocation", file)
        wanted = shares["loss_mw"].index
        while (not held or not held["loss_mw"].index.max() >= wanted[-1]) and (path := next(old_files, None)):
            try:
                more = interval_rows("allocation", path)
                held = {
                    name: pd.concat([held.get(name), rows]).loc[wanted[0] :] for name, rows in more.items()
                }
            except DAMAGE:
                continue
        is_alike[wanted] = wanted.isin(held["loss_mw"].index) if held else False
        for name in held.keys() & shares.keys():
            is_alike[wanted] &= _agree(
                held[name].reindex_like(shares[name]).fillna(0), shares[name].fillna(0)
            )
    return is_alike.to_numpy()


def _months_of_other_owners(old: Statement, new: Statement) -> list[str]:
    sides = [s.owners_by_month.set_index("month", append=True).filter(like="mwh") for s in (old, new)]
    before, now = (side.fillna(0) for side in sides[0].align(sides[1], join="inner"))
    is_alike = np.isclose(before, now, SAME_PART, SAME_MW * 31 * 24).all(axis=1)
    return list(now.index.get_level_values("month")[~is_alike])


def _agree(old: pd.DataFrame, new: pd.DataFrame) -> Bools:
    return np.isclose(old, new, SAME_PART, SAME_MW, equal_nan=True).all(axis=1)
