"""Zones and owners. Those of the spec take the place of the case's, member by member."""

from dataclasses import replace

from lossalloc.common.arrays import Texts, texts
from lossalloc.grid.network import Network
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.binding.names import Directory, UnknownNameError
from lossalloc.market.transactions import Transactions


def with_zones(binder: Binder, network: Network) -> Network:
    zone = network.buses.zone.copy()
    for name, members in binder.spec.zones.items():
        for position, label in enumerate(members):
            with binder.at("zones", name, position):
                zone[binder.names.bus(label, may_be_dead=True)] = name
    return replace(network, buses=replace(network.buses, zone=zone))


def with_owners(binder: Binder, network: Network, transactions: Transactions) -> tuple[Network, Transactions]:
    """An element named on its own goes to that owner, even if another owns its bus."""
    element_owner, transaction_owner = network.elements.owner.copy(), transactions.owner.copy()
    named: dict[int, str] = {}
    ids = Directory(transactions.id)
    for owner, members in binder.spec.owners.items():
        for position, member in enumerate(members):
            kind, _, identifier = (part.strip() for part in member.partition("."))
            with binder.at("owners", owner, position):
                if kind.lower() == "bus":
                    element_owner[network.elements.bus == binder.names.bus(identifier, may_be_dead=True)] = (
                        owner
                    )
                elif kind.lower() == "transaction":
                    _assign("transaction", ids, identifier, transaction_owner, owner)
                elif kind.lower() != "bid":
                    for element in binder.names.elements(member):
                        if named.setdefault(element, owner) != owner:
                            raise UnknownNameError(f"'{member}' belongs to '{named[element]}' already.")
    element_owner[list(named)] = list(named.values())
    return (
        replace(network, elements=replace(network.elements, owner=element_owner)),
        replace(transactions, owner=transaction_owner),
    )


def bid_owners(binder: Binder) -> Texts:
    bids = binder.spec.bids
    owners, ids = texts(bid.owner or "" for bid in bids), Directory(texts(bid.id or "" for bid in bids))
    for owner, members in binder.spec.owners.items():
        for position, member in enumerate(members):
            kind, _, identifier = (part.strip() for part in member.partition("."))
            if kind.lower() == "bid":
                with binder.at("owners", owner, position):
                    _assign("bid", ids, identifier, owners, owner)
    return owners


def _assign(kind: str, ids: Directory, identifier: str, owners: Texts, owner: str) -> None:
    row = ids.find(identifier) if identifier else None
    if row is None:
        raise UnknownNameError(f"the spec has no {kind} '{identifier}'.{ids.suggest(identifier)}")
    if owners[row] not in ("", owner):
        raise UnknownNameError(f"{kind} '{identifier}' belongs to '{owners[row]}' already.")
    owners[row] = owner
