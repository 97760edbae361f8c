"""From an allocation's slots to the parties that users know: transactions, buses, elements, zones, owners.

A node's share goes to its elements in proportion to their MW: the generation side's to those that feed
in, the load side's to those that draw, and an undivided share to those on the side of the net injection.
A transaction's share goes to buses and zones by `generator_share`, its sellers' and its buyers' shares.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd
import scipy.sparse as sp

from lossalloc.common.arrays import (
    Bools,
    Floats,
    Ints,
    Sparse,
    Texts,
    fractions,
    ratio,
    selection,
    sum_by,
    texts,
    times,
)
from lossalloc.errors import NotApplicableError
from lossalloc.grid.network import Network
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.grid.voltage_levels import bus_levels
from lossalloc.market.study import Market, Study
from lossalloc.market.transactions import POOL
from lossalloc.methods.base import GENERATOR_SHARE, Allocation, Method, Slots
from lossalloc.methods.sides import is_generation

GROUPINGS = ("transaction", "bus", "element", "zone", "owner", "voltage")
SIZES = ("mw", "generation_mw", "load_mw")
ROUNDING_MW = 1e-9  # a share below it is shown as none


@dataclass(frozen=True)
class Parties:
    """Parties are made of members: elements, or slots. On each side, a member has a part in one slot."""

    by: str
    label: Texts
    members: Sparse | None  # (parties, members), the same in every interval; None where they are the parties
    slots: tuple[Ints, ...]  # for each side, by member
    parts: tuple[Floats, ...]  # likewise, (..., members)
    slot_count: int
    sizes: dict[str, Floats]  # (..., parties): their MW, to show beside their loss
    parts_with_exempt: tuple[Floats, ...] | None = None  # for what is no loss, such as the grid's cost

    def by_side(self, by_slot: Floats) -> list[Floats]:
        """(..., parties) for each side."""
        held = (by_slot[..., slot] * part for slot, part in zip(self.slots, self.parts, strict=True))
        return [_grouped(self.members, values) for values in held]

    @property
    def membership(self) -> Sparse:
        """(parties, slots), for one state: the part that each party has in each slot."""
        held = sum(
            selection(s, self.slot_count, part) for s, part in zip(self.slots, self.parts, strict=True)
        )
        return held if self.members is None else self.members @ held


def _grouped(members: Sparse | None, values: Floats) -> Floats:
    return values if members is None else times(members, values)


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
    return _of_nodes(allocation, study, by or "bus")


def party_columns(allocation: Allocation, parties: Parties) -> dict[str, Floats]:
    """By party: its sizes, its loss, and the method's own columns."""
    loss = allocation.loss_mw * (np.abs(allocation.loss_mw) >= ROUNDING_MW) + 0.0
    columns, sides = dict(parties.sizes), parties.by_side(loss)
    if allocation.slots is Slots.SIDES:
        columns["generation_loss_mw"], columns["load_loss_mw"] = sides
    columns["loss_mw"] = reduce(np.add, sides)
    with_exempt = replace(parties, parts=parties.parts_with_exempt or parties.parts)
    for name, values in allocation.columns.items():
        columns[name] = reduce(np.add, (parties if _is_loss(name) else with_exempt).by_side(values))
    if allocation.error_terms_mw is not None:
        errors = (parties.membership * allocation.scale) @ allocation.error_terms_mw
        columns["standard_error_mw"] = np.linalg.norm(errors, axis=1)
    return columns


def _is_loss(column: str) -> bool:
    return column.endswith("_mw")


def _element_parts(
    study: Study, weights: Floats, has_share: Bools, liable: Bools | None, generation: bool | None = None
) -> Floats:
    """Each element's part of its node's slot: on the side of `generation`, of load, or of neither."""
    elements, count = study.network.elements, study.network.node_count
    total = sum_by(elements.node, weights, count)
    parts = weights * ratio(1, total)[..., elements.node]
    # Where no active power tells, apparent power does: a synchronous condenser has a share too.
    untold = np.atleast_2d((total == 0) & has_share).any(axis=0)
    rest = np.flatnonzero(np.take(untold, elements.node))
    if not len(rest):
        return parts
    (nodes, group), power = (
        np.unique(elements.node[rest], return_inverse=True),
        study.state.element_mva[..., rest],
    )
    weights, apparent = weights[..., rest], np.abs(power)
    is_on_side = generation is None or is_generation(power.real, elements.holds_voltage[rest]) == generation
    counts = 1.0 if liable is None else liable[rest]
    for fallback in (apparent * is_on_side, apparent, elements.slack_weight[rest], 1.0):
        has_weight = (sum_by(group, weights, len(nodes)) > IDLE_MW)[..., group]
        weights = np.where(has_weight, weights, fallback * counts)
    parts[..., rest] = fractions(group, weights, len(nodes))
    return parts


def element_groups(network: Network, by: str) -> tuple[Texts, Ints]:
    """The elements, buses, zones, owners or voltage levels, and the one to which each element belongs."""
    elements = network.elements
    if by == "element":
        return elements.label, np.arange(len(elements.label))
    if by == "owner":
        return groups(elements.owner, by)
    label, bus_row = _bus_groups(network, by)
    return label, bus_row[elements.bus]


def _of_nodes(allocation: Allocation, study: Study, by: str) -> Parties:
    """A node without elements injects nothing, so it has no share. Any that it got stays unallocated."""
    if by == "transaction":
        raise NotApplicableError("These shares belong to buses. Group by bus, element, zone or owner.")
    slots, parts = slot_parts(allocation, study, allocation.liable)
    label, element_row = element_groups(study.network, by)
    members = None if by == "element" else selection(element_row, len(label)).T
    sizes = {name: _grouped(members, mw) for name, mw in study.element_volumes.items()}
    parties = Parties(by, label, members, slots, parts, len(slots) * study.network.node_count, sizes)
    if allocation.liable is None or all(map(_is_loss, allocation.columns)):
        return parties
    return replace(parties, parts_with_exempt=slot_parts(allocation, study)[1])


def slot_parts(
    allocation: Allocation, study: Study, liable: Bools | None = None
) -> tuple[tuple[Ints, ...], tuple[Floats, ...]]:
    """For each side, by element: its slot, and its part in that. Only those that are `liable` have any."""
    node, count = study.network.elements.node, study.network.node_count
    feeding, drawing = (mw if liable is None else mw * liable for mw in study.element_volumes.values())
    shares = allocation.loss_mw, *allocation.columns.values()
    has_share = reduce(np.logical_or, (np.abs(values) >= ROUNDING_MW for values in shares))
    if allocation.slots is Slots.SIDES:
        return (node, node + count), (
            _element_parts(study, feeding, has_share[..., :count], liable, generation=True),
            _element_parts(study, drawing, has_share[..., count:], liable, generation=False),
        )
    net = sum_by(node, np.subtract(*study.element_volumes.values()), count)
    weights = feeding * (net > IDLE_MW)[..., node] + drawing * (net < -IDLE_MW)[..., node]
    return (node,), (_element_parts(study, weights, has_share, liable),)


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
    members = sp.csr_array(sp.block_diag([traded, sp.csr_array(pools)]))
    count = members.shape[1]
    return Parties(by, label, members, (np.arange(count),), (np.ones(count),), count, sizes)


def _bus_groups(network: Network, by: str) -> tuple[Texts, Ints]:
    if by == "voltage":
        return bus_levels(network)
    buses = network.buses
    return (buses.label, np.arange(len(buses.label))) if by == "bus" else groups(buses.zone, by)


def groups(names: Texts, by: str) -> tuple[Texts, Ints]:
    """The groups in the order of their first members, and each member's group."""
    row, label = pd.factorize(np.where(names == "", f"(no {by})", names))
    return texts(label), row
