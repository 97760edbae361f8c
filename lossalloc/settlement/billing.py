"""From a settlement to its parties' statements. Each is built from that party's rows alone.

So that no format can show another party, it has none of the statement's notes, the grid, the slack, or the
names of the profile files.
"""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd

from lossalloc.settlement.bill import Bill, BillProvenance
from lossalloc.settlement.bill_intervals import intervals_of
from lossalloc.settlement.parties import BID
from lossalloc.settlement.plain_words import explanation, nameless_options
from lossalloc.settlement.statement import Statement


def bills(folder: Path, statement: Statement, parties: Sequence[str]) -> Iterator[Bill]:
    origin = BillProvenance(*(getattr(statement.provenance, each.name) for each in fields(BillProvenance)))
    due, mean_power_mw = statement.due, statement.mean_power_mw
    for party, intervals in zip(parties, intervals_of(folder, statement, parties), strict=True):
        months = statement.due_by_month.loc[[party]].set_index("month")
        amount = float(due.at[party, "amount"])
        series = statement.series[["time", "hours", "failed"]].assign(loss_mw=np.nan)
        if intervals is not None:
            series.loc[~series["failed"], "loss_mw"] = intervals["loss_mw"].to_numpy()
        yield Bill(
            provenance=origin,
            party=party,
            kind=due.at[party, "kind"],
            amount=None if np.isnan(amount) else amount,
            loss_mwh=float(due.at[party, "loss_mwh"]),
            start=statement.start,
            end=statement.end,
            method=statement.method,
            options=nameless_options(statement),
            explanation=explanation(statement, months),
            holdings=_holdings(statement, party),
            months=months,
            intervals=pd.DataFrame(index=pd.Index([], name="time")) if intervals is None else intervals,
            failed_intervals=tuple(failure.time for failure in statement.failed_intervals),
            notes=tuple(_notes(statement, has_intervals=intervals is not None)),
            series=series,
            mean_power_mw=mean_power_mw,
        )


def _holdings(statement: Statement, party: str) -> pd.DataFrame:
    """With the energy of each that is a row of the statement. A bus's row may hold others' elements too."""
    own = statement.holdings[statement.holdings.index == party].set_index("name")
    is_row = own["kind"] != BID if statement.by != "bus" else np.zeros(len(own), bool)
    energy = statement.allocation.filter(["mwh", "generation_mwh", "load_mwh", "loss_mwh"]).reindex(own.index)
    energy.loc[~is_row] = np.nan
    return own.assign(**{name: values.to_numpy() for name, values in energy.items() if values.notna().any()})


def _notes(statement: Statement, has_intervals: bool) -> Iterator[str]:
    if failed := len(statement.failed_intervals):
        yield (
            f"This statement is incomplete: {failed:,} of {statement.intervals:,} intervals could not be "
            "settled, and are in no sum."
        )
    if not has_intervals:
        yield "The settlement's folder does not hold this party's intervals, so they are not listed."
    if count := len(statement.notes) - bool(failed):
        yield (
            f"The whole settlement has {count:,} note{'s' * (count > 1)} on its inputs or its results. Notes "
            "can name other parties, so ask the issuer whether any concerns this statement."
        )
