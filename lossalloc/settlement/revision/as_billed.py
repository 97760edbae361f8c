"""Keeping a month's money as it was billed, in every table, although another build would round or solve
it otherwise."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lossalloc.settlement.billing.cents import CENTS, in_cents
from lossalloc.settlement.statement import CompensationStatement, Statement

MONEY = ("cost", "payment", "charges", "surplus", "credit", "amount")  # the ends of such columns' names
# The totals, each with its column in the table `months`.
TOTALS = {
    Statement: {
        "total_cost": "cost",
        "unallocated_cost": "unallocated_cost",
        "unallocated_grid_cost": "unallocated_grid_cost",
    },
    CompensationStatement: {name: name for name in ("payment", "charges", "surplus")},
}
Part = TypeVar("Part", Statement, CompensationStatement)


def as_billed(new: Statement, old: Statement, months: Sequence[str]) -> tuple[Statement, list[str]]:
    """`new` with the money that `old` has in these months; and those of them in which that moved any."""
    moved = set[str]()

    def held(now: pd.DataFrame, before: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A table by month, and the cents by which each of its amounts moved."""
        names = [name for name in now if name.endswith(MONEY) and name in before]
        rows, billed = (with_month(table)[names] for table in (now, before))
        month = rows.index.get_level_values("month")
        cents = ((billed.reindex(rows.index, fill_value=0.0) - rows) * CENTS).round().fillna(0.0)
        cents = cents.mul(month.isin(months), axis="index").set_axis(now.index)
        moved.update(month[cents.any(axis=1).to_numpy()])
        return _plus(now, cents), cents

    def of_part(now: Part, before: Part) -> Part:
        fields: dict[str, Any] = {}
        for name in set(monthly_tables(now)).intersection(monthly_tables(before)):
            twin, total = f"{name}_by_month", getattr(now, name)
            if total is None or getattr(before, twin) is None:
                continue
            fields[twin], cents = held(getattr(now, twin), getattr(before, twin))
            fields[name] = _plus(total, cents.groupby(level=0).sum().reindex(total.index, fill_value=0.0))
        fields["months"], cents = held(now.months, before.months)
        for name, column in TOTALS[type(now)].items():
            if getattr(now, name) is not None and column in cents:
                fields[name] = float(in_cents(getattr(now, name)) + cents[column].sum()) / CENTS
        return replace(now, **fields)

    bought = new.compensation
    if bought and old.compensation:
        bought = of_part(bought, old.compensation)
    statement = replace(of_part(new, old), balance=held(new.balance, old.balance)[0], compensation=bought)
    return (statement if moved else new), sorted(moved)


def monthly_tables(part: Statement | CompensationStatement) -> list[str]:
    """The names of the tables that have a twin by month."""
    twins = (name for name, table in vars(part).items() if name.endswith("_by_month") and table is not None)
    return [name.removesuffix("_by_month") for name in twins]


def with_month(table: pd.DataFrame) -> pd.DataFrame:
    """With the month in its index."""
    return table.set_index("month", append=True) if "month" in table else table


def _plus(table: pd.DataFrame, cents: pd.DataFrame) -> pd.DataFrame:
    return table.assign(
        **{
            name: (in_cents(np.asarray(table[name], float)) + cents[name].to_numpy()) / CENTS
            for name in cents
        }
    )
