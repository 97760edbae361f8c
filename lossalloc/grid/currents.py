"""The real and the imaginary currents of a state, as two flows that each bear a part of the branches' loss.

A series current I drops the voltage z I, and loses Re(z I) Re(I) + Im(z I) Im(I): a term for each flow. Any
loss in a branch's shunts goes with the real one. Currents are in MVA at 1 pu.

"Real" is in phase with the slack's voltage. Behind a transformer that shifts the phase, it is shifted too.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Complexes, Floats, Sparse, ratio, selection, sum_by, times
from lossalloc.grid.burden import Burden
from lossalloc.grid.jacobian import factorize
from lossalloc.grid.network import Network, per_network
from lossalloc.grid.state import State
from lossalloc.grid.tracing import IDLE_MW, Flows


def current_burdens(state: State, compiles: bool = False) -> tuple[Burden, Burden]:
    """The loss that goes with the real currents, and with the imaginary ones. Lagging counts as positive."""
    network, axes = state.network, _axes(state.network)
    series = times(axes.series, state.voltage)
    power = sum_by(network.elements.node, state.element_mva, network.node_count) + state.dispatch.extra_mva
    # Conjugates, so that a load which lags draws both.
    conjugate = np.conj(series)
    currents = conjugate * axes.at_from, conjugate * axes.at_to, power * axes.at_nodes / state.voltage
    imaginary_mw = (series * (network.branches.impedance / network.base_mva)).imag * series.imag
    return (
        _burden(
            network,
            compiles,
            state.branch_loss_mw - imaginary_mw,
            *(each.real.copy("K") for each in currents),
        ),
        _burden(network, compiles, imaginary_mw, *(each.imag.copy("K") for each in currents)),
    )


def _burden(
    network: Network, compiles: bool, loss_mw: Floats, at_from: Floats, at_to: Floats, of_elements: Floats
) -> Burden:
    """What a node sends into its branches beyond its elements' current is that of shunts, and nobody's."""
    branches, count = network.branches, network.node_count
    net = sum_by(branches.from_node, at_from, count) + sum_by(branches.to_node, at_to, count)
    net *= np.abs(net) > IDLE_MW
    owned, sources = np.clip(ratio(of_elements, net), 0, 1), np.maximum(net, 0)
    ends = branches.from_node, branches.to_node
    flows = Flows(*ends, at_from, at_to, sources, sources - net, network.nodes.island, owned, compiles)
    return Burden(flows, loss_mw, loss_mw / 2)


@dataclass(frozen=True)
class _Axes:
    at_nodes: Complexes  # the direction of a real current
    series: Sparse  # (branches, nodes): from voltages to the series currents, on the mean axis of their ends
    at_from: Complexes  # from the conjugate of that to the one of the current into each end, on its own axis
    at_to: Complexes


@per_network
def _axes(network: Network) -> _Axes:
    branches, count, axis = network.branches, network.node_count, _no_load_phase(network)
    at_from, at_to = axis[branches.from_node] / branches.tap, axis[branches.to_node]
    mean = _phase(_phase(at_from) + at_to)
    admittance = network.base_mva / (branches.impedance * mean)
    series = selection(branches.from_node, count, admittance / branches.tap)
    return _Axes(axis, series - selection(branches.to_node, count, admittance), at_from / mean, -at_to / mean)


def _no_load_phase(network: Network) -> Complexes:
    """By node: the phase that the slacks and the phase shifts alone give to a grid of pure reactances."""
    branches, slack, island, count = network.branches, network.slack, network.nodes.island, network.node_count
    given = sum_by(slack.node, np.exp(1j * slack.angle), count)
    if len(slack.node) == network.island_count and not np.angle(branches.tap).any():
        return sum_by(island, given, network.island_count)[island]
    across = selection(branches.from_node, count, 1 / _phase(branches.tap)) - selection(
        branches.to_node, count
    )
    admittance = across.conj().T @ sp.diags_array(1 / np.abs(branches.impedance)) @ across
    is_fixed = (given != 0) | (admittance.diagonal() == 0)
    matrix = sp.diags_array(1.0 * ~is_fixed) @ admittance + sp.diags_array(1.0 * is_fixed)
    return _phase(factorize(matrix).solve(given))


def _phase(phasor: Complexes) -> Complexes:
    return np.exp(1j * np.angle(phasor))
