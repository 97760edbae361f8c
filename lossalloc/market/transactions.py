"""Transactions as Tao and Gross define them: an amount, its sellers' shares and its buyers' shares."""

from dataclasses import dataclass

import scipy.sparse as sp

from lossalloc.arrays import Floats, Ints, ReadOnlyArrays, Sparse, Texts
from lossalloc.grid.network import Network

POOL = "pool"
NO_ISLAND = -1


@dataclass(frozen=True, eq=False)
class Transactions(ReadOnlyArrays):
    """The matrices are (transactions, buses) and hold shares."""

    id: Texts
    owner: Texts  # "" where there is none
    island: Ints  # NO_ISLAND where nothing tells
    mw: Floats  # NaN for an entry that has only a given loss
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

    def injection_mva(self, network: Network) -> Sparse:
        """(transactions, nodes), complex: what each puts into the grid, without its loss."""
        sold = sp.diags_array(self.mw) @ self.sellers
        bought = sp.diags_array(self.mw + 1j * self.mvar) @ self.buyers
        return ((sold - bought) @ network.bus_to_node).tocsr()
