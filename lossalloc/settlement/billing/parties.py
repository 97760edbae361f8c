"""Who gets a bill. A party is an owner, and what has no owner stands for itself."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Ints, Texts, texts
from lossalloc.grid.network import Network
from lossalloc.market.study import Bids, Market
from lossalloc.market.transactions import POOL

OWNER, TRANSACTION, BID = "owner", "transaction", "bid"


@dataclass(frozen=True, eq=False)
class BilledParties:
    label: Texts
    kind: Texts  # "owner", or what stands for itself: "bus", "element", "transaction", "pool" or "bid"
    # The party of each member. Those of a kind that the method does not charge are empty.
    of_element: Ints
    of_transaction: Ints  # and last of the pool, if the method has one
    of_bid: Ints
    holdings: pd.DataFrame  # by party: the kind and the name of each thing that it has


def billed_parties(network: Network, market: Market, by: str, has_pool: bool = True) -> BilledParties:
    """`by` is what the rows of the allocation are: "transaction", "bus" or "element"."""
    if by == TRANSACTION:
        trades, bids = market.transactions, market.bids
        return parties_of_trades(trades.id, trades.owner, bid_names(bids), bids.owner, has_pool)
    elements, nobody = network.elements, np.zeros(0, np.int64)
    is_named = (elements.owner != "") | (by == "element")
    kinds = np.where(is_named, "element", "bus")
    names = np.where(is_named, elements.label, network.buses.label[elements.bus])
    order = np.arange(len(names)) if by == "element" else np.argsort(elements.bus, kind="stable")
    label, kind, party = grouped(kinds[order], names[order], elements.owner[order])
    holdings = holdings_of(label, party, texts(["element"] * len(order)), elements.label[order])
    return BilledParties(label, kind, party[np.argsort(order)], nobody, nobody, holdings)


def parties_of_trades(
    ids: Texts, owners: Texts, bids: Texts, bid_owners: Texts, has_pool: bool
) -> BilledParties:
    pools = [f"({POOL})" if POOL in ids else POOL] * has_pool
    kinds = texts([*[TRANSACTION] * len(ids), *[POOL] * has_pool, *[BID] * len(bids)])
    names = texts([*ids, *pools, *bids])
    label, kind, party = grouped(kinds, names, texts([*owners, *[""] * has_pool, *bid_owners]))
    holdings = holdings_of(label, party, kinds, names)
    traders = len(ids) + has_pool
    return BilledParties(label, kind, party[:0], party[:traders], party[traders:], holdings)


def bid_names(bids: Bids) -> Texts:
    return texts(bid_name(name, position) for position, name in enumerate(bids.id))


def bid_name(name: str | None, position: int) -> str:
    return name or f"{BID} {position}"


def grouped(kinds: Texts, names: Texts, owners: Texts) -> tuple[Texts, Texts, Ints]:
    """The parties in the order of their first members, their kinds, and each member's party.

    Two parties never share a bill for having one name: the owner keeps it, and the other gets its kind too.
    """
    keys = [
        (OWNER, owner) if owner else (str(kind), name)
        for kind, name, owner in zip(kinds, names, owners, strict=True)
    ]
    number = {key: row for row, key in enumerate(dict.fromkeys(keys))}
    labels, taken = {}, set[str]()
    wanted = {name for _, name in number}
    for kind, name in sorted(number, key=lambda key: key[0] != OWNER):
        label = name
        while label in taken or (label != name and label in wanted):
            label = f"{label} ({kind})"
        labels[kind, name] = label
        taken.add(label)
    party = np.array([number[key] for key in keys], np.int64)
    return texts(labels[key] for key in number), texts(kind for kind, _ in number), party


def holdings_of(label: Texts, party: Ints, kinds: Texts, names: Texts) -> pd.DataFrame:
    holdings = pd.DataFrame({"kind": kinds, "name": names}, pd.Index(label[party], name="party"))
    return holdings.iloc[np.argsort(party, kind="stable")]
