"""Voltages from which Newton's method may start."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import splu

from lossalloc.common.arrays import Complexes, Floats, fractions, sum_by
from lossalloc.grid.dc import dc_model, dc_susceptance
from lossalloc.grid.network import DEAD, Network

# The stored solution comes first: it tells which of a stressed grid's solutions is the real one.
STARTS = ("case", "dc", "flat")
# Of all buses. The voltage of one without injection follows exactly from its neighbours.
MOST_BUSES_WITHOUT_VOLTAGE, MOST_INJECTING_WITHOUT_VOLTAGE = 0.5, 0.1


def starting_points(network: Network, injection: Floats) -> Iterator[tuple[str, Complexes]]:
    """The start that the settings ask for, then the others, each with its name."""
    for name in sorted(STARTS, key=lambda name: name != network.settings.start):
        if name == "case":
            if (stored := stored_voltage(network)) is not None:
                yield name, stored
        elif name == "dc":
            yield from ((name, voltage) for voltage in _from_dc_flow(network, injection))
        else:
            yield name, _usual_magnitude(network) * np.exp(1j * _slack_angle(network))


def carried_over(voltage: Complexes, source: Network, network: Network) -> Complexes | None:
    """A solution of `source` as a start for `network`: the same buses, perhaps switched otherwise."""
    old, new = source.buses.node, network.buses.node
    if source.node_count == network.node_count and np.array_equal(old, new):
        return voltage
    in_both, known = (old != DEAD) & (new != DEAD), np.full(network.node_count, np.nan, complex)
    known[new[in_both]] = voltage[old[in_both]]
    return stored_voltage(replace(network, nodes=replace(network.nodes, stored_voltage=known)))


def _usual_magnitude(network: Network) -> float:
    return float(np.nanmean(network.nodes.voltage_setpoint))


def _slack_angle(network: Network) -> Floats:
    angle = np.zeros(network.island_count)
    angle[network.nodes.island[network.slack.node]] = network.slack.angle
    return angle[network.nodes.island]


def stored_voltage(network: Network) -> Complexes | None:
    """The voltages saved with the case, if most buses have one, and nearly all with an injection.

    The other nodes, such as star points and open line ends, get what follows from their neighbours.
    """
    nodes, voltage = network.nodes, network.nodes.stored_voltage.copy()
    missing = ~np.isfinite(voltage) | (voltage == 0)
    if not missing.any():
        return voltage
    power, of_bus = network.schedule(network.dispatch).sum(axis=0), network.bus_to_node.indices
    injects = (power != 0) | ~np.isnan(nodes.voltage_setpoint)
    if (
        missing[of_bus].mean() > MOST_BUSES_WITHOUT_VOLTAGE
        or (missing & injects)[of_bus].mean() > MOST_INJECTING_WITHOUT_VOLTAGE
    ):
        return None
    voltage[missing] = 0
    rows = network.admittance[missing]
    try:
        inner = splu(rows[:, missing].tocsc())
    except RuntimeError:
        return None
    inflow, power = -(rows @ voltage), power[missing]
    found = inner.solve(inflow)
    with np.errstate(all="ignore"):
        for _ in range(5 if power.any() else 0):
            found = inner.solve(inflow + np.conj(power / found))
        setpoint = nodes.voltage_setpoint[missing]
        voltage[missing] = np.where(np.isnan(setpoint), found, setpoint * found / np.abs(found))
    return voltage if np.isfinite(voltage).all() and voltage.all() else None


def _from_dc_flow(network: Network, injection: Floats) -> Iterator[Complexes]:
    susceptance = dc_susceptance(network)
    try:
        model = dc_model(network)
    except RuntimeError:
        return
    fixed = _slack_angle(network)
    fixed[network.slack.node] = network.slack.angle
    offset = network.incidence.T @ (susceptance * np.angle(network.branches.tap)) - model.matrix @ fixed
    coupling = abs(network.admittance)
    behind_ward = abs(network.incidence).sum(axis=0) == 0

    def voltages(power: Floats) -> Complexes:
        direction = np.exp(1j * (fixed + model.angles(power + offset)))
        direction[behind_ward] = np.exp(1j * np.angle(coupling @ (direction * ~behind_ward)))[behind_ward]
        return _usual_magnitude(network) * direction

    yield voltages(injection)
    # A large grid's scheduled surplus is its loss, and would not fit through the slack's branches.
    island, islands = network.nodes.island, network.island_count
    surplus = np.maximum(sum_by(island, injection, islands), 0)
    if surplus.any():
        yield voltages(injection - surplus[island] * fractions(island, np.maximum(-injection, 0), islands))
