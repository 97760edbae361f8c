"""The spec's `exempt` and `loss_factors`, on the network with its zones."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import combinations

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.errors import name_some
from lossalloc.grid.network import DEAD, Network
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.binding.names import Directory, UnknownNameError
from lossalloc.inputs.spec.loss_factors import LossFactor
from lossalloc.market.loss_rules import Exemptions, LossFactors
from lossalloc.market.periods import Period
from lossalloc.methods.parties import groups

ZONE, VOLTAGE, BUS = PLACES = ("zone", "voltage level", "bus")  # each overrides those before it
PLAUSIBLE_FACTORS = 0.5, 1.5


class Zones:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._labels, self._of_bus = groups(network.buses.zone, "zone")
        self.directory = Directory(self._labels)

    def buses(self, name: str) -> Ints:
        if (zone := self.directory.find(name)) is None:
            raise UnknownNameError(
                f"{self._network.name} has no zone '{name}'.{self.directory.suggest(name)} Its zones are "
                f"{name_some(self._labels)}; the spec's key zones makes others."
            )
        return np.flatnonzero(self._of_bus == zone)


def bind_exemptions(binder: Binder, network: Network) -> Exemptions | None:
    """None if the spec does not speak of it, which an empty list does."""
    if "exempt" not in binder.spec.model_fields_set:
        return None
    slack, buses, elements = False, np.zeros(len(network.buses.label), bool), list[int]()
    zones = Zones(network)
    for position, member in enumerate(binder.spec.exempt):
        kind, dot, identifier = (part.strip() for part in member.partition("."))
        with binder.at("exempt", position):
            if member.lower() == "slack":
                slack = True
            elif not dot or kind.lower() in ("transaction", "bid", "owner"):
                raise UnknownNameError(
                    f"'{member}' cannot be exempt. Write slack, bus.ID, zone.ID, or an element such as "
                    "gen.ID, sgen.ID or load.ID."
                )
            elif kind.lower() == "bus":
                buses[binder.names.bus(identifier, may_be_dead=True)] = True
            elif kind.lower() == "zone":
                buses[zones.buses(identifier)] = True
            else:
                elements += binder.names.elements(member)
    return Exemptions(slack, buses, np.array(elements, np.int64))


def bind_loss_factors(binder: Binder, network: Network) -> LossFactors | None:
    if not (entries := binder.spec.loss_factors):
        return None
    places, shape = _Places(binder, network), (2, len(network.buses.label))
    layers = defaultdict[tuple[str, Period], Floats](lambda: np.full(shape, np.nan))
    rows = defaultdict[tuple[str, Period], Ints](lambda: np.full(shape, -1))
    of_reference = defaultdict[str, Bools](lambda: np.zeros(shape[1], bool))
    for row, entry in enumerate(entries):
        with binder.at("loss_factors", row):
            kind, buses = places.of(entry)
            if entry.reference is not None:
                of_reference[entry.reference][buses] = True
            key = kind, Period(entry.season, entry.band)
            for side, own in enumerate((entry.generation_loss_factor, entry.load_loss_factor)):
                if (factor := entry.loss_factor if own is None else own) is None:
                    continue
                if (rows[key][side, buses] >= 0).any():
                    raise UnknownNameError(f"this {kind} has a factor for {key[1]} already. Keep one.")
                layers[key][side, buses], rows[key][side, buses] = factor, row
    for first, second in combinations(layers, 2):
        if first[0] == second[0] and first[1].clashes_with(second[1]):
            both = (rows[first] >= 0) & (rows[second] >= 0)
            if both.any():
                problem = f"this {first[0]} has factors for {first[1]} and for {second[1]}, which overlap."
                binder.report(f"{problem} Keep them apart.", "loss_factors", int(rows[second][both][0]))
    if not layers:
        if binder.is_clean:
            binder.report("loss_factors holds no factor. Add the column loss_factor.", "loss_factors")
        return None
    order = sorted(layers, key=lambda key: (-PLACES.index(key[0]), key[1].size), reverse=True)
    factors = np.array([layers[key] for key in order])
    notes = (*places.notes(), *_implausible(binder, factors, np.array([rows[key] for key in order])))
    notes += _mixed_references(binder, network, of_reference)
    return LossFactors(tuple(period for _, period in order), factors, notes)


def _mixed_references(binder: Binder, network: Network, buses: Mapping[str, Bools]) -> tuple[str, ...]:
    """`buses` are those whose factors hold against each reference."""
    node, by_island = network.buses.node, defaultdict[int, list[str]](list)
    for reference, held in buses.items():
        for island in np.unique(network.nodes.island[node[held & (node != DEAD)]]).tolist():
            by_island[island].append(reference)
    if len(mixed := max(by_island.values(), key=len, default=[])) < 2:
        return ()
    return (
        f"{binder.spec.where('loss_factors')}: these factors hold against different references "
        f"({name_some(mixed)}), so they leave out the loss between the regions. To bill one grid on them, "
        "publish them without `references`.",
    )


def _implausible(binder: Binder, factors: Floats, rows: Ints) -> tuple[str, ...]:
    if not (odd := (factors < PLAUSIBLE_FACTORS[0]) | (factors > PLAUSIBLE_FACTORS[1])).any():
        return ()
    return (
        f"{binder.spec.where('loss_factors', rows[odd][0])}: the loss factor {factors[odd][0]:g} is far from "
        "1. A factor of 1 means no loss, so add 1 to any that is published as a difference, such as a TLF.",
    )


class _Places:
    """The buses for which an entry holds."""

    def __init__(self, binder: Binder, network: Network) -> None:
        self._binder, self._zones, self._buses = binder, Zones(network), Directory(network.buses.label)
        self._kv = np.nan_to_num(network.buses.base_kv)
        names = [entry.name for entry in binder.spec.loss_factors if entry.name is not None]
        zones = [name for name in names if self._zones.directory.find(name) is not None]
        # Zones and buses are often both numbered from 1. The other names tell which are meant.
        self._doubtful = [name for name in zones if self._buses.find(name) is not None]
        self._means_zones = len(zones) == len(names) or len(zones) > len(self._doubtful)

    def of(self, entry: LossFactor) -> tuple[str, Ints]:
        if entry.bus is not None:
            return self._bus(entry.bus)
        if entry.voltage_kv is not None:
            return VOLTAGE, self._level(entry.voltage_kv)
        if entry.zone is not None:
            return self._zone(entry.zone)
        name = str(entry.name)
        is_zone, is_bus = (among.find(name) is not None for among in (self._zones.directory, self._buses))
        if is_zone and (not is_bus or self._is_meant_as_zone(name)):
            return self._zone(name)
        kind, dot, identifier = name.partition(".")
        if not is_bus and dot and kind.lower() in (ZONE, BUS):
            return self._zone(identifier) if kind.lower() == ZONE else self._bus(identifier)
        if not is_bus:
            hint = self._zones.directory.suggest(name) or self._buses.suggest(name)
            raise UnknownNameError(f"{self._binder.network.name} has no zone or bus '{name}'.{hint}")
        return self._bus(name)

    def notes(self) -> tuple[str, ...]:
        guessed = [name for name in self._doubtful if name not in self._binder.spec.zones]
        if not guessed:
            return ()
        return (
            f"{self._binder.spec.where('loss_factors')}: {name_some(guessed)} may be a zone or a bus, and is "
            f"taken as a {ZONE if self._means_zones else BUS}. Write zone.ID or bus.ID to leave no doubt.",
        )

    def _is_meant_as_zone(self, name: str) -> bool:
        return self._means_zones or name in self._binder.spec.zones

    def _bus(self, name: str) -> tuple[str, Ints]:
        return BUS, np.array([self._binder.names.bus(_as_named(name, self._buses), may_be_dead=True)])

    def _zone(self, name: str) -> tuple[str, Ints]:
        return ZONE, self._zones.buses(_as_named(name, self._zones.directory))

    def _level(self, kv: float) -> Ints:
        buses = np.flatnonzero(np.isclose(self._kv, kv))
        if not len(buses):
            levels = (f"{level:g}" for level in np.unique(self._kv))
            raise UnknownNameError(f"no bus has {kv:g} kV. The levels are {name_some(levels, 10)} kV.")
        return buses


def _as_named(name: str, among: Directory) -> str:
    """Our CSV files put an apostrophe before what a spreadsheet would take for a formula."""
    return name if among.find(name) is not None else name.removeprefix("'").replace(";'", ";")
