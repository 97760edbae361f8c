"""What each party owes, from the statement's tables by month.

A MWh of loss is billed once. What the IGO bought is billed at the IGO's charge, what a transaction acquired
or generated itself is not billed, and the rest is billed at the price:

    amount = loss_cost + igo_cost + grid_cost + bid_credit

The tables come in whole cents, so a party's lines are sums of figures that the statement shows elsewhere.
"""

from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats, ratio
from lossalloc.market.transactions import POOL
from lossalloc.settlement.billing.cents import CENTS, in_cents
from lossalloc.settlement.billing.parties import TRANSACTION, BilledParties
from lossalloc.settlement.statement import CompensationStatement

LINES = ("loss_cost", "igo_cost", "grid_cost", "bid_credit")
VOLUMES = ("mwh", "generation_mwh", "load_mwh")
COVERS = ("priced_mwh", "igo_mwh", "self_mwh", "accepted_mwh")


def amounts_due(
    parties: BilledParties,
    shares: pd.DataFrame,
    months: pd.DataFrame,
    bought: CompensationStatement | None = None,
    is_supplied: bool = False,
    slack_cost: Floats | None = None,
) -> dict[str, Any]:
    """The fields of a Statement that tell who owes what.

    `shares` has a row for each month and transaction, or else for each month and party. With `is_supplied`,
    the method has the transactions generate their own loss. `slack_cost` is (months, transactions): what the
    loss that each left to the slack is worth. Without it, each left the same part in every interval.
    """
    rows = shares.rename_axis("party").reset_index()
    rows["loss_cost"] = rows["cost"]
    if len(parties.of_transaction) and len(rows):
        rows = _of_trades(rows, parties, bought, is_supplied, slack_cost)
    has_price = bool(months["cost"].notna().all())
    has_money = has_price or bought is not None or "grid_cost" in rows
    energies = [name for name in (*VOLUMES, "loss_mwh", *COVERS) if name in rows]
    rows = rows.reindex(columns=["month", "party", *energies, "cost", *LINES])
    money = ["cost", *LINES]
    rows[money] = in_cents(rows[money].astype(float).fillna(0.0))
    rows["amount"] = rows[list(LINES)].sum(axis=1)

    every = pd.MultiIndex.from_product([months.index, parties.label], names=["month", "party"])
    monthly = rows.groupby(["month", "party"], sort=False).sum(min_count=1).reindex(every).astype(float)
    monthly = monthly.fillna({name: 0.0 for name in monthly if name not in VOLUMES})
    monthly[[name for name in ("cost", "loss_cost") if not has_price]] = np.nan
    monthly[[name for name in (*LINES, "amount") if not has_money]] = np.nan

    def summed(level: str) -> pd.DataFrame:
        return _in_money(monthly.groupby(level, sort=False).sum(min_count=1))

    due = summed("party").drop(columns="cost")
    due.insert(0, "kind", parties.kind)
    return {
        "due": due,
        "due_by_month": _in_money(monthly).drop(columns="cost").reset_index("month"),
        "balance": _balance(summed("month").reindex(months.index), months, bought),
        "holdings": parties.holdings,
    }


def _of_trades(
    rows: pd.DataFrame,
    parties: BilledParties,
    bought: CompensationStatement | None,
    is_supplied: bool,
    slack_cost: Floats | None,
) -> pd.DataFrame:
    """The rows of the transactions and of the bids, each under the name of its party."""
    holdings = parties.holdings.reset_index()
    traders = holdings[holdings["kind"].isin([TRANSACTION, POOL])].set_index("name").reindex(rows["party"])
    loss, is_trade = rows["loss_mwh"].to_numpy(), traders["kind"].to_numpy() == TRANSACTION
    if bought is not None:
        trades = bought.transactions_by_month.set_index("month", append=True)
        trades = trades.reindex(pd.MultiIndex.from_frame(rows[["party", "month"]])).reset_index(drop=True)
        rows = rows.join(trades[["igo_mwh", "self_mwh", "igo_cost"]])
        rows["priced_mwh"] = np.where(is_trade, trades["slack_mwh"], loss)
    elif is_supplied:
        rows = rows.assign(priced_mwh=loss * ~is_trade, self_mwh=loss * is_trade)
    if "priced_mwh" in rows:
        part = np.round(ratio(rows["priced_mwh"].to_numpy(), loss), 12)
        rows["loss_cost"] = rows["cost"] * part
        if slack_cost is not None:  # where all is left, `cost` has the cents that the other tables show
            rows.loc[is_trade, "loss_cost"] = np.where(
                part[is_trade] == 1, rows["cost"][is_trade], slack_cost.ravel()
            )
    rows["party"] = traders["party"].to_numpy()
    if bought is None or bought.bids_by_month.empty:
        return rows
    bids = bought.bids_by_month
    credits = bids[["month", "accepted_mwh"]].assign(
        party=parties.label[parties.of_bid[bids.index]], bid_credit=-bids["payment"]
    )
    return pd.concat([rows, credits], ignore_index=True)


def _balance(due: pd.DataFrame, months: pd.DataFrame, bought: CompensationStatement | None) -> pd.DataFrame:
    """By month: amount = cost - unallocated_cost - covered_cost + grid_cost + surplus."""
    covered = (in_cents(due["cost"]) - in_cents(due["loss_cost"])) / CENTS
    return months[["cost", "unallocated_cost"]].assign(
        covered_cost=covered,
        grid_cost=due["grid_cost"],
        surplus=bought.months["surplus"] if bought else 0.0,
        amount=due["amount"],
    )


def _in_money(cents: pd.DataFrame) -> pd.DataFrame:
    return cents.assign(**{name: cents[name] / CENTS + 0.0 for name in ("cost", *LINES, "amount")})
