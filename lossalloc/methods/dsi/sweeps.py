"""Transposed solves with the Jacobian for thousands of right-hand sides.

SuperLU takes them one at a time. Here the unknowns are sorted into tiers that do not depend on their own
members, so that a tier is substituted for a whole block of right-hand sides by one sparse product.
"""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats, Ints, Sparse
from lossalloc.grid.jacobian import factorize, pattern_of
from lossalloc.grid.state import State


class Sweeps:
    def __init__(self, state: State) -> None:
        network, pattern = state.network, pattern_of(state.network)
        jacobian = pattern.matrix(
            state.voltage, network.admittance @ state.voltage, state.schedule, state.held
        )
        factors = factorize(jacobian.T, "NATURAL")
        pivots = sp.diags_array(1 / factors.U.diagonal())
        # L U = D (D⁻¹ L D) (D⁻¹ U), so with scaled right-hand sides both triangles have a unit diagonal.
        lower = sp.tril(pivots @ factors.L @ sp.diags_array(factors.U.diagonal()), -1, format="csr")
        upper = sp.triu(pivots @ factors.U, 1, format="csr")
        tier = _tiers((abs(lower) + abs(upper).T).tocsr())
        order = np.argsort(tier, kind="stable")
        place = np.argsort(order)
        self._rows = sp.csr_array(pivots)[order][:, factors.perm_r[pattern.place]]
        self._nodes = place[factors.perm_c[pattern.place[: network.node_count]]]
        tiers = [slice(*ends) for ends in pairwise(np.searchsorted(tier[order], np.arange(tier.max() + 2)))]
        lower, upper = lower[order][:, order], upper[order][:, order]
        self._steps = [(rows, lower[rows]) for rows in tiers] + [(rows, upper[rows]) for rows in tiers[::-1]]

    def by_injection(self, derivatives: Sparse) -> Floats:
        """From (many, 2 nodes) derivatives by the unknowns to (nodes, many) derivatives by P."""
        values = (self._rows @ derivatives.T).toarray(order="C")
        for rows, factor in self._steps:
            values[rows] -= factor @ values
        return values[self._nodes]


def _tiers(lower: Sparse) -> Ints:
    """For each row of a strictly lower triangle, the length of the longest chain of rows that it needs."""
    tier, needs = [0] * lower.shape[0], lower.indices.tolist()
    for row, (start, stop) in enumerate(pairwise(lower.indptr.tolist())):
        tier[row] = max((tier[earlier] + 1 for earlier in needs[start:stop]), default=0)
    return np.array(tier)
