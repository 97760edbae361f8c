"""Why a party pays what it pays: its share by branch, and a branch's loss by party."""

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats, Ints, ratio
from lossalloc.errors import InputError, NotApplicableError, name_some
from lossalloc.grid.state import State
from lossalloc.inputs.binding.names import Directory
from lossalloc.methods.base import Allocation, Breakdown
from lossalloc.methods.parties import ROUNDING_MW, Parties
from lossalloc.results import Detail

REMAINDER = "(remainder)"


def find_party(parties: Parties, wanted: str) -> int:
    directory = Directory(parties.label)
    if (row := directory.find(wanted)) is None:
        raise InputError(
            f"there is no {parties.by} '{wanted}' to explain.{directory.suggest(wanted)} "
            f"The parties are {name_some(parties.label)}; --by chooses another kind."
        )
    return row


def party_by_branch(
    method: str, allocation: Allocation, state: State, parties: Parties, row: int, price: float | None
) -> Detail:
    weights = parties.membership[[row]].toarray()[0]
    loss = _breakdown(method, allocation).of_party(weights * allocation.scale)
    branches, buses = state.network.branches, state.network.buses.label
    branch_loss = state.branch_loss_mw * (np.abs(state.branch_loss_mw) > ROUNDING_MW)
    rows = pd.DataFrame(
        {
            "from_bus": buses[branches.from_bus],
            "to_bus": buses[branches.to_bus],
            "branch_loss_mw": branch_loss,
            "share_percent": 100 * ratio(loss, branch_loss, np.nan),
            "loss_mw": loss,
        },
        index=pd.Index(branches.label, name="branch"),
    )
    rows = _adding_up_to(float(weights @ allocation.loss_mw), rows, price)
    return _detail(
        f"The share of {parties.by} {parties.label[row]}, by branch",
        rows.fillna({"from_bus": "", "to_bus": ""}),
        f"the part of the share that {method} ties to no branch",
    )


def branch_by_party(
    method: str, allocation: Allocation, state: State, parties: Parties, branches: Ints, price: float | None
) -> Detail:
    breakdown = _breakdown(method, allocation)
    by_slot: Floats = np.sum([breakdown.of_branch(int(branch)) for branch in branches], axis=0)
    total = float(state.branch_loss_mw[branches].sum())
    rows = pd.DataFrame(
        {"loss_mw": parties.membership @ (by_slot * allocation.scale)},
        index=pd.Index(parties.label, name="party"),
    )
    rows = _adding_up_to(total, rows, price)
    rows.insert(0, "share_percent", 100 * rows["loss_mw"] / (total if abs(total) > ROUNDING_MW else np.nan))
    named, buses = state.network.branches, state.network.buses.label
    ends = f"bus {buses[named.from_bus[branches[0]]]} to {buses[named.to_bus[branches[0]]]}"
    return _detail(
        f"The loss of {name_some(named.label[branches])} ({ends}), by {parties.by}",
        rows,
        f"the branch's loss less what {method} charges for it: its shares do not balance branch by branch",
    )


def _breakdown(method: str, allocation: Allocation) -> Breakdown:
    if allocation.breakdown is None:
        raise NotApplicableError(
            f"{method} does not tie its shares to branches, so there is nothing to explain them by. "
            "Choose a method that does, such as physical-flow or tracing."
        )
    return allocation.breakdown


def _adding_up_to(total: float, rows: pd.DataFrame, price: float | None) -> pd.DataFrame:
    """The rows that have a loss, largest first, and one more for what they leave of `total`."""
    remainder = total - rows["loss_mw"].sum()
    size = rows["loss_mw"].abs().to_numpy()
    # Rounded, so that equal parts keep the case's order on every machine.
    order = np.argsort(-size.round(9), kind="stable")
    rows = rows.iloc[order[size[order] > ROUNDING_MW]]
    if abs(remainder) > 100 * ROUNDING_MW:
        loss = np.append(rows["loss_mw"], total - rows["loss_mw"].sum())
        rows = rows.reset_index().reindex(range(len(loss))).assign(loss_mw=loss)
        rows = rows.fillna({rows.columns[0]: REMAINDER}).set_index(rows.columns[0])
    return rows if price is None else rows.assign(cost=rows["loss_mw"] * price)


def _detail(title: str, rows: pd.DataFrame, remainder_means: str) -> Detail:
    caption = f"The remainder is {remainder_means}." if REMAINDER in rows.index[-1:] else ""
    if rows.empty:
        caption = "There is no loss to explain."
    return Detail(title, rows, caption=caption, rank_by="loss_mw", has_total=True)
