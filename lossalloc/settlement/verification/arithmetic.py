"""Whether a statement agrees with itself, to the cent. This takes neither its inputs nor its other files."""

from collections.abc import Iterator

import pandas as pd

from lossalloc.settlement.billing.due import LINES
from lossalloc.settlement.revision.as_billed import TOTALS, monthly_tables, with_month
from lossalloc.settlement.statement import CompensationStatement, Statement
from lossalloc.settlement.storage.folder import STATEMENT
from lossalloc.settlement.verification.findings import Finding, differing

HALF_A_CENT = 0.005
_ENERGY_TOTALS = {
    "total_loss_mwh": "loss_mwh",
    "unallocated_mwh": "unallocated_mwh",
    "intervals": "intervals",
}


def statement_sums(statement: Statement) -> Iterator[Finding]:
    months, bought = statement.months, statement.compensation
    yield from _totals(statement, TOTALS[Statement] | _ENERGY_TOTALS)
    allocated = pd.DataFrame(
        {
            "loss_mwh": months["loss_mwh"] - months["unallocated_mwh"],
            "cost": months["cost"] - months["unallocated_cost"],
        }
    )
    for name in ("allocation", "owners", "zones"):
        rows = _by_month(getattr(statement, f"{name}_by_month"))
        yield from _unequal(f"{{}} of {name} does not add up to the month's", allocated, rows)
    due = with_month(statement.due_by_month)
    yield from _unequal(
        "{} is not the sum of its lines", due, due[list(LINES)].sum(axis=1).to_frame("amount")
    )
    yield from _unequal(
        "{} of balance is not the parties'", statement.balance, _by_month(statement.due_by_month)
    )
    if bought:
        yield from _totals(bought, TOTALS[CompensationStatement])
        payment = _by_month(bought.bids_by_month)["payment"].reindex(months.index, fill_value=0.0)
        charges = _by_month(bought.transactions_by_month)["igo_cost"]
        account = pd.DataFrame({"payment": payment, "charges": charges, "surplus": charges - payment})
        yield from _unequal("{} of the IGO is not the sum of its rows", bought.months, account)


def _totals(part: Statement | CompensationStatement, totals: dict[str, str]) -> Iterator[Finding]:
    for name in (name for name in monthly_tables(part) if getattr(part, name) is not None):
        months = getattr(part, f"{name}_by_month").drop(columns="month").groupby(level=0, sort=False).sum()
        yield from _unequal(f"{{}} in {name} is not the sum of its months", getattr(part, name), months)
    stated = {name: [getattr(part, name)] for name, column in totals.items() if column in part.months}
    summed = {name: [part.months[totals[name]].sum()] for name in stated}
    yield from _unequal("{} is not the sum of the months", pd.DataFrame(stated), pd.DataFrame(summed))


def _by_month(table: pd.DataFrame) -> pd.DataFrame:
    return table.groupby("month").sum(numeric_only=True)


def _unequal(problem: str, stored: pd.DataFrame, found: pd.DataFrame) -> Iterator[Finding]:
    return differing(STATEMENT, problem, stored, found, money=HALF_A_CENT)
