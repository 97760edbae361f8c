"""The bus impedance matrix Z = Y⁻¹ as an operator, and its pseudo-inverse where Y is singular.

Y holds the branches and the shunt susceptances. Shunt conductances and wards are load, so what they draw
is part of the injected current. Y is factored with one node of each island grounded, which gives Z₀. With
u and v the voltages that are 1 at that node and draw no current elsewhere, under Y and under Yᴴ, and s the
current that u draws there:

    Z = Z₀ + u vᴴ / s,    or where s = 0,    Z⁺ = (1 - u uᴴ / uᴴu) Z₀ (1 - v vᴴ / vᴴv).
"""

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Complexes, by_member, sum_by
from lossalloc.errors import NotApplicableError
from lossalloc.grid.jacobian import factorize
from lossalloc.grid.network import Network, per_network

# Against the sum of an island's admittances, a path to ground this weak cannot be told from rounding error.
SINGULAR_BELOW = 1e-12


class Impedance:
    def __init__(self, network: Network) -> None:
        count, branches = network.node_count, network.branches
        self._island, self._islands = network.nodes.island, network.island_count
        self.admittance = network.branch_admittance + sp.diags_array(1j * network.nodes.shunt_susceptance)
        ground = network.slack.node[np.unique(self._island[network.slack.node], return_index=True)[1]]
        self._free = np.zeros(count, bool)  # the inner node of an extended ward has no branch
        self._free[branches.from_node] = self._free[branches.to_node] = True
        self._free[ground] = False
        entries = self.admittance.tocoo()
        kept, fixed = self._free[entries.row] & self._free[entries.col], np.flatnonzero(~self._free)
        cells = np.append(entries.row[kept], fixed), np.append(entries.col[kept], fixed)
        grounded = sp.csc_array((np.append(entries.data[kept], np.ones(len(fixed))), cells), (count, count))
        try:
            self._factors = factorize(grounded)
        except RuntimeError:
            raise NotApplicableError(
                f"{network.name}: the bus impedance matrix does not exist, because reactances cancel "
                "exactly. Choose a method that does without it, such as tracing."
            ) from None

        unit = np.zeros(count, complex)
        unit[ground] = 1
        self._right = unit - self._grounded(self.admittance @ unit, "N")
        self._left = unit - self._grounded(np.conj(self.admittance.T @ unit), "H")
        to_ground = (self.admittance @ self._right)[ground]
        size = sum_by(self._island, np.abs(self.admittance.diagonal()), self._islands)
        self.is_singular = np.abs(to_ground) <= SINGULAR_BELOW * size  # by island
        self._to_ground_impedance = ~self.is_singular / np.where(self.is_singular, 1, to_ground)

    def times(self, current: Complexes) -> Complexes:
        """Z I, for (..., nodes) currents."""
        return self._product(current, self._right, self._left, self._to_ground_impedance, "N")

    def adjoint_times(self, current: Complexes) -> Complexes:
        """Zᴴ I."""
        return self._product(current, self._left, self._right, np.conj(self._to_ground_impedance), "H")

    def _product(
        self, current: Complexes, outer: Complexes, inner: Complexes, to_ground: Complexes, transpose: str
    ) -> Complexes:
        common = (to_ground * self._dot(inner, current))[..., self._island] * outer
        return self._without(outer, self._grounded(self._without(inner, current), transpose)) + common

    def _without(self, mode: Complexes, vector: Complexes) -> Complexes:
        """In the singular islands, `vector` less its projection on `mode`."""
        if not self.is_singular.any():
            return vector
        part = self.is_singular * self._dot(mode, vector) / self._dot(mode, mode)
        return vector - mode * by_member(self._island, part)

    def _dot(self, first: Complexes, second: Complexes) -> Complexes:
        return sum_by(self._island, np.conj(first) * second, self._islands)

    def _grounded(self, current: Complexes, transpose: str) -> Complexes:
        return self._factors.solve((current * self._free).T, transpose).T


@per_network
def impedance_of(network: Network) -> Impedance:
    return Impedance(network)
