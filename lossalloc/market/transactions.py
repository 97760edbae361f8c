"""Transactions as Tao and Gross define them: an amount, its sellers' shares and its buyers' shares."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, ReadOnlyArrays, Sparse, Texts, times
from lossalloc.grid.network import Network

POOL = "pool"
NO_ISLAND = -1


@dataclass(frozen=True, eq=False)
class Transactions(ReadOnlyArrays):
    """The matrices are (transactions, buses) and hold shares."""

    id: Texts
    owner: Texts  # "" where there is none
    island: Ints  # NO_ISLAND where nothing tells
    mw: Floats  # (..., transactions), like `mvar`; NaN for an entry that has only a given loss
    mvar: Floats
    sellers: Sparse
    buyers: Sparse
    loss_suppliers: Sparse
    given_loss_mw: Floats  # NaN where there is none
    # The share of its loss that it buys from the IGO, and at buses of its own choice. The slack has the rest.
    igo_share: Floats
    own_shares: Sparse

    def __len__(self) -> int:
        return len(self.id)

    @property
    def is_bare(self) -> Bools:
        """By transaction: it has only a given loss."""
        return np.isnan(np.atleast_2d(self.mw)[0])

    def node_mva(self, network: Network) -> Complexes:
        """(..., nodes): what all put into the grid together, without their loss."""
        at_buses = times(self.sellers.T, self.mw) - times(self.buyers.T, self.mw + 1j * self.mvar)
        return times(network.bus_to_node.T, at_buses)

    def injection_mva(self, network: Network) -> Sparse:
        """(transactions, nodes), complex, for one state: what each puts into the grid, without its loss."""
        sold = sp.diags_array(self.mw) @ self.sellers
        bought = sp.diags_array(self.mw + 1j * self.mvar) @ self.buyers
        return ((sold - bought) @ network.bus_to_node).tocsr()
