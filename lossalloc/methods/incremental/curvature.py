"""Second derivatives of the power flow, which make the dispatch converge as Newton's method does."""

import numpy as np
import scipy.sparse as sp

from lossalloc.arrays import Complexes, Floats, Ints, selection
from lossalloc.grid.state import State


def curvature(state: State, nodes: Ints, prices: Complexes, from_duals: Floats, to_duals: Floats) -> Floats:
    """(nodes, nodes), per MW²: the Hessian of λ·slack + duals·flows by the injections at `nodes`.

    `prices` is minus the gradient of that sum at every node: real for P, imaginary for Q. The sum's
    second-order part is that of prices·mismatch + duals·flows, which is a quadratic form in the voltages.
    """
    network, voltage = state.network, state.voltage
    count, branches = network.node_count, network.branches
    form = sp.diags_array(prices) @ network.admittance
    if from_duals.any() or to_duals.any():
        form += selection(branches.from_node, count, from_duals).T @ network.from_admittance
        form += selection(branches.to_node, count, to_duals).T @ network.to_admittance
    form = form + form.conj().T

    moves = state.jacobian.solve(selection(nodes, 2 * count).T.toarray())
    moves[network.slack.node] = 0
    turn, stretch = moves[:count], moves[count:] / np.abs(voltage)[:, None]
    pulled = np.conj(voltage)[:, None] * (form @ (voltage[:, None] * (stretch + 1j * turn)))
    pull = (np.conj(form @ voltage) * voltage)[:, None]
    load = 2 * ((np.conj(prices) * state.schedule[2]).real * np.abs(voltage) ** 2)[:, None]
    by_turn = pulled.imag - pull.real * turn - pull.imag * stretch
    by_stretch = pulled.real - pull.imag * turn - load * stretch
    hessian = turn.T @ by_turn + stretch.T @ by_stretch
    return (hessian + hessian.T) / (2 * network.base_mva)


def convex(hessian: Floats) -> Floats:
    """With negative curvature turned round. That changes the way to the optimum, and not the optimum."""
    values, vectors = np.linalg.eigh(hessian)
    return (vectors * np.abs(values)) @ vectors.T
