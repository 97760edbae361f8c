"""From a settlement to its parties' statements. Each is built from that party's rows alone.

So that no format can show another party, it has none of the statement's notes, the grid, the slack, or the
names of the profile files.
"""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd

from lossalloc.common.notes import spelled
from lossalloc.errors import name_some
from lossalloc.settlement.billing.bill import Bill, BillProvenance
from lossalloc.settlement.billing.bill_intervals import intervals_of
from lossalloc.settlement.billing.parties import BID, TRANSACTION
from lossalloc.settlement.billing.plain_words import explanation, nameless_options
from lossalloc.settlement.checks import CHECKS
from lossalloc.settlement.revision.adjustments import adjustments_of
from lossalloc.settlement.statement import Statement


def bills(folder: Path, statement: Statement, parties: Sequence[str]) -> Iterator[Bill]:
    origin = BillProvenance(*(getattr(statement.provenance, each.name) for each in fields(BillProvenance)))
    due, mean_power_mw = statement.due, statement.mean_power_mw
    for party, intervals in zip(parties, intervals_of(folder, statement, parties), strict=True):
        months = statement.due_by_month.loc[[party]].set_index("month")
        holdings = _holdings(statement, party)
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
            holdings=holdings,
            months=months,
            intervals=pd.DataFrame(index=pd.Index([], name="time")) if intervals is None else intervals,
            failed_intervals=tuple(failure.time for failure in statement.failed_intervals),
            notes=tuple(_notes(statement, party, holdings, has_intervals=intervals is not None)),
            revision=statement.revision.number if statement.revision else None,
            adjustments=adjustments_of(statement, party),
            series=series,
            mean_power_mw=mean_power_mw,
        )


def _holdings(statement: Statement, party: str) -> pd.DataFrame:
    """With the energy of each that is a row of the statement, and with what its readings rest on."""
    own = statement.holdings[statement.holdings.index == party].set_index("name")
    if statement.by != "bus":
        energy = statement.allocation.filter(["mwh", "generation_mwh", "load_mwh", "loss_mwh"]).reindex(
            own.index
        )
        energy.loc[(own["kind"] == BID).to_numpy()] = np.nan
        own = own.assign(
            **{name: values.to_numpy() for name, values in energy.items() if values.notna().any()}
        )
    if statement.by != TRANSACTION and statement.metering is not None and len(statement.metering):
        own = own.join(statement.metering)
    return own


def _notes(statement: Statement, party: str, holdings: pd.DataFrame, has_intervals: bool) -> Iterator[str]:
    if failed := len(statement.failed_intervals):
        yield (
            f"This statement is incomplete: {failed:,} of {statement.intervals:,} intervals could not be "
            "settled, and are in no sum."
        )
    if statement.revision and adjustments_of(statement, party) is None:
        yield "This corrects a statement that had no amount for this party alone, so it shows no adjustment."
    if statement.revision and statement.revision.held_months:
        yield (
            f"The amounts of {', '.join(statement.revision.held_months)} stay as they were billed before. "
            "The intervals were computed anew, and can add up to another sum."
        )
    if "from_profiles" in holdings:
        if len(unread := holdings.index[holdings["from_profiles"].eq(False)]):
            yield f"There are no readings for {name_some(list(unread))}, so the case's fixed power is billed."
        if estimated := holdings["estimated_mwh"].sum():
            yield f"{spelled(estimated, 'MWh')} of the party's energy are estimates for missing readings."
    if not has_intervals:
        yield "The settlement's folder does not hold this party's intervals, so they are not listed."
    checks = statement.checks or ()
    if findings := [CHECKS.get(name, name) for name in dict.fromkeys(check.name for check in checks)]:
        yield (
            f"The checks before billing found that {'; and that '.join(findings)}. "
            "This can change the grid's loss, and so every party's share."
        )
    if (count := len(statement.notes) - bool(failed) - len(checks)) > 0:
        yield (
            f"The whole settlement has {count:,} {'other ' * bool(checks)}note{'s' * (count > 1)} on its "
            "inputs or its results. Notes can name other parties, so ask the issuer whether any concerns "
            "this statement."
        )
