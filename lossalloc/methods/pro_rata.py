"""Shares in proportion to size, wherever in the grid a party is.

The pool takes the loss of the state without transactions. The transactions share the rest by their MW,
and the rest of the reactive loss by their Mvar.
"""

import numpy as np

from lossalloc.arrays import fractions, sum_by
from lossalloc.market.study import Study
from lossalloc.methods.base import COUNTERFLOW, RECONCILE, Allocation, Method, Slots, require_trades
from lossalloc.options import Options


def allocate(study: Study, options: Options) -> Allocation:
    require_trades(study, METHOD.name)
    transactions, islands = study.transactions, study.network.island_count
    island = transactions.island
    pool = study.pool_state.island_loss_mva
    rest = (study.state.island_loss_mva - pool)[island]
    by_mw = fractions(island, transactions.mw, islands)
    by_mvar = fractions(island, np.abs(transactions.mvar), islands)
    by_mvar = np.where(sum_by(island, by_mvar, islands)[island] > 0, by_mvar, by_mw)
    return Allocation(
        Slots.TRANSACTIONS,
        loss_mw=np.concatenate([rest.real * by_mw, pool.real]),
        columns={"loss_mvar": np.concatenate([rest.imag * by_mvar, pool.imag])},
    )


METHOD = Method(
    "pro-rata",
    "In proportion to MW.",
    "transactions",
    (RECONCILE, COUNTERFLOW),
    allocate,
)
