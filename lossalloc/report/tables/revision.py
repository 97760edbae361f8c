"""What a revision adds to a statement and to a party's bill."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lossalloc.report.document import Table, sum_row
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.units import Units
from lossalloc.settlement.billing.bill import Bill
from lossalloc.settlement.statement import Statement

MOST_CHANGES_SHOWN = 30
_SIGNS = "The amount due now, less that billed before. Above zero, the party owes more."


def revision_answer(statement: Statement, units: Units) -> Iterator[tuple[str, str]]:
    revision, changed = statement.revision, statement.changed_intervals
    if revision is None or changed is None or statement.adjustments is None:
        return
    counts = ", ".join(f"{count:,} {change}" for change, count in changed["change"].value_counts().items())
    why = f" (other {', '.join(revision.changed_terms)})" if revision.changed_terms else ""
    intervals = f"Intervals: {counts or 'none changed'}{why}, {revision.reused_intervals:,} reused"
    yield "Revision", f"Number {revision.number}, of {revision.revises}. {intervals}"
    net = statement.adjustments["amount"].groupby(level=0).sum().round(2)
    owed, credited = units.money(net[net > 0].sum()), units.money(abs(net[net < 0].sum()))
    yield "Adjustments", f"{owed} more from parties, and {credited} back to parties" if len(net) else "None"


def revision_tables(statement: Statement) -> Iterator[Table]:
    if statement.adjustments is not None and statement.changed_intervals is not None:
        yield replace(_adjustments(statement.adjustments), rank_by="amount")
        changed, headings = statement.changed_intervals, {"time": "Start", "old_loss_mw": "Loss before\nMW"}
        table = frame_table("changed_intervals", "Intervals that changed", changed, headings=headings)
        yield replace(table, on_request=len(changed) > MOST_CHANGES_SHOWN, data_only=changed.empty)


def bill_answer(bill: Bill, units: Units) -> Iterator[tuple[str, str]]:
    if bill.adjustments is not None:
        net = round(float(bill.adjustments["amount"].sum()), 2) + 0.0
        before = units.money(round((bill.amount or 0.0) - net, 2) + 0.0)
        direction = ", owed to the party" if net < 0 else ", owed by the party" * (net > 0)
        yield "Billed before", f"{before}; this is revision {bill.revision}"
        yield "Adjustment", f"{units.money(net)}{direction}"


def bill_tables(bill: Bill) -> Iterator[Table]:
    if bill.adjustments is not None:
        yield _adjustments(bill.adjustments)


def _adjustments(rows: pd.DataFrame) -> Table:
    table = frame_table("adjustments", "Adjustments", rows, headings={"amount": "Adjustment"}, caption=_SIGNS)
    return replace(
        table, footer=[sum_row("Total", table.columns, table.rows)], is_bill=True, data_only=rows.empty
    )
