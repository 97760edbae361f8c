"""What a method is, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Protocol

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.common.options import Option, Options, choice, number, switch
from lossalloc.errors import NotApplicableError, name_some
from lossalloc.grid.pairing import Pairing
from lossalloc.grid.state import State
from lossalloc.market.study import Market, Study
from lossalloc.results import Detail

RECONCILE = choice(
    "reconcile", ("scale", "none"), "Scale the shares to the AC loss, or leave the gap unallocated."
)
COUNTERFLOW = choice(
    "counterflow",
    ("signed", "absolute", "zero"),
    "Keep negative shares as credits, turn them into charges, or drop them.",
)
GENERATOR_SHARE = number("generator_share", 0.5, 0, 1, "The part of the loss that generation bears.")
NETTING = switch("netting", True, "Net the generation and the load at each bus first.")


class Slots(Enum):
    """What the entries of an allocation's vectors stand for."""

    TRANSACTIONS = "each transaction, then each island's pool"
    NODES = "each node"
    SIDES = "each node's generation, then each node's load"

    def islands(self, study: Study) -> Ints:
        network = study.network
        if self is Slots.TRANSACTIONS:
            return np.concatenate([study.transactions.island, np.arange(network.island_count)])
        return np.tile(network.nodes.island, 2 if self is Slots.SIDES else 1)


class Breakdown(Protocol):
    """The (slots, branches) matrix whose row sums are the shares as the method returned them.

    It is too large to form, so it is asked for one product or one column at a time.
    """

    def of_party(self, slot_weights: Floats) -> Floats:
        """By branch: the loss charged to a party that holds `slot_weights` of each slot."""

    def of_branch(self, branch: int) -> Floats:
        """By slot: the loss charged for one branch."""


@dataclass(frozen=True)
class Allocation:
    """That of a block needs no `figures`, `details` or `breakdown`, as a settlement keeps none."""

    slots: Slots
    loss_mw: Floats  # (..., slots)
    columns: Mapping[str, Floats] = field(default_factory=dict)  # more by slot, such as loss_mvar
    # (slots, terms) of independent sampling errors: a party's standard error is the norm of its rows' sum.
    error_terms_mw: Floats | None = None
    figures: Mapping[str, float] = field(default_factory=dict)  # single numbers, such as an integration error
    details: Mapping[str, Detail] = field(default_factory=dict)  # the method's own tables
    notes: tuple[str, ...] = ()
    breakdown: Breakdown | None = None
    scale: Floats | float = 1.0  # by slot: what counterflow and reconcile did to the method's own shares
    state: State | None = None  # where the method ends in a state of its own, whose loss it allocates
    is_supplied: bool = False  # the transactions generate their loss in that state, so none is bought
    has_pool: bool = True
    pairing: Pairing | None = None  # where the method can tell the loss by pair of source and load
    liable: Bools | None = None  # by element, once the shares leave out those that are exempt


def always(market: Market, options: Options) -> bool:
    return True


def never(market: Market, options: Options) -> bool:
    return False


@dataclass(frozen=True)
class Method:
    """`allocate` returns the method's own shares, or raises NotApplicableError.

    If RECONCILE and COUNTERFLOW are among the options, the registry applies them afterwards. Where
    `takes_blocks` says so, a settlement hands `allocate` a block of intervals; otherwise one at a time.
    """

    name: str
    summary: str  # `list` shows its first sentence, for which there are 59 columns
    parties: str  # "transactions", "buses", or "either" if that depends on whether the spec has transactions
    options: tuple[Option, ...]
    allocate: Callable[[Study, Options], Allocation]
    slack_independent: bool = False  # with its default options
    takes_blocks: Callable[[Market, Options], bool] = never


def require_trades(study: Study, method: str) -> None:
    """Refuse unless there are transactions, each with an amount and its buses."""
    transactions, where = study.transactions, study.market.where
    if not len(transactions):
        raise NotApplicableError(
            f"{method} allocates to transactions, and there are none. "
            "List them in a spec (`lossalloc init CASE` prints one), or choose a method for buses."
        )
    if len(bare := np.flatnonzero(transactions.is_bare)):
        raise NotApplicableError(
            f"{where('transactions', int(bare[0]))}: {method} needs the mw, sellers and buyers of "
            f"{name_some(transactions.id[bare])}. Add them, or choose the method given."
        )
