"""Second derivatives of the power flow, which make the dispatch converge as Newton's method does."""

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Complexes, Floats, Ints, Sparse, selection
from lossalloc.grid.state import State


def voltage_hessian(state: State, prices: Complexes, from_duals: Floats, to_duals: Floats) -> Sparse:
    """(2 nodes, 2 nodes): the Hessian of λ·slack + duals·flows along the power flow, by moves.

    `prices` is minus the gradient of that sum at every node: real for P, imaginary for Q. The sum's
    second-order part is that of prices·mismatch + duals·flows, which is a quadratic form in the voltages.
    """
    network, voltage = state.network, state.voltage
    count, branches, magnitude = network.node_count, network.branches, np.abs(state.voltage)
    form = sp.diags_array(prices) @ network.admittance
    if from_duals.any() or to_duals.any():
        form += selection(branches.from_node, count, from_duals).T @ network.from_admittance
        form += selection(branches.to_node, count, to_duals).T @ network.to_admittance
    form = (form + form.conj().T).tocoo()

    row, column, node = form.row, form.col, np.arange(count)
    mutual = np.conj(voltage[row]) * form.data * voltage[column]
    pull = np.conj(form @ voltage) * voltage
    entries = [
        (row, column, mutual.real),
        (row, column + count, mutual.imag / magnitude[column]),
        (row + count, column, -mutual.imag / magnitude[row]),
        (row + count, column + count, mutual.real / (magnitude[row] * magnitude[column])),
        (node, node, -pull.real),
        (node, node + count, -pull.imag / magnitude),
        (node + count, node, -pull.imag / magnitude),
        (node + count, node + count, -2 * (np.conj(prices) * state.schedule[2]).real),
    ]
    rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
    return sp.csr_array((values / network.base_mva, (rows, columns)), shape=(2 * count, 2 * count))


class Moves:
    """The move that a MW at a node causes. Only the nodes that are asked for are ever solved."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._of_node: dict[int, Floats] = {}

    def at(self, nodes: Ints) -> Floats:
        """(nodes, 2 nodes)."""
        network = self._state.network
        if new := [node for node in nodes if node not in self._of_node]:
            moves = self._state.jacobian.solve(selection(np.array(new), 2 * network.node_count).toarray().T)
            moves[network.slack.node] = 0
            self._of_node.update(zip(new, moves.T.copy(), strict=True))
        return np.array([self._of_node[node] for node in nodes])


class Curvature:
    """The same Hessian by the MW at nodes, per MW². It is dense, so it is formed only among a few."""

    def __init__(self, hessian: Sparse, moves: Moves) -> None:
        self._hessian, self.moves = hessian, moves
        self._place: dict[int, int] = {}  # by node: its row in the part that is formed
        self._formed = np.zeros((0, 0))

    def among(self, nodes: Ints) -> Floats:
        if new := [node for node in nodes if node not in self._place]:
            known = len(self._place)
            self._place.update(zip(new, range(known, known + len(new)), strict=True))
            moves = self.moves.at(np.array(list(self._place)))
            columns = moves @ (self._hessian @ moves[known:].T)
            formed = np.block([[self._formed, columns[:known]], [columns.T]])
            self._formed = (formed + formed.T) / 2
        places = [self._place[node] for node in nodes]
        return self._formed[np.ix_(places, places)]

    def after(self, move: Floats, state: State) -> Floats:
        """By node: the change in the gradient that a move from `state` causes."""
        pull = self._hessian @ move
        pull[state.network.slack.node] = 0
        pull[state.network.node_count :] *= ~state.held
        return state.jacobian.solve_transposed(pull)[: state.network.node_count]


def convex(hessian: Floats) -> Floats:
    """With negative curvature turned round. That changes the way to the optimum, and not the optimum."""
    try:
        np.linalg.cholesky(hessian + 1e-12 * np.abs(hessian).max() * np.eye(len(hessian)))
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(hessian)
        return (vectors * np.abs(values)) @ vectors.T
    return hessian
