"""The order in which nodes are eliminated, and the blocks that this fills in."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import depth_first_order

from lossalloc.common.arrays import Ints, Sparse
from lossalloc.grid.jacobian import pattern_of
from lossalloc.grid.network import Network


def elimination(network: Network) -> tuple[Ints, Sparse]:
    """The nodes in order, and in that order the symmetric CSR pattern of the factors."""
    count, order = network.node_count, pattern_of(network).order[::2]
    place = np.argsort(order)
    admittance, weights = network.admittance.tocoo(), network.slack.weights.tocoo()
    near = place[np.concatenate([admittance.row, weights.row])]
    far = place[np.concatenate([admittance.col, network.slack.node[weights.col]])]
    upper, parent = _filled(sp.triu(_links(near, far, count) + _links(far, near, count), 1, format="csr"))
    # Finishing one subtree before the next fills in the same, and keeps neighbours in the cache.
    tree = _links(parent, np.arange(count), count + 1)
    by_subtree = depth_first_order(tree, count, return_predecessors=False)[:0:-1]
    pattern = (upper + upper.T + sp.eye_array(count)).tocsr()[by_subtree][:, by_subtree]
    pattern.sort_indices()
    return order[by_subtree], pattern


def _filled(upper: Sparse) -> tuple[Sparse, Ints]:
    """Eliminating a node joins all its later neighbours; it is enough to tell the first, its parent."""
    count, columns, starts = upper.shape[0], upper.indices.tolist(), upper.indptr.tolist()
    later = [set(columns[starts[node] : starts[node + 1]]) for node in range(count)]
    parent = np.full(count, count)
    for node, neighbours in enumerate(later):
        if neighbours:
            parent[node] = first = min(neighbours)
            later[first] |= neighbours - {first}
    rows = np.repeat(np.arange(count), [len(neighbours) for neighbours in later])
    return _links(
        rows, np.array([far for neighbours in later for far in neighbours], np.int64), count
    ), parent


def _links(near: Ints, far: Ints, count: int) -> Sparse:
    return sp.csr_array(
        (np.ones(len(near)), (near.astype(np.int32), far.astype(np.int32))), shape=(count, count)
    )
