"""The statement of a settlement."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lossalloc.market.transactions import POOL
from lossalloc.methods.pairs import PAIRS, pairs_detail
from lossalloc.report.document import Cell, Document, Table, sum_row
from lossalloc.report.tables.allocation import detail_table
from lossalloc.report.tables.due import balance_table, due_table
from lossalloc.report.tables.factors import published_tables
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.tables.origin import origin_table
from lossalloc.report.tables.revision import revision_answer, revision_tables
from lossalloc.report.tables.statement_head import answer, facts
from lossalloc.report.units import Units
from lossalloc.settlement.statement import CompensationStatement, Statement

_HEADINGS = {
    "cost": "Value at\nthe price",
    "mwh": "Traded\nMWh",
    "igo_mwh": "From IGO\nMWh",
    "igo_cost": "Bought from\nthe IGO",
    "self_cost": "Self-acquired,\nnot billed",
}
_OF_COVER = {"id": "Transaction", "cost": "Both"}
_OF_COVERAGE = {"elements": "Units", "from_profiles": "From\nprofiles"}
_COUNTS = ("intervals", "failed", *_OF_COVERAGE)
_NO_GROUP = ("(no owner)", "(no zone)", POOL, f"({POOL})")
_NO_BILL = "The value at the price is no bill: the amounts due say what is billed."
_WEIGHTS = (
    "1 - ITL in each interval, weighted by the energy generated there, by the energy drawn, and by both. "
    "Where there is none, by time."
)


def describe_statement(statement: Statement, units: Units) -> Document:
    tables = [
        replace(
            table,
            on_request=table.on_request
            or table.key in ("factors", "metering", "failed_intervals")
            or table.key.endswith("_by_month"),
            data_only=table.data_only or _groups_nothing(table),
        )
        for table in _tables(statement)
    ]
    head = [*answer(statement, units), *revision_answer(statement, units)]
    return Document("Loss settlement", facts(statement), tables, "allocation", statement.notes, head)


def _groups_nothing(table: Table) -> bool:
    """Whether it is by owner or by zone, and nothing has one; or it only repeats the total for one group."""
    if table.key.startswith("voltages"):
        return len({row[0] for row in table.rows}) < 2
    names = {row[0] for row in table.rows} if table.key.startswith(("owner", "zone")) else None
    return names is not None and (names <= set(_NO_GROUP) or (len(names) == 1 and "zones" in table.key))


def _tables(statement: Statement) -> Iterator[Table]:
    yield due_table(statement, "due", "Amounts due")
    yield from revision_tables(statement)
    yield balance_table(statement)
    groupings = {"allocation": statement.by, "owners": "owner", "zones": "zone"}
    if statement.voltages is not None:
        groupings["voltages"] = "voltage"
    for key, by in groupings.items():
        yield _of_parties(statement, key, f"Loss by {by}", by)
    if statement.loss_origin is not None:
        caption = "This is the model's loss, not the metered one." * (statement.metered_loss_mwh is not None)
        yield origin_table(statement.loss_origin, caption=caption)
    if statement.pairs is not None:
        yield detail_table(PAIRS.name, pairs_detail(statement.pairs, statement.options))
    months = statement.months
    if not _has_gap(statement):
        months = months.drop(columns=["unallocated_mwh", "unallocated_cost"])
    yield _summed("months", "Months", months)
    if statement.coverage is not None and len(statement.coverage):
        yield _summed("coverage", "Coverage by the profiles", statement.coverage, _OF_COVERAGE)
    if statement.unsupplied is not None and len(statement.unsupplied):
        table = _summed("unsupplied", "Load that was cut off", statement.unsupplied)
        yield replace(table, rank_by="unsupplied_mwh")
    if statement.compensation:
        yield from _of_compensation(statement.compensation)
    yield from published_tables(statement)
    caption = f"{_WEIGHTS} Reference: {statement.reference}."
    yield _table("zone_factors", "Loss factors by zone", statement.zone_factors, caption=caption)
    factors = _table("factors", "Loss factors by bus", statement.factors, caption=caption)
    has_zones = len(statement.zone_factors) > 1
    yield replace(
        factors, columns=[replace(c, data_only=c.key == "zone" and not has_zones) for c in factors.columns]
    )
    if statement.metering is not None and len(statement.metering):
        yield _table("metering", "What each element's energy rests on", statement.metering)
    yield due_table(statement, "due_by_month", "Amounts due by month and party")
    for key, by in groupings.items():
        yield _of_parties(statement, f"{key}_by_month", f"Loss by month and {by}", by)
    if statement.failed_intervals:
        failures = pd.DataFrame(statement.failed_intervals)
        yield frame_table("failed_intervals", "Failed intervals", failures)


def _of_parties(statement: Statement, key: str, title: str, by: str) -> Table:
    frame, caption = (
        getattr(statement, key).rename_axis("party"),
        _NO_BILL * bool(statement.balance["covered_cost"].any()),
    )
    table = _table(key, title, frame, {"party": by.capitalize()}, caption, rank_by="loss_mwh")
    footer: list[list[Cell]] = []
    if _has_gap(statement) or statement.unallocated_grid_cost:
        gap = {
            "loss_mwh": statement.unallocated_mwh,
            "cost": statement.unallocated_cost,
            "grid_cost": statement.unallocated_grid_cost,
        }
        footer.append(["Unallocated", *(gap.get(column.key) for column in table.columns[1:])])
    return replace(table, footer=[*footer, sum_row("Total", table.columns, [*table.rows, *footer])])


def _has_gap(statement: Statement) -> bool:
    """Whether more is unallocated than the power flow's tolerance leaves."""
    months = statement.months
    return bool((months["unallocated_mwh"].abs() > 1e-3).any() or months["unallocated_cost"].any())


def _of_compensation(bought: CompensationStatement) -> Iterator[Table]:
    yield _summed("transactions", "Compensation by transaction", bought.transactions, _OF_COVER)
    yield _summed("bids", "Payments by bid", bought.bids.rename(index=str))
    yield _summed("account", "The IGO's account", bought.months)
    yield _summed(
        "transactions_by_month",
        "Compensation by month and transaction",
        bought.transactions_by_month,
        _OF_COVER,
    )
    yield _summed("bids_by_month", "Payments by month and bid", bought.bids_by_month.rename(index=str))


def _summed(key: str, title: str, frame: pd.DataFrame, headings: dict[str, str] | None = None) -> Table:
    table = _table(key, title, frame, headings)
    columns = [replace(c, additive=True) if c.key in _COUNTS else c for c in table.columns]
    return replace(table, columns=columns, footer=[sum_row("Total", columns, table.rows)])


def _table(
    key: str,
    title: str,
    frame: pd.DataFrame,
    headings: dict[str, str] | None = None,
    caption: str = "",
    rank_by: str | None = None,
) -> Table:
    """Without the columns that hold nothing, such as money without a price."""
    filled = frame.dropna(axis="columns", how="all") if len(frame) else frame
    headings = _HEADINGS | (headings or {})
    return frame_table(key, title, filled, headings=headings, caption=caption, rank_by=rank_by)
