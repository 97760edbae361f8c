"""Whether the DC loss factors of Tao and Gross hold on a network.

They read the loss from angle differences alone. Across a branch that is about xP - rQ, so their error grows
with r/x, and on a feeder it can turn their sign. The test looks at impedances only, so that no change of
dispatch or transactions can change its answer.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree

from lossalloc.common.arrays import Bools, Complexes, Ints
from lossalloc.errors import NotApplicableError, name_some
from lossalloc.grid.network import Network, per_network
from lossalloc.grid.sensitivity import omega_model

# The transmission cases of MATPOWER and pandapower reach 0.43, and their distribution cases start at 0.5.
HIGHEST_R_OVER_X = 0.48
# Single branches of theirs reach 2.8, but for ties whose resistance is a small part of the usual impedance.
HIGHEST_SINGLE_R_OVER_X, NOTABLE_RESISTANCE = 3.0, 0.1


def factor_model(choice: str, network: Network) -> str:
    """Either "dc" or "ac", for a choice that may also be "auto"."""
    if choice != "auto":
        return choice
    return "ac" if why_dc_fails(network) else "dc"


@per_network
def why_dc_fails(network: Network) -> str | None:
    impedance, island = network.branches.impedance, network.branch_island
    in_tree = np.isin(np.arange(len(island)), _backbone(network))
    islands = (island == number for number in np.unique(island[in_tree]))
    worst = max((_r_over_x(impedance[within], in_tree[within]) for within in islands), default=0.0)
    if worst > HIGHEST_R_OVER_X:
        return f"its branches have an r/x of {worst:.2g}" if worst < 1e3 else "its branches have no reactance"
    if (resistive := _resistive(impedance, in_tree)).any():
        names = name_some(network.branches.label[resistive])
        return f"part of it hangs on an r/x above {HIGHEST_SINGLE_R_OVER_X:g} ({names})"
    try:
        omega_model(network)
    except NotApplicableError:
        return "part of it hangs on no reactance"
    return None


def _r_over_x(impedance: Complexes, in_tree: Bools) -> float:
    """The sums show a feeder among many transmission lines, and the median one behind a large transformer."""
    r, x = np.abs(impedance.real), np.abs(impedance.imag) + 1e-9 * np.abs(impedance)
    return float(max(r[in_tree].sum() / x[in_tree].sum(), np.median(r / x)))


def _resistive(impedance: Complexes, in_tree: Bools) -> Bools:
    """One such branch can turn the sign for all that lies behind it, however large the grid."""
    usual = np.median(np.abs(impedance[in_tree])) if in_tree.any() else 0.0
    least = np.maximum(HIGHEST_SINGLE_R_OVER_X * np.abs(impedance.imag), NOTABLE_RESISTANCE * usual)
    return in_tree & (np.abs(impedance.real) > least)


def _backbone(network: Network) -> Ints:
    """The branches of least impedance that join the nodes. The weak ties of an equivalent carry little."""
    branches, count = network.branches, network.node_count
    order = np.argsort(np.abs(branches.impedance), kind="stable")
    low, high = np.sort([branches.from_node[order], branches.to_node[order]], axis=0)
    rank = np.unique(low * count + high, return_index=True)[1]
    tree = minimum_spanning_tree(sp.csr_matrix((rank + 1.0, (low[rank], high[rank])), shape=(count, count)))
    return order[tree.data.astype(np.int64) - 1]
