"""How a bill came about, for a reader who has never seen this program."""

import re
from typing import Any

import pandas as pd

from lossalloc.compensation.options import OPTIONS as COMPENSATION_OPTIONS
from lossalloc.methods.no_load import is_shared_apart
from lossalloc.methods.registry import METHODS
from lossalloc.settlement.statement import Statement

# A method that is not listed here is described by its summary.
_METHODS = {
    "physical-flow": "Each transaction bears each branch's loss by its part in the power that flows there.",
    "tracing": (
        "Power is followed from the generators to the loads, on the rule that it mixes evenly at each bus. "
        "Each branch's loss goes to those whose power flows through it."
    ),
    "current-tracing": (
        "Active and reactive currents are followed from their sources to the loads, on the rule that they "
        "mix evenly at each bus. Each branch's loss goes to those whose currents flow through it."
    ),
    "pro-rata": "The loss is shared in proportion to power, wherever in the grid that is fed in or drawn.",
    "pro-rata-current": "The loss is shared in proportion to the current that each bus feeds in or draws.",
    "itl": "Each bus bears its power times the loss that one more unit of power there would add.",
    "marginal": (
        "Each bus is charged its power times the loss that one more unit of power there would add. What "
        "that collects beyond the grid's loss is refunded to the loads, in proportion to their power."
    ),
    "tlm": (
        "Each bus bears its power times the loss that its published loss factor stands for. What is then "
        "still missing of the grid's loss, or left over, is spread in proportion to power."
    ),
    "zbus": "Each bus bears the loss that its current causes, together with the currents of the others.",
    "current-projection": "Each bus bears each branch's loss by its part in the current that flows there.",
    "dsi": (
        "Each sale from a generator to a load bears its power times the loss that one more unit of it "
        "adds. The result does not depend on which generator balances the grid."
    ),
    "shapley": (
        "The transactions are added to the grid one after another. Each bears the loss that it adds, "
        "averaged over the orders in which they could come."
    ),
    "ilfa": "The transactions rise in turn, in small steps, and each bears the loss that its steps add.",
    "incremental": (
        "All contracts and all other demand are raised together from zero, and each bears the loss that its "
        "own growth adds on the way."
    ),
    "given": "Each transaction's loss was determined elsewhere, and is taken as the issuer entered it.",
}
_LINES = {
    "loss_cost": "is the loss in MW, times the interval's hours, times its price per MWh.",
    "igo_cost": (
        "is the loss that the independent grid operator (IGO) bought for the party, in MWh, times the IGO's "
        "price in that interval. The IGO takes the cheapest bids that the grid allows, and its price is what "
        "one more MWh would cost it. That loss is not billed again at the price."
    ),
    "grid_cost": "is the party's part of the cost of each branch, by its use of that branch.",
    "bid_credit": "is the energy taken from the party's bids, times the price that each bid asked.",
}
LINE_NAMES = {
    "loss_cost": "Loss at the price",
    "igo_cost": "Bought from the IGO",
    "grid_cost": "Grid cost",
    "bid_credit": "Paid for bids",
}


def explanation(statement: Statement, months: pd.DataFrame) -> dict[str, str]:
    """`months` holds the party's rows of `due_by_month`. Only what concerns that party is explained."""
    method, options = METHODS.get(statement.method), statement.options
    shares = [_METHODS.get(statement.method) or (method.summary if method else "")]
    if options.get("reconcile") == "scale":
        shares.append("The shares are then scaled so that they add up to the grid's loss.")
    if statement.by != "transaction":
        if is_shared_apart(options):
            shares.append("What transformers lose even without load is kept apart, and shared by power.")
        shares.append(
            "What a bus bears for feeding power in goes to its generators, and what it bears for drawing "
            "power goes to its loads, each by its own power."
        )
        if statement.provenance.exempt:
            shares.append("Some parties are exempt, and the others bear all of the loss.")
    if options.get("counterflow", "signed") == "signed":
        shares.append("A share below zero is a credit for lowering the loss.")
    found = (
        "is taken from the meters"
        if statement.metered_loss_mwh is not None
        else "comes from an AC power flow"
    )
    topics = {
        "The grid's loss": f"In each interval, the loss of the whole grid {found}.",
        "The shares": " ".join(shares),
    }
    topics |= {LINE_NAMES[name]: f"This {words}" for name, words in _LINES.items() if months[name].any()}
    if "self_mwh" in months and months["self_mwh"].any():
        topics["Self-acquired loss"] = "Loss that the party bought or generated itself is not billed."
    if months["amount"].notna().any():
        topics["Rounding"] = (
            "The intervals are added up as they are, and each line is then rounded once a month. The odd "
            "cents are shared out so that all bills add up to the total, which can move a line by a cent."
        )
    return topics


def nameless_options(statement: Statement) -> dict[str, Any]:
    """Numbers, switches and words from a fixed list. Free text could be the name of another party."""
    method = METHODS.get(statement.method)
    takes = {
        option.name: option.takes for option in (*COMPENSATION_OPTIONS, *(method.options if method else ()))
    }
    return {
        name: value
        for name, value in statement.options.items()
        if not isinstance(value, str | list | tuple) or value in re.split(", | or ", takes.get(name, ""))
    }
