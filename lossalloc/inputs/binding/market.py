"""The spec's transactions, bids and limits, on the network."""

from collections.abc import Iterable

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats, Ints, Sparse, texts
from lossalloc.grid.description import Grid
from lossalloc.grid.network import DEAD
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.binding.groups import bid_owners
from lossalloc.inputs.binding.pool_costs import bind_pool_costs
from lossalloc.market.limits import Limits, reversed_limits, with_case_ratings
from lossalloc.market.study import Bids, Market
from lossalloc.market.transactions import NO_ISLAND, Transactions

IGO, SLACK = "igo", "slack"


def bind_market(binder: Binder, grid: Grid) -> Market:
    spec = binder.spec
    bids = _bids(binder)
    transactions = _transactions(binder, bids)
    zetas = np.full(binder.network.node_count, np.nan)
    for label, zeta in spec.zetas.items():
        if (node := binder.network.buses.node[binder.bus(label, "zetas", label)]) != DEAD:
            zetas[node] = zeta
    return Market(
        transactions=transactions,
        schedule=spec.schedule,
        bids=bids,
        limits=with_case_ratings(binder.network, *_limits(binder)),
        zetas=zetas,
        branch_costs=_branch_costs(binder) if spec.branch_costs else None,
        pool_costs=bind_pool_costs(binder, grid),
        wants_compensation=bool(spec.bids or transactions.igo_share.any() or transactions.own_shares.nnz),
        where=spec.where,
        outage_cost=sum(
            e.cost for n, e in enumerate(spec.branch_costs) if ("branch_costs", n) in binder.left_out
        ),
    )


def floats(values: Iterable[float | None], missing: float = np.nan) -> Floats:
    return np.array([missing if value is None else value for value in values], float)


def _bids(binder: Binder) -> Bids:
    bids = binder.spec.bids
    return Bids(
        id=texts(bid.id or "" for bid in bids),
        owner=bid_owners(binder),
        bus=np.array([binder.bus(bid.bus, "bids", row, "bus") for row, bid in enumerate(bids)], np.int64),
        price=floats(bid.price for bid in bids),
        max_mw=floats(bid.max_mw for bid in bids),
        zeta=floats(bid.zeta for bid in bids),
    )


def _transactions(binder: Binder, bids: Bids) -> Transactions:
    entries = binder.spec.transactions
    choices = [entry.compensation or {IGO if len(bids.bus) else SLACK: 1.0} for entry in entries]
    own = ({bus: share for bus, share in choice.items() if bus not in (IGO, SLACK)} for choice in choices)
    sellers = binder.bus_shares((entry.sellers for entry in entries), "transactions", "sellers")
    buyers = binder.bus_shares((entry.buyers for entry in entries), "transactions", "buyers")
    named = binder.bus_shares((e.loss_supplier or {} for e in entries), "transactions", "loss_supplier")
    suppliers = named + sp.diags_array(1.0 * (np.diff(named.indptr) == 0)) @ sellers
    own_shares = binder.bus_shares(own, "transactions", "compensation")
    igo_share = floats(choice.get(IGO, 0.0) for choice in choices)
    return Transactions(
        id=texts(entry.id for entry in entries),
        owner=texts(entry.owner or "" for entry in entries),
        island=_islands(binder, (sellers, buyers, suppliers, own_shares), igo_share, bids),
        mw=floats(entry.mw for entry in entries),
        mvar=floats(entry.mvar for entry in entries),
        sellers=sellers,
        buyers=buyers,
        loss_suppliers=suppliers,
        given_loss_mw=floats(entry.loss_mw for entry in entries),
        igo_share=igo_share,
        own_shares=own_shares,
    )


def _islands(binder: Binder, shares: tuple[Sparse, ...], igo_share: Floats, bids: Bids) -> Ints:
    network, entries = binder.network, binder.spec.transactions
    if network.island_count == 1 or not binder.is_clean:
        return np.zeros(len(entries), np.int64)
    buses_used: Sparse = sum(shares[1:], shares[0])
    bus_island = network.nodes.island[network.buses.node]
    bid_islands = np.unique(bus_island[bids.bus])
    islands = np.full(len(entries), bid_islands[0] if len(bid_islands) == 1 else NO_ISLAND)
    for row, entry in enumerate(entries):
        buses = buses_used.indices[buses_used.indptr[row] : buses_used.indptr[row + 1]]
        if len(buses):
            islands[row] = bus_island[buses[0]]
        if len(apart := buses[bus_island[buses] != islands[row]]):
            first, second = network.buses.label[[buses[0], apart[0]]]
            binder.report(
                f"transaction '{entry.id}' spans two islands: no AC branch leads from bus '{first}' to bus "
                f"'{second}'. Keep it within one island; split it at the ends of a DC line.",
                "transactions",
                row,
            )
        elif islands[row] == NO_ISLAND and igo_share[row]:
            binder.report(
                f"the case has several islands, and nothing tells in which the loss of '{entry.id}' is to "
                "be bought. Give its mw, sellers and buyers.",
                "transactions",
                row,
            )
    return islands


def _branch_costs(binder: Binder) -> Floats:
    """The cost of an entry that names two buses is split equally among the branches between them."""
    costs = np.zeros(binder.network.branch_count)
    for row, entry in enumerate(binder.spec.branch_costs):
        with binder.at("branch_costs", row):
            branches, _ = binder.names.branches(entry.branch, entry.from_bus, entry.to_bus)
            costs[branches] += entry.cost / len(branches)
    return costs


def _limits(binder: Binder) -> Iterable[Limits]:
    network = binder.network
    for row, entry in enumerate(binder.spec.limits):
        with binder.at("limits", row):
            branches, signs = binder.names.branches(entry.branch, entry.from_bus, entry.to_bus)
            ends = network.branches.from_bus[branches[:1]], network.branches.to_bus[branches[:1]]
            from_bus, to_bus = ends if signs[0] > 0 else ends[::-1]
            limit = Limits(
                label=texts([" + ".join(network.branches.label[branches])]),
                from_bus=from_bus,
                to_bus=to_bus,
                direction=sp.csr_array(
                    (signs * 1.0, branches, [0, len(signs)]), shape=(1, network.branch_count)
                ),
                rating_mw=floats([entry.max_mw], np.inf),
                growth_mw=floats([entry.headroom_mw], np.inf),
                from_spec=np.ones(1, bool),
            )
            yield limit
            if entry.max_mw is not None:
                yield reversed_limits(limit)
