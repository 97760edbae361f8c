"""From an allocation's slots to the parties that users know: transactions, buses, elements, zones, owners.

A node's share goes to its elements in proportion to their MW: the generation side's to those that feed
in, the load side's to those that draw, and an undivided share to those on the side of the net injection.
A transaction's share goes to buses and zones by `generator_share`, its sellers' and its buyers' shares.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from lossalloc.arrays import Bools, Floats, Ints, Sparse, Texts, fractions, selection, sum_by, texts
from lossalloc.errors import NotApplicableError
from lossalloc.grid.network import Network
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.market.study import Market, Study
from lossalloc.market.transactions import POOL
from lossalloc.methods.base import GENERATOR_SHARE, Allocation, Method, Slots
from lossalloc.methods.sides import is_generation

GROUPINGS = ("transaction", "bus", "element", "zone", "owner")
SIZES = ("mw", "generation_mw", "load_mw")
ROUNDING_MW = 1e-9  # a share below it is shown as none


@dataclass(frozen=True)
class Parties:
    by: str
    label: Texts
    membership: Sparse  # (parties, slots); each column adds up to 1
    sizes: dict[str, Floats]  # by party: its MW, to show beside its loss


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
    membership, loss = parties.membership, allocation.loss_mw
    loss = np.where(np.abs(loss) < ROUNDING_MW, 0.0, loss)
    columns = dict(parties.sizes)
    if allocation.slots is Slots.SIDES:
        generation = np.arange(len(loss)) < len(loss) // 2
        columns["generation_loss_mw"] = membership @ (loss * generation)
        columns["load_loss_mw"] = membership @ (loss * ~generation)
    columns["loss_mw"] = membership @ loss
    columns |= {name: membership @ values for name, values in allocation.columns.items()}
    if allocation.error_terms_mw is not None:
        errors = (membership * allocation.scale) @ allocation.error_terms_mw
        columns["standard_error_mw"] = np.linalg.norm(errors, axis=1)
    return columns


def element_shares(slots: Slots, study: Study) -> tuple[Ints, Floats]:
    """For each element, a slot that it has a part in and that part; with Slots.SIDES, two such rounds."""
    network, power = study.network, study.state.element_mva
    node, count = network.elements.node, network.node_count
    feeding, drawing = np.maximum(power.real, 0), np.maximum(-power.real, 0)
    apparent = np.abs(power)

    def parts(weights: Floats, members: Bools | bool = True) -> Floats:
        # Where no active power tells, apparent power does: a synchronous condenser has a share too.
        for fallback in (apparent * members, apparent, network.elements.slack_weight, 1.0):
            total = sum_by(node, weights, count)[node]
            if (is_told := total > IDLE_MW).all():
                return weights / total
            weights = np.where(is_told, weights, fallback)
        return fractions(node, weights, count)

    if slots is Slots.SIDES:
        generates = is_generation(power.real, network.elements.holds_voltage)
        sides = [parts(feeding, generates), parts(drawing, ~generates)]
        return np.concatenate([node, node + count]), np.concatenate(sides)
    net = sum_by(node, power.real, count)[node]
    return node, parts(feeding * (net > IDLE_MW) + drawing * (net < -IDLE_MW))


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
    membership = sp.csr_array(
        (part, (np.tile(element_row, rounds), slot)), shape=(len(label), rounds * count)
    )
    power = study.state.element_mva.real
    power = power * (np.abs(power) > IDLE_MW)
    sizes = {
        "generation_mw": sum_by(element_row, np.maximum(power, 0), len(label)),
        "load_mw": sum_by(element_row, np.maximum(-power, 0), len(label)),
    }
    return Parties(by, label, membership, sizes)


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
        if not np.isnan(transactions.mw).all():
            sizes["mw"] = traded @ transactions.mw
    else:
        label, bus_row = _bus_groups(study.network, by)
        ends = generator_share * transactions.sellers + (1 - generator_share) * transactions.buyers
        traded = (ends @ selection(bus_row, len(label))).T
        if (bare := np.isnan(transactions.mw)).any():
            label, row = groups(texts([*label, ""]), by)
            traded = selection(row, len(label)).T @ sp.vstack([traded, sp.csr_array(bare[None, :] * 1.0)])
    pools = np.ones((int(allocation.has_pool), study.network.island_count))
    if allocation.has_pool:
        label = texts([*label, f"({POOL})" if POOL in label else POOL])
        sizes = {name: np.append(values, np.nan) for name, values in sizes.items()}
    return Parties(by, label, sp.csr_array(sp.block_diag([traded, sp.csr_array(pools)])), sizes)


def _bus_groups(network: Network, by: str) -> tuple[Texts, Ints]:
    buses = network.buses
    return (buses.label, np.arange(len(buses.label))) if by == "bus" else groups(buses.zone, by)


def groups(names: Texts, by: str) -> tuple[Texts, Ints]:
    """The groups in the order of their first members, and each member's group."""
    row, label = pd.factorize(np.where(names == "", f"(no {by})", names))
    return texts(label), row
