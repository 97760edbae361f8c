"""The amounts due of a folder of format 1, which stored neither them nor who owns what."""

from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Texts, texts
from lossalloc.settlement.billing.due import amounts_due
from lossalloc.settlement.billing.parties import (
    OWNER,
    TRANSACTION,
    BilledParties,
    bid_name,
    holdings_of,
    parties_of_trades,
)
from lossalloc.settlement.statement import Statement

NO_OWNER = "(no owner)"
MOST_SEARCHED = 20  # transactions, of which every subset is tried
_REMEDY = "Settle again into a new folder for that."


def with_amounts_due(statement: Statement) -> Statement:
    notes, shares, bought = statement.notes, statement.allocation_by_month, statement.compensation
    if statement.by == TRANSACTION:
        ids, owners = texts(statement.allocation.index), _owners_of_transactions(statement)
        if owners is None:
            notes += (
                "This folder of format 1 does not tell which transaction is whose, so the amounts due are by "
                f"transaction, not by owner. {_REMEDY}",
            )
        ids = ids[: -1 if _has_pool(statement) else None]
        bids = texts([] if bought is None else map(bid_name, bought.bids["id"].fillna(""), bought.bids.index))
        parties = parties_of_trades(
            ids, _blank(ids) if owners is None else owners, bids, _blank(bids), _has_pool(statement)
        )
    else:
        has_owners = bool((statement.owners.index != NO_OWNER).any())
        shares = statement.owners_by_month if has_owners else shares
        parties = _each_for_itself(texts(shares.index.unique()), OWNER if has_owners else "bus")
        if has_owners and NO_OWNER in shares.index:
            notes += (
                f"This folder of format 1 does not tell which buses have no owner, so {NO_OWNER} stands for "
                f"them all in the amounts due, without a bill for each. {_REMEDY}",
            )
    due = amounts_due(
        parties, shares, statement.months, bought, is_supplied=statement.method == "incremental"
    )
    return replace(statement, **due, notes=notes)


def _has_pool(statement: Statement) -> bool:
    """If so, it is the last row of every grouping."""
    return statement.method != "given" and len(statement.allocation) > 0


def _owners_of_transactions(statement: Statement) -> Texts | None:
    """An owner's figures are the sums of its transactions'. None unless that tells them apart."""
    rows = slice(-1 if _has_pool(statement) else None)
    owners = texts("" if name == NO_OWNER else name for name in statement.owners.index[rows])
    count = len(statement.allocation.index[rows])
    if len(owners) in (1, count):  # owners are listed in the order of their first transactions
        return np.resize(owners, count)
    if count > MOST_SEARCHED:
        return None
    trades, totals = (
        table.iloc[rows].filter(["mwh", "loss_mwh"]).fillna(0.0).to_numpy()
        for table in (statement.allocation, statement.owners)
    )
    sums = np.zeros((1, trades.shape[1]))  # the bits of a row's number tell which transactions it adds up
    for trade in trades:
        sums = np.vstack([sums, sums + trade])
    subsets = [
        np.flatnonzero(np.isclose(sums, total, 0, 1e-11 * np.abs(trades).sum(axis=0)).all(axis=1))
        for total in totals
    ]
    if any(len(found) != 1 for found in subsets):
        return None
    has = np.array(subsets) >> np.arange(count) & 1
    return owners[has.argmax(axis=0)] if (has.sum(axis=0) == 1).all() else None


def _each_for_itself(names: Texts, kind: str) -> BilledParties:
    kinds, nobody = texts([kind] * len(names)), np.zeros(0, np.int64)
    return BilledParties(
        names, kinds, nobody, nobody, nobody, holdings_of(names, nobody, kinds[:0], names[:0])
    )


def _blank(names: Texts) -> Texts:
    return texts([""] * len(names))
