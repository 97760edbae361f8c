"""Moving or distributing the slack."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats, fractions, sum_by
from lossalloc.grid.network import Network, Slack, per_network
from lossalloc.grid.state import State


def with_slack_weights(network: Network, element_weights: Floats) -> Network:
    """Let the weighted elements balance their island. An island without any keeps its slack buses."""
    elements, slack, island = network.elements, network.slack, network.nodes.island
    element_island = island[elements.node]
    share = fractions(element_island, element_weights, network.island_count)
    changed = sum_by(element_island, share, network.island_count) > 0
    node_share = sum_by(elements.node, share, network.node_count)

    kept = np.flatnonzero(~changed[island[slack.node]])
    members = [np.flatnonzero(island == number) for number in np.flatnonzero(changed)]
    # The angle is fixed where the weight is largest, which keeps the Jacobian's diagonal a good pivot.
    references = np.array([nodes[np.argmax(node_share[nodes])] for nodes in members], dtype=np.int64)
    columns = sp.csr_array(node_share[:, None] * (island[:, None] == island[references]))
    return replace(
        network,
        elements=replace(
            elements, slack_weight=np.where(changed[element_island], share, elements.slack_weight)
        ),
        slack=Slack(
            node=np.concatenate([slack.node[kept], references]),
            angle=np.concatenate([slack.angle[kept], np.zeros(len(references))]),
            weights=sp.hstack([slack.weights[:, kept], columns], format="csr"),
        ),
    )


def one_reference(network: Network) -> Network:
    """The network with the slack buses of each island freed of their angles, and sharing equally.

    While they all hold their angles, they trade with each other whenever anybody else does. An allocation
    would then charge nobody for the power that passes from one to another.
    """
    return network if len(network.slack.node) == network.island_count else _freed(network)


@per_network
def _freed(network: Network) -> Network:
    return with_slack_weights(network, network.elements.slack_weight)


def with_one_reference(state: State) -> State:
    """The same voltages and powers on `one_reference`, which changes only the sensitivities."""
    network = one_reference(state.network)
    return state if network is state.network else replace(state, network=network)


def with_slack_moved(state: State, element_weights: Floats) -> Network:
    """The network of `state` with the old slack fixed at its solved output, so that `state` still holds."""
    return with_slack_weights(with_slack_fixed(state.network, state), element_weights)


def with_slack_fixed(network: Network, state: State) -> Network:
    """With the set-points of `state`, its slack's as solved. `network` may have more elements after those."""
    elements, setpoint = state.network.elements, network.elements.setpoint_mva.copy()
    share = fractions(elements.node, elements.slack_weight, network.node_count)
    setpoint[: len(share)] = state.dispatch.element_mva + share * state.unscheduled_mva.real[elements.node]
    return replace(
        network,
        elements=replace(network.elements, setpoint_mva=setpoint),
        nodes=replace(network.nodes, stored_voltage=state.voltage),
    )
