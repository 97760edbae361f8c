"""The power-flow equations and their Jacobian, in one layout for every kind of node and slack.

Equations (2 nodes): the P mismatch at every node, then the Q mismatch at every node, where
    mismatch = V conj(Y V) - schedule(|V|) - slack.weights @ balance.
Unknowns (2 nodes): the angles, then the magnitudes. A reference node's angle is fixed, so that
place holds its reference's `balance` instead. Where a node's voltage is held, its Q equation is
replaced by d|V| = 0. Where it is held from afar, every Q equation stays, and the place of that
magnitude holds the Mvar which the regulating nodes share (grid/regulation.py).
The pattern thus never changes, and the ordering is found once for a network.
"""

from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, Sparse
from lossalloc.grid.network import Network, per_network
from lossalloc.grid.regulation import in_remote_group


def factorize(matrix: Sparse, ordering: str = "MMD_AT_PLUS_A") -> Sparse:
    """LU factors of a matrix with a grid's pattern. Raises RuntimeError if it is singular."""
    # Grids have next to no supernodes, and their diagonal is nearly always a good pivot.
    return splu(
        matrix.tocsc(),
        permc_spec=ordering,
        diag_pivot_thresh=0.001,
        relax=1,
        panel_size=1,
        options={"SymmetricMode": True},
    )


def scheduled_power(schedule: Complexes, magnitude: Floats) -> Complexes:
    return schedule[0] + magnitude * (schedule[1] + magnitude * schedule[2])


class JacobianPattern:
    """Where each derivative goes in the CSC Jacobian, whose rows and columns are in `order`."""

    def __init__(self, network: Network) -> None:
        count = self.node_count = network.node_count
        entries = network.admittance.tocoo()
        diagonal = np.arange(count)
        self.row = np.concatenate([entries.row, diagonal])
        self.column = np.concatenate([entries.col, diagonal])
        self.admittance = entries.data
        self.is_reference = np.zeros(count, bool)
        self.is_reference[network.slack.node] = True
        weights = network.slack.weights.tocoo()
        self.slack_entries = -weights.data
        self.sharing = np.flatnonzero(in_remote_group(network))
        self.regulated = network.nodes.regulated_node[self.sharing]
        self.share = network.nodes.reactive_share[self.sharing]

        rows = np.concatenate([self.row] * 2 + [self.row + count] * 2 + [weights.row, self.sharing + count])
        columns = [self.column, self.column + count] * 2
        columns += [network.slack.node[weights.col], self.regulated + count]
        self.place = np.argsort(self.order)
        cells, self.cell = np.unique(
            self.place[np.concatenate(columns)] * (2 * count) + self.place[rows], return_inverse=True
        )
        self.indices = (cells % (2 * count)).astype(np.int32)
        self.indptr = np.searchsorted(cells, np.arange(2 * count + 1) * (2 * count)).astype(np.int32)

    @cached_property
    def order(self) -> Ints:
        """The unknowns in an order that keeps the factors sparse, each node's two side by side."""
        count = self.node_count
        values = np.where(self.row == self.column, 2.0 * len(self.row), -1.0)
        dominant = sp.csc_array((values, (self.row, self.column)), shape=(count, count))
        nodes = np.argsort(factorize(dominant).perm_c)
        # A distributed slack's column is dense, and fills nothing in when it comes last.
        nodes = nodes[np.argsort(self.is_reference[nodes], kind="stable")]
        return np.column_stack([nodes, nodes + count]).ravel()

    def matrix(self, voltage: Complexes, current: Complexes, schedule: Complexes, held: Bools) -> Sparse:
        count, off = self.node_count, len(self.admittance)
        magnitude = np.abs(voltage)
        mutual = voltage[self.row[:off]] * np.conj(self.admittance * voltage[self.column[:off]])
        power = voltage * np.conj(current)
        by_angle = 1j * np.concatenate([-mutual, power])
        by_angle[self.is_reference[self.column]] = 0
        by_magnitude = np.concatenate([mutual, power]) / magnitude[self.column]
        by_magnitude[off:] -= schedule[1] + 2 * magnitude * schedule[2]
        alone, supplies = held.copy(), held[self.sharing]
        alone[self.sharing] = False
        fixed = alone.copy()
        fixed[self.regulated[supplies]] = True
        by_magnitude[fixed[self.column]] = 0
        free_row = ~alone[self.row]
        q_by_magnitude = by_magnitude.imag * free_row
        q_by_magnitude[off:][alone] = 1
        values = [by_angle.real, by_magnitude.real, by_angle.imag * free_row, q_by_magnitude]
        values += [self.slack_entries, -self.share * supplies]
        data = np.bincount(self.cell, np.concatenate(values), len(self.indices))
        matrix = sp.csc_array((data, self.indices.copy(), self.indptr.copy()), shape=(2 * count, 2 * count))
        matrix.eliminate_zeros()
        return matrix


@per_network
def pattern_of(network: Network) -> JacobianPattern:
    return JacobianPattern(network)


class Jacobian:
    """The factored Jacobian at one voltage. Raises RuntimeError if it is singular.

    Right-hand sides and solutions are (2 nodes,) or (2 nodes, many), in the layout described above.
    """

    def __init__(self, network: Network, voltage: Complexes, schedule: Complexes, held: Bools) -> None:
        self._pattern = pattern_of(network)
        matrix = self._pattern.matrix(voltage, network.admittance @ voltage, schedule, held)
        self._factors = factorize(matrix, "NATURAL")
        self._shared_mvar = network.node_count + self._pattern.regulated[held[self._pattern.sharing]]

    def solve(self, right: Floats) -> Floats:
        """A magnitude that is held does not move, so the Mvar that stands in its place is left out."""
        step = self._factors.solve(right[self._pattern.order])[self._pattern.place]
        step[self._shared_mvar] = 0
        return step

    def solve_transposed(self, right: Floats) -> Floats:
        return self._factors.solve(right[self._pattern.order], "T")[self._pattern.place]
