"""Which voltages the machines hold, and which machines stand at a reactive limit instead.

`held` marks the nodes whose machines regulate. Each fixes the magnitude at its `regulated_node`. The nodes
that regulate one and the same node form a group, and supply Mvar in proportion to their `reactive_share`.
"""

from typing import TYPE_CHECKING

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats, ratio, sum_by
from lossalloc.common.intervals import first_interval
from lossalloc.common.notes import Note
from lossalloc.errors import name_some
from lossalloc.grid.network import Network, per_network

if TYPE_CHECKING:
    from lossalloc.grid.state import State

REACTIVE_LIMIT_MARGIN_MVAR = 1e-6
RELEASE_MARGIN_PU = 1e-7
STORED_MARGIN_PU = 5e-4  # files round their voltages


def fixed_magnitude(network: Network, held: Bools) -> Floats:
    """By node: the voltage at which it is held, from near or far, or NaN."""
    nodes = network.nodes
    magnitude = np.full(network.node_count, np.nan)
    magnitude[nodes.regulated_node[held]] = nodes.voltage_setpoint[held]
    return magnitude


def is_fixed(network: Network, held: Bools) -> Bools:
    return ~np.isnan(fixed_magnitude(network, held)) if network.has_remote_control else held


@per_network
def in_remote_group(network: Network) -> Bools:
    """By node: whether its machines regulate a node that is regulated from afar, by them or by others."""
    nodes = network.nodes
    regulates = ~np.isnan(nodes.voltage_setpoint)
    from_afar = regulates & (nodes.regulated_node != np.arange(network.node_count))
    return regulates & np.isin(nodes.regulated_node, nodes.regulated_node[from_afar])


def holds_alone(network: Network, held: Bools) -> Bools:
    """The ordinary PV nodes, whose Q equation drops out."""
    return held & ~in_remote_group(network) if network.has_remote_control else held


def reactive_mismatch(network: Network, held: Bools, output: Floats) -> Floats:
    """What is left of each node's unscheduled Q once the machines have supplied their shares."""
    if not network.has_remote_control:
        return output * ~held
    return output - held * _by_share(network, held, output)


def next_limits(network: Network, at_limit: Floats, voltage: Complexes, output_mvar: Floats) -> Floats:
    """By node: 1 at the upper limit, -1 at the lower and else 0, after a solution with `at_limit` in force.

    With `releases_limits`, nodes are released only in a round in which no other reaches a limit.
    """
    nodes = network.nodes
    held = ~np.isnan(nodes.voltage_setpoint) & (at_limit == 0)
    excess = output_mvar - np.clip(output_mvar, nodes.q_min_mvar, nodes.q_max_mvar)
    beyond = held & (np.abs(excess) > REACTIVE_LIMIT_MARGIN_MVAR)
    if beyond.any() or not network.settings.releases_limits:
        return np.where(beyond, np.sign(excess), at_limit)
    return np.where(_could_regulate(network, at_limit, held, voltage, output_mvar), 0, at_limit)


def stored_limits(network: Network) -> Floats:
    """The limits in the case's own solution, to judge by the voltages that miss their set-point."""
    nodes = network.nodes
    lack = nodes.voltage_setpoint - np.abs(nodes.stored_voltage[nodes.regulated_node])
    upper = (lack > STORED_MARGIN_PU) & np.isfinite(nodes.q_max_mvar)
    return upper - 1.0 * ((lack < -STORED_MARGIN_PU) & np.isfinite(nodes.q_min_mvar))


def stuck_limit_notes(state: "State") -> list[Note]:
    """On machines that stay at a limit although they should regulate again. It takes a block too."""
    network, nodes, settings = state.network, state.network.nodes, state.network.settings
    if not (settings.reactive_limits and settings.releases_limits):
        return []
    excess = np.abs(state.voltage[..., nodes.regulated_node]) - nodes.voltage_setpoint
    overshoot = limit_side(network, state.held, state.unscheduled_mva.imag) * excess
    is_stuck = (overshoot > STORED_MARGIN_PU) & _has_range(network)
    if not is_stuck.any():
        return []
    at = first_interval(is_stuck)
    text = (
        f"The machines at bus {name_some(nodes.label[is_stuck[at]])} stay at a reactive limit although the "
        "voltage has passed their set-point, as the power flow does not settle once they regulate again. "
        "Another program may find another state and loss: check their limits and set-points."
    )
    return [Note("stuck at a reactive limit", text, at)]


def limit_side(network: Network, held: Bools, output_mvar: Floats) -> Floats:
    """By node: 1 at the upper limit, -1 at the lower and else 0, in a solution."""
    nodes = network.nodes
    side = np.where(nodes.q_max_mvar - output_mvar < output_mvar - nodes.q_min_mvar, 1.0, -1.0)
    return side * (~held & ~np.isnan(nodes.voltage_setpoint))


def _has_range(network: Network) -> Bools:
    return network.nodes.q_max_mvar - network.nodes.q_min_mvar > REACTIVE_LIMIT_MARGIN_MVAR


def _could_regulate(
    network: Network, at_limit: Floats, held: Bools, voltage: Complexes, output_mvar: Floats
) -> Bools:
    """At a limit, although the voltage has passed the set-point or the node's share lies within the limit."""
    nodes = network.nodes
    overshoot = at_limit * (np.abs(voltage[nodes.regulated_node]) - nodes.voltage_setpoint)
    surplus = at_limit * (output_mvar - _by_share(network, held, output_mvar))
    has_help = is_fixed(network, held)[nodes.regulated_node]
    has_room = np.where(has_help, surplus > REACTIVE_LIMIT_MARGIN_MVAR, overshoot > RELEASE_MARGIN_PU)
    return _has_range(network) & has_room


def _by_share(network: Network, held: Bools, output: Floats) -> Floats:
    """By node: its share of what the regulating nodes of its group supply."""
    group, share, count = network.nodes.regulated_node, network.nodes.reactive_share, network.node_count
    return share * ratio(sum_by(group, output * held, count), sum_by(group, share * held, count))[group]
