"""The spec's `publish`, on the network with its zones."""

import numpy as np

from lossalloc.common.arrays import Ints
from lossalloc.grid.network import Network
from lossalloc.grid.voltage_levels import bus_levels
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.binding.loss_rules import Zones
from lossalloc.inputs.setup import Setup
from lossalloc.methods.parties import groups
from lossalloc.settlement.steps.publication import AVERAGE, MARGINAL, NO_REFERENCE, ZONAL, Publication

_USUALLY_BY = {MARGINAL: "bus", ZONAL: "zone", AVERAGE: "voltage"}


def bind_publication(setup: Setup, to_transactions: bool) -> Publication | None:
    """`to_transactions` tells whether the settlement's method allocates to those."""
    if (asked := setup.spec.publish) is None:
        return None
    binder, network = Binder(setup.spec, setup.names), setup.network
    zones, reference = Zones(network), np.full(len(network.buses.label), NO_REFERENCE)
    for zone, bus in asked.references.items():
        with binder.at("publish", "references", zone):
            reference[zones.buses(zone)] = binder.names.bus(bus)
    if asked.rule == AVERAGE and to_transactions:
        problem = "average factors need each bus's share. Choose a method for buses, such as tracing."
        binder.report(problem, "publish", "rule")
    binder.finish()
    return Publication(
        asked.rule,
        *_places(network, asked.by or _USUALLY_BY[asked.rule]),
        tuple(asked.seasons),
        tuple(asked.bands),
        reference,
        has_dc_flow=asked.flow != "ac",
    )


def _places(network: Network, by: str) -> tuple[str, np.ndarray, Ints]:
    buses = network.buses
    if by == "bus":
        return by, buses.label, np.arange(len(buses.label))
    if by == "zone":
        return by, *groups(buses.zone, by)
    levels, level = bus_levels(network)
    kv = np.zeros(len(levels))
    kv[level] = np.nan_to_num(buses.base_kv)
    return "voltage_kv", np.array([float(f"{each:g}") for each in kv]), level
