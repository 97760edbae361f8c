"""The statement of a settlement."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lossalloc.report.cells import digits_for, number_text
from lossalloc.report.document import Cell, Document, Table, sum_row
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.tables.header import header, method_facts
from lossalloc.settlement.statement import CompensationStatement, Statement

_HEADINGS = {"cost": "Cost", "mwh": "Traded\nMWh", "igo_mwh": "From IGO\nMWh", "igo_cost": "IGO cost"}
_WEIGHTS = (
    "1 - ITL in each interval, weighted by the energy generated there, by the energy drawn, and by both. "
    "Where there is none, by time."
)


def describe_statement(statement: Statement) -> Document:
    tables = [
        replace(
            table, on_request=table.key in ("factors", "failed_intervals") or table.key.endswith("_by_month")
        )
        for table in _tables(statement)
    ]
    return Document("Loss settlement", _facts(statement), tables, "allocation", statement.notes)


def _facts(statement: Statement) -> list[tuple[str, str]]:
    origin, failed = statement.provenance, len(statement.failed_intervals)
    zone = f" ({origin.timezone})" if origin.timezone else ""
    state = f"; INCOMPLETE: {failed:,} failed" if failed else ""
    loss = statement.total_loss_mwh
    facts = [
        *header(origin, ("Profiles", origin.profiles), *method_facts(statement.method, statement.options)),
        ("Period", f"{_time_text(statement.start)} to {_time_text(statement.end)}{zone}"),
        ("Intervals", f"{statement.intervals:,}{state}"),
        ("Loss", f"{number_text(loss, digits_for([loss], 2))} MWh in the AC power flows"),
    ]
    if statement.total_cost is not None:
        price = "each interval's price" if statement.price is None else f"{statement.price:g} per MWh"
        facts.append(("Cost", f"{number_text(statement.total_cost, 2)} at {price}"))
    return facts


def _time_text(time: str) -> str:
    return time[:19].replace("T", " ").removesuffix(":00")


def _tables(statement: Statement) -> Iterator[Table]:
    groupings = {"allocation": statement.by, "owners": "owner", "zones": "zone"}
    for key, by in groupings.items():
        yield _of_parties(statement, key, f"Statement by {by}", by)
    months = statement.months
    if not _has_gap(statement):
        months = months.drop(columns=["unallocated_mwh", "unallocated_cost"])
    yield _summed("months", "Months", months)
    if statement.compensation:
        yield from _of_compensation(statement.compensation)
    caption = f"{_WEIGHTS} Reference: {statement.reference}."
    yield _table("zone_factors", "Loss factors by zone", statement.zone_factors, caption=caption)
    yield _table("factors", "Loss factors by bus", statement.factors, caption=caption)
    for key, by in groupings.items():
        yield _of_parties(statement, f"{key}_by_month", f"Statement by month and {by}", by)
    if statement.failed_intervals:
        failures = pd.DataFrame(statement.failed_intervals)
        yield frame_table("failed_intervals", "Failed intervals", failures)


def _of_parties(statement: Statement, key: str, title: str, by: str) -> Table:
    table = _table(key, title, getattr(statement, key).rename_axis("party"), by=by, rank_by="loss_mwh")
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
    yield _summed("transactions", "Compensation by transaction", bought.transactions)
    yield _summed("bids", "Payments by bid", bought.bids.rename(index=str))
    yield _summed("account", "The IGO's account", bought.months)
    yield _summed(
        "transactions_by_month", "Compensation by month and transaction", bought.transactions_by_month
    )
    yield _summed("bids_by_month", "Payments by month and bid", bought.bids_by_month.rename(index=str))


def _summed(key: str, title: str, frame: pd.DataFrame) -> Table:
    table = _table(key, title, frame)
    columns = [replace(c, additive=True) if c.key in ("intervals", "failed") else c for c in table.columns]
    return replace(table, columns=columns, footer=[sum_row("Total", columns, table.rows)])


def _table(
    key: str, title: str, frame: pd.DataFrame, by: str = "", caption: str = "", rank_by: str | None = None
) -> Table:
    """Without the columns that hold nothing, such as money without a price."""
    filled = frame.dropna(axis="columns", how="all") if len(frame) else frame
    headings = _HEADINGS | {"party": by.capitalize()}
    return frame_table(key, title, filled, headings=headings, caption=caption, rank_by=rank_by)
