"""What each party owes beyond what it was billed, month by month."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lossalloc.settlement.billing.cents import CENTS, apportion, in_cents
from lossalloc.settlement.billing.due import LINES
from lossalloc.settlement.billing.parties import OWNER
from lossalloc.settlement.statement import Statement
from lossalloc.settlement.storage.format_one import NO_OWNER

FORMER = "former party"


def adjustments(new: Statement, billed: pd.DataFrame) -> pd.DataFrame:
    """`billed` has a month and an amount by party. What has no price counts as nothing."""
    now = new.due_by_month.rename(index=dict.fromkeys(_billed_together(new, billed), NO_OWNER))
    rows = pd.concat([now[["month", "amount"]], billed.assign(amount=-billed["amount"])[["month", "amount"]]])
    rows = rows.assign(amount=in_cents(rows["amount"].astype(float).fillna(0.0))).reset_index()
    cents = rows.groupby(["party", "month"], sort=False)["amount"].sum()
    table = (cents[cents != 0] / CENTS).reset_index("month")
    return table.sort_values("month", kind="stable")


def shared_out(old: Statement, new: Statement) -> Statement:
    """`old` with a row for each of the parties that it billed as one, so that a month can stay as billed."""
    together = _billed_together(new, old.due_by_month)
    if together.empty:
        return old
    months = new.months.index
    rows = new.due_by_month[new.due_by_month.index.isin(together)].copy()
    billed = old.due_by_month.loc[[NO_OWNER]].set_index("month").reindex(months)
    for line in LINES:
        cents = apportion(rows[line].to_numpy().reshape(len(months), -1), in_cents(billed[line].to_numpy()))
        rows[line] = cents.ravel() / CENTS
    rows["amount"] = rows[list(LINES)].sum(axis=1, min_count=1).round(2)
    return replace(old, due_by_month=pd.concat([old.due_by_month.drop(NO_OWNER), rows]))


def _billed_together(new: Statement, billed: pd.DataFrame) -> pd.Index:
    """Format 1 has one amount for all that has no owner."""
    return new.due.index[(new.due["kind"] != OWNER) & (NO_OWNER in billed.index)]


def adjustments_of(statement: Statement, party: str) -> pd.DataFrame | None:
    """That party's alone, by month. None if it is not known what the party was billed before."""
    table, revision = statement.adjustments, statement.revision
    if table is None or revision is None:
        return None
    if revision.joins_unowned and statement.due.at[party, "kind"] not in (OWNER, FORMER):
        return None
    return table[table.index == party].set_index("month")


def with_former_parties(statement: Statement) -> Statement:
    """A party that a revision dropped owes nothing, and still needs a bill for what it gets back."""
    if statement.adjustments is None:
        return statement
    former = statement.adjustments.index.unique().difference(statement.due.index, sort=False)
    if former.empty:
        return statement
    months, nothing = statement.months.index, dict.fromkeys(statement.due.columns.drop("kind"), 0.0)
    by_month = pd.DataFrame({"month": np.tile(months, len(former)), **nothing}, former.repeat(len(months)))
    return replace(
        statement,
        due=pd.concat([statement.due, pd.DataFrame({"kind": FORMER, **nothing}, former)]),
        due_by_month=pd.concat([statement.due_by_month, by_month]),
    )
