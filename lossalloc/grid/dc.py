"""The linear network model: (Aᵀ diag(b) A) θ = P, with θ = 0 at the slack.

A is the branch-node incidence matrix and b a susceptance for each branch. A distributed slack takes
back each injection by its weights. Flows come out in the unit of the injections.
"""

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats, Sparse, sum_by, times
from lossalloc.grid.jacobian import factorize
from lossalloc.grid.network import Network, per_network


def dc_susceptance(network: Network) -> Floats:
    """1 / (x · tap), the usual choice; a branch without reactance counts by its resistance."""
    impedance = network.branches.impedance
    reactance = np.where(impedance.imag == 0, np.abs(impedance.real), impedance.imag)
    return 1 / (reactance * np.abs(network.branches.tap))


class LinearModel:
    """Raises RuntimeError if the susceptances leave a node unconnected."""

    def __init__(self, network: Network, susceptance: Floats) -> None:
        self.incidence, self._slack, self._island = network.incidence, network.slack, network.nodes.island
        self._islands = network.island_count
        self.flow_by_angle = sp.diags_array(susceptance) @ network.incidence
        free = np.zeros(network.node_count, bool)  # the inner node of an extended ward has no branch
        free[network.branches.from_node] = free[network.branches.to_node] = True
        free[network.slack.node] = False
        self._free = sp.diags_array(free.astype(float))
        self.matrix = network.incidence.T @ self.flow_by_angle
        self._factors = factorize(self._free @ self.matrix @ self._free + sp.diags_array(1.0 - free))

    def angles(self, injection: Floats) -> Floats:
        """The angles that the (..., nodes) `injection` causes, once the slack has taken it back."""
        return self._solve((injection - self._taken_back(injection)).T).T

    def flows(self, injection: Floats) -> Floats:
        return times(self.flow_by_angle, self.angles(injection))

    def by_injection(self, by_angle: Floats) -> Floats:
        """Turn derivatives by the angles, (nodes,) or (nodes, many), into derivatives by the injections."""
        derivative = self._solve(by_angle)
        at_slack = np.zeros((self._islands, *derivative.shape[1:]))
        at_slack[self._island[self._slack.node]] = self._slack.weights.T @ derivative
        return derivative - at_slack[self._island]

    def shift_factors(self, branch_weights: Sparse) -> Floats:
        """(rows, nodes): how each weighted sum of branch flows moves with each node's injection."""
        return self.by_injection((branch_weights @ self.flow_by_angle).T.toarray()).T

    def _taken_back(self, injection: Floats) -> Floats:
        total = sum_by(self._island, injection, self._islands)
        return times(self._slack.weights, total[..., self._island[self._slack.node]])

    def _solve(self, right: Floats) -> Floats:
        return self._factors.solve(self._free @ right)


@per_network
def dc_model(network: Network) -> LinearModel:
    return LinearModel(network, dc_susceptance(network))
