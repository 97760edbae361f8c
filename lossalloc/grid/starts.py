"""Voltages from which Newton's method may start."""

from collections.abc import Iterator

import numpy as np

from lossalloc.arrays import Complexes, Floats, fractions, sum_by
from lossalloc.grid.dc import dc_model, dc_susceptance
from lossalloc.grid.network import Network

# The stored solution comes first: it tells which of a stressed grid's solutions is the real one.
STARTS = ("case", "dc", "flat")


def starting_points(network: Network, injection: Floats) -> Iterator[tuple[str, Complexes]]:
    """The start that the settings ask for, then the others, each with its name."""
    for name in sorted(STARTS, key=lambda name: name != network.settings.start):
        if name == "case":
            yield from ((name, voltage) for voltage in _stored(network))
        elif name == "dc":
            yield from ((name, voltage) for voltage in _from_dc_flow(network, injection))
        else:
            yield name, _usual_magnitude(network) * np.exp(1j * _slack_angle(network))


def _usual_magnitude(network: Network) -> float:
    return float(np.nanmean(network.nodes.voltage_setpoint))


def _slack_angle(network: Network) -> Floats:
    angle = np.zeros(network.island_count)
    angle[network.nodes.island[network.slack.node]] = network.slack.angle
    return angle[network.nodes.island]


def _stored(network: Network) -> Iterator[Complexes]:
    voltage = network.nodes.stored_voltage.copy()
    if not np.isfinite(voltage[network.bus_to_node.indices]).all():
        return
    branches = network.branches
    for _ in range(2):  # a node without a bus is at most two branches from one
        for near, far, step in [
            (branches.from_node, branches.to_node, 1 / branches.tap),
            (branches.to_node, branches.from_node, branches.tap),
        ]:
            known = np.isnan(voltage[far]) & np.isfinite(voltage[near])
            voltage[far[known]] = voltage[near[known]] * step[known]
    coupling = abs(network.admittance)
    behind_ward = np.isnan(voltage)
    voltage[behind_ward] = 0
    voltage[behind_ward] = np.exp(1j * np.angle(coupling @ voltage))[behind_ward]
    yield voltage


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
