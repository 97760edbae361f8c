"""The amounts due, and how they balance."""

from dataclasses import replace

import pandas as pd

from lossalloc.report.document import Cell, Column, Table, sum_row
from lossalloc.report.tables.frames import frame_table
from lossalloc.settlement.billing.due import LINES
from lossalloc.settlement.statement import Statement

_COVER_NAMES = {
    "priced": "At the price",
    "igo": "From the IGO",
    "self": "Self-acquired",
    "accepted": "Bids accepted",
}
HEADINGS = {
    "party": "Party",
    "time": "Start",
    "mwh": "Traded\nMWh",
    "price": "Price\nper MWh",
    "igo_price": "IGO's price\nper MWh",
    **{
        f"{key}_{unit.lower()}": f"{name}\n{unit}"
        for key, name in _COVER_NAMES.items()
        for unit in ("MW", "MWh")
    },
    "loss_cost": "Loss at\nthe price",
    "igo_cost": "Bought from\nthe IGO",
    "bid_credit": "Paid\nfor bids",
    "amount": "Amount\ndue",
}
SIGNS = "An amount above zero is owed by the party, and one below zero is owed to it."
_COVERS = " Loss that the IGO bought is billed at its charge, and self-acquired loss is not billed."


def due_table(statement: Statement, key: str, title: str) -> Table:
    """A reader sees the loss, the lines that anybody has, and their sum."""
    frame: pd.DataFrame = getattr(statement, key)
    shown = {"party", "month", "loss_mwh", "amount", *lines_in_use(frame)}
    if "kind" in frame and (frame["kind"] == "bus").any():  # its name alone may be a bare number
        shown.add("kind")
    caption = SIGNS + _COVERS * ("priced_mwh" in frame)
    table = summed(key, title, frame, caption, shown)
    return replace(
        table, rank_by="amount", is_bill=key == "due", data_only=bool(frame["amount"].isna().all())
    )


def lines_in_use(due: pd.DataFrame) -> list[str]:
    return [name for name in LINES if due[name].any()]


def summed(key: str, title: str, frame: pd.DataFrame, caption: str, shown: set[str]) -> Table:
    table = frame_table(key, title, frame, headings=HEADINGS, caption=caption)
    columns = [replace(column, data_only=column.key not in shown) for column in table.columns]
    return replace(table, columns=columns, footer=[sum_row("Total", columns, table.rows)])


def balance_table(statement: Statement) -> Table:
    """A reader gets it only where the amounts due are not simply the loss at the price."""
    totals = statement.balance.sum()
    bought = statement.compensation
    items = {
        "All loss at the price": totals["cost"],
        "less what is unallocated": -totals["unallocated_cost"],
        "less what was bought or self-acquired": -totals["covered_cost"],
        "Grid cost": totals["grid_cost"] + (statement.unallocated_grid_cost or 0.0),
        "less that of unused branches": -(statement.unallocated_grid_cost or 0.0),
        "The IGO's charges": bought.charges if bought else 0.0,
        "less its payments for bids": -bought.payment if bought else 0.0,
    }
    rows: list[list[Cell]] = [[item, round(float(value), 2)] for item, value in items.items() if value]
    columns = [Column("item", "Item"), Column("amount", "Amount", 2, additive=True)]
    footer = [sum_row("All amounts due", columns, rows)]
    return Table("balance", "How the amounts balance", columns, rows, footer, data_only=len(rows) < 2)
