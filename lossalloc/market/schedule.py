"""How transactions relate to the case's dispatch: `added` to it, or `included` in it."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Complexes, Ints, texts, times
from lossalloc.common.intervals import At, fail_where
from lossalloc.errors import InputError, name_some
from lossalloc.grid.network import Elements, Network
from lossalloc.market.study import Study
from lossalloc.market.transactions import Transactions

ROUNDING_MW = 1e-3  # people round the shares that they type


def leg_power_mva(transactions: Transactions) -> Complexes:
    """The set-points of the elements that `with_added` appends, in their order."""
    sales, purchases = transactions.sellers.tocoo(), transactions.buyers.tocoo()
    demand = transactions.mw + 1j * transactions.mvar
    legs = transactions.mw[..., sales.row] * sales.data, -demand[..., purchases.row] * purchases.data
    return np.concatenate(legs, axis=-1)


def put_legs(element_mva: Complexes, transactions: Transactions) -> None:
    """Write their set-points into the (..., elements) of a network from `with_added`."""
    legs = leg_power_mva(transactions)
    element_mva[..., element_mva.shape[-1] - legs.shape[-1] :] = legs


def with_added(network: Network, transactions: Transactions) -> Network:
    """The network with one more element for each seller and each buyer of each transaction."""
    sales, purchases = transactions.sellers.tocoo(), transactions.buyers.tocoo()
    owner_row: Ints = np.concatenate([sales.row, purchases.row])
    bus: Ints = np.concatenate([sales.col, purchases.col]).astype(np.int64)
    side = texts([" sells at "] * sales.nnz + [" buys at "] * purchases.nnz)
    count = len(bus)
    legs = Elements(
        label="transaction." + transactions.id[owner_row] + side + network.buses.label[bus],
        kind=np.full(count, "transaction", object),
        index=transactions.id[owner_row],
        name=np.full(count, "", object),
        owner=transactions.owner[owner_row],
        bus=bus,
        node=network.buses.node[bus],
        setpoint_mva=leg_power_mva(transactions),
        holds_voltage=np.zeros(count, bool),
        current_part=np.zeros(count, complex),
        impedance_part=np.zeros(count, complex),
        slack_weight=np.zeros(count),
        admittance=sp.csr_array((count, network.node_count), dtype=complex),
    )
    pairs = ((getattr(network.elements, field.name), getattr(legs, field.name)) for field in fields(legs))
    merged = (sp.vstack(p, format="csr") if sp.issparse(p[0]) else np.concatenate(p) for p in pairs)
    return replace(network, elements=Elements(*merged))


def refuse_overbookings(study: Study) -> None:
    """`included` transactions may not exceed a bus's generation or its load."""
    network, transactions = study.network, study.transactions
    if study.market.schedule == "added" or not len(transactions):
        return
    available = np.stack(study.state.generation_and_load_mw(netting=False))
    mw, ends = np.nan_to_num(transactions.mw), (transactions.sellers, transactions.buyers)
    booked = np.stack([times(network.bus_to_node.T, times(shares.T, mw)) for shares in ends])
    over = booked > available + ROUNDING_MW

    def problems(at: At) -> Iterator[str]:
        for side, (key, verb, what) in enumerate(
            [("sellers", "sell", "generates"), ("buyers", "buy", "draws")]
        ):
            for node in np.flatnonzero(over[side][at]):
                rows, buses = ends[side].multiply((network.buses.node == node)[None, :]).nonzero()
                names = dict.fromkeys(transactions.id[rows])
                yield (
                    f"{study.market.where('transactions', int(rows[-1]), key)}: {name_some(names)} "
                    f"{verb}{'s' * (len(names) == 1)} {booked[side][at][node]:.7g} MW at bus "
                    f"{network.buses.label[buses[-1]]}, which {what} only {available[side][at][node]:.7g} MW "
                    "in the case. Lower the amount, or write `schedule: added` to put the transactions on "
                    "top of the case."
                )

    fail_where(over[0] | over[1], lambda at: InputError(*problems(at)))
