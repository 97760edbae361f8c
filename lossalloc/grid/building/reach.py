"""Remote voltage controls that cannot work, because every way to their bus leads past a held voltage.

A node's Q depends on its own magnitude and its neighbours'. Each free magnitude, and the Mvar for each held
one, needs a Q equation of its own. Where they cannot all be paired off, the Jacobian is as good as singular.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from lossalloc.common.arrays import Bools, Ints
from lossalloc.grid.building.topology import Topology


def out_of_reach(topology: Topology, node: Ints, regulated: Ints) -> Bools:
    """For machines at `node` that hold `regulated`: which had better hold their own node."""
    found = np.zeros(len(node), bool)
    while (remote := (regulated != node) & ~found).any():
        undecided = _undecided(topology, node, np.where(found, node, regulated))
        if not (blocked := remote & undecided[regulated]).any():
            break
        found |= blocked
    return found


def _undecided(topology: Topology, node: Ints, regulated: Ints) -> Bools:
    """By node: whether some best pairing leaves its unknown without an equation."""
    count = len(topology.island)
    own = np.arange(count)
    unknown = np.concatenate([topology.from_node, topology.to_node, own])
    equation = np.concatenate([topology.to_node, topology.from_node, own])
    is_free = ~np.isin(unknown, regulated)
    unknown, equation = np.append(unknown[is_free], regulated), np.append(equation[is_free], node)
    partner = maximum_bipartite_matching(_graph(unknown, equation, count), perm_type="row")
    # An unknown that is left over may take another's equation, and leave that one over instead.
    left_over, is_taken = np.setdiff1d(own, partner), partner[equation] >= 0
    takers = np.append(unknown[is_taken], np.full(len(left_over), count))
    losers = np.append(partner[equation[is_taken]], left_over)
    return np.isin(own, breadth_first_order(_graph(takers, losers, count + 1), count)[0])


def _graph(start: Ints, end: Ints, count: int) -> sp.csr_array:
    cells = start.astype(np.int32), end.astype(np.int32)
    return sp.csr_array((np.ones(len(start)), cells), shape=(count, count))
