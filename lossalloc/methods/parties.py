"""From an allocation's slots to the parties that users know: transactions, buses, elements, zones, owners.

A node's share goes to its elements in proportion to their MW: the generation side's to those that feed
in, the load side's to those that draw, and an undivided share to those on the side of the net injection.
A transaction's share goes to buses and zones by `generator_share`, its sellers' and its buyers' shares.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from lossalloc.arrays import Bools, Floats, Ints, Sparse, Texts, fractions, selection, sum_by, texts, times
from lossalloc.errors import NotApplicableError
from lossalloc.grid.network import Network
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.market.study import Market, Study
from lossalloc.market.transactions import POOL
from lossalloc.methods.base import GENERATOR_SHARE, Allocation, Method, Slots
from lossalloc.methods.sides import both_sides, is_generation

GROUPINGS = ("transaction", "bus", "element", "zone", "owner")
SIZES = ("mw", "generation_mw", "load_mw")
ROUNDING_MW = 1e-9  # a share below it is shown as none


@dataclass(frozen=True)
class Parties:
    """A holding is an element's part of a node's slot, or the whole of a transaction's."""

    by: str
    label: Texts
    holders: Sparse  # (parties, holdings), the same in every interval; each column adds up to 1
    slot: Ints  # by holding
    part: Floats  # (..., holdings)
    slot_count: int
    sizes: dict[str, Floats]  # (..., parties): their MW, to show beside their loss

    def total(self, by_slot: Floats) -> Floats:
        """(..., parties)."""
        return times(self.holders, by_slot[..., self.slot] * self.part)

    @property
    def membership(self) -> Sparse:
        """(parties, slots), for one state: the matrix of `total`."""
        return self.holders @ selection(self.slot, self.slot_count, self.part)


def allocates_to_transactions(method: Method, market: Market) -> bool:
    return bool(len(market.transactions)) if method.parties == "either" else method.parties == "transactions"


def require_grouping(method: Method, study: Study, by: str | None) -> None:
    """Refuse, before any long computation, a kind of party that the method knows nothing of."""
    to_transactions = allocates_to_transactions(method, study.market)
    if to_transactions and not len(study.transactions):
        return  # the method will say that it has nothing to allocate to
    if by == ("element" if to_transactions else "transaction"):
        own = "transactions" if to_transactions else "buses"
        others = ", ".join(grouping for grouping in GROUPINGS if grouping != by)
        raise NotApplicableError(f"{method.name} allocates to {own}, not by {by}. Group by one of {others}.")


def parties_of(
    allocation: Allocation, study: Study, by: str | None, generator_share: float | None
) -> Parties:
    """By default, transactions for a method that allocates to them, and otherwise buses."""
    if allocation.slots is Slots.TRANSACTIONS:
        share = GENERATOR_SHARE.default if generator_share is None else generator_share
        return _of_transactions(allocation, study, by or "transaction", share)
    return _of_nodes(allocation.slots, study, by or "bus")


def party_columns(allocation: Allocation, parties: Parties) -> dict[str, Floats]:
    """By party: its sizes, its loss, and the method's own columns."""
    loss = allocation.loss_mw * (np.abs(allocation.loss_mw) >= ROUNDING_MW) + 0.0
    columns, held = dict(parties.sizes), loss[..., parties.slot] * parties.part
    if allocation.slots is Slots.SIDES:
        half = len(parties.slot) // 2
        columns["generation_loss_mw"] = times(parties.holders[:, :half], held[..., :half])
        columns["load_loss_mw"] = times(parties.holders[:, half:], held[..., half:])
        columns["loss_mw"] = columns["generation_loss_mw"] + columns["load_loss_mw"]
    else:
        columns["loss_mw"] = times(parties.holders, held)
    columns |= {name: parties.total(values) for name, values in allocation.columns.items()}
    if allocation.error_terms_mw is not None:
        errors = (parties.membership * allocation.scale) @ allocation.error_terms_mw
        columns["standard_error_mw"] = np.linalg.norm(errors, axis=1)
    return columns


def element_shares(slots: Slots, study: Study) -> tuple[Ints, Floats]:
    """For each element, a slot that it has a part in and that part; with Slots.SIDES, two such rounds."""
    elements, count = study.network.elements, study.network.node_count
    # An element that has its node to itself holds all of it.
    shared = np.flatnonzero(np.bincount(elements.node, minlength=count)[elements.node] > 1)
    node, power = elements.node[shared], study.state.element_mva[..., shared]
    feeding, drawing = np.maximum(power.real, 0), np.maximum(-power.real, 0)

    def parts(weights: Floats, members: Bools | bool = True) -> Floats:
        total = sum_by(node, weights, count)[..., node]
        found = np.ones_like(study.state.element_mva, float)
        found[..., shared] = weights / np.maximum(total, IDLE_MW)
        # Where no active power tells, apparent power does: a synchronous condenser has a share too.
        rest = np.flatnonzero(np.atleast_2d(total <= IDLE_MW).any(axis=0))
        nodes, group = np.unique(node[rest], return_inverse=True)
        weights, apparent = weights[..., rest], np.abs(power[..., rest])
        on_side = apparent * np.broadcast_to(members, power.shape)[..., rest]
        for fallback in (on_side, apparent, elements.slack_weight[shared[rest]], 1.0):
            if (is_told := sum_by(group, weights, len(nodes)) > IDLE_MW).all():
                break
            weights = np.where(is_told[..., group], weights, fallback)
        found[..., shared[rest]] = fractions(group, weights, len(nodes))
        return found

    if slots is Slots.SIDES:
        generates = is_generation(power.real, elements.holds_voltage[shared])
        sides = parts(feeding, generates), parts(drawing, ~generates)
        return np.concatenate([elements.node, elements.node + count]), both_sides(*sides)
    net = sum_by(node, power.real, count)[..., node]
    return elements.node, parts(feeding * (net > IDLE_MW) + drawing * (net < -IDLE_MW))


def element_sides_mw(study: Study) -> dict[str, Floats]:
    """(..., elements): what each generates and draws, without what is only rounding error."""
    power = study.state.element_mva.real
    power = power * (np.abs(power) > IDLE_MW)
    return {"generation_mw": np.maximum(power, 0) + 0.0, "load_mw": np.maximum(-power, 0) + 0.0}


def element_groups(network: Network, by: str) -> tuple[Texts, Ints]:
    """The elements, buses, zones or owners, and the one to which each element belongs."""
    elements = network.elements
    if by == "element":
        return elements.label, np.arange(len(elements.label))
    if by == "owner":
        return groups(elements.owner, by)
    label, bus_row = _bus_groups(network, by)
    return label, bus_row[elements.bus]


def _of_nodes(slots: Slots, study: Study, by: str) -> Parties:
    network = study.network
    count, rounds = network.node_count, 2 if slots is Slots.SIDES else 1
    if by == "transaction":
        raise NotApplicableError("These shares belong to buses. Group by bus, element, zone or owner.")
    label, element_row = element_groups(network, by)
    slot, part = element_shares(slots, study)
    # A node without elements injects nothing, so it has no share. Any that it got stays unallocated.
    holders = selection(np.tile(element_row, rounds), len(label)).T
    sizes = {name: sum_by(element_row, mw, len(label)) for name, mw in element_sides_mw(study).items()}
    return Parties(by, label, holders, slot, part, rounds * count, sizes)


def _of_transactions(allocation: Allocation, study: Study, by: str, generator_share: float) -> Parties:
    transactions, sizes = study.transactions, {}
    if by == "element":
        raise NotApplicableError(
            "These shares belong to transactions. Group by transaction, owner, bus or zone."
        )
    if by in ("transaction", "owner"):
        label, row = (transactions.id, np.arange(len(transactions)))
        if by == "owner":
            label, row = groups(transactions.owner, by)
        traded = selection(row, len(label)).T
        if not transactions.is_bare.all():
            sizes["mw"] = times(traded, transactions.mw)
    else:
        label, bus_row = _bus_groups(study.network, by)
        ends = generator_share * transactions.sellers + (1 - generator_share) * transactions.buyers
        traded = (ends @ selection(bus_row, len(label))).T
        if (bare := transactions.is_bare).any():
            label, row = groups(texts([*label, ""]), by)
            traded = selection(row, len(label)).T @ sp.vstack([traded, sp.csr_array(bare[None, :] * 1.0)])
    pools = np.ones((int(allocation.has_pool), study.network.island_count))
    if allocation.has_pool:
        label = texts([*label, f"({POOL})" if POOL in label else POOL])
        sizes = {name: np.insert(values, values.shape[-1], np.nan, axis=-1) for name, values in sizes.items()}
    holders = sp.csr_array(sp.block_diag([traded, sp.csr_array(pools)]))
    count = holders.shape[1]
    return Parties(by, label, holders, np.arange(count), np.ones(count), count, sizes)


def _bus_groups(network: Network, by: str) -> tuple[Texts, Ints]:
    buses = network.buses
    return (buses.label, np.arange(len(buses.label))) if by == "bus" else groups(buses.zone, by)


def groups(names: Texts, by: str) -> tuple[Texts, Ints]:
    """The groups in the order of their first members, and each member's group."""
    row, label = pd.factorize(np.where(names == "", f"(no {by})", names))
    return texts(label), row
