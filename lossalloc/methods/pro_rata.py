"""Shares in proportion to size, wherever in the grid a party is.

Without transactions, generation and load share the loss by their MW. With them, the pool takes the loss of
the state without transactions; they share the rest by their MW, and the rest of the reactive loss by Mvar.
"""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats, fractions, sum_by
from lossalloc.common.options import Options
from lossalloc.grid.tracing import active_sides_mw
from lossalloc.market.study import Study
from lossalloc.methods.base import (
    COUNTERFLOW,
    NETTING,
    RECONCILE,
    Allocation,
    Method,
    Slots,
    always,
    require_trades,
)
from lossalloc.methods.sides import OPTIONAL_GENERATOR_SHARE, EvenBreakdown, share_pro_rata


@dataclass(frozen=True)
class _Breakdown:
    traded: EvenBreakdown
    pooled: EvenBreakdown

    def of_party(self, slot_weights: Floats) -> Floats:
        return self.traded.of_party(slot_weights) + self.pooled.of_party(slot_weights)

    def of_branch(self, branch: int) -> Floats:
        return self.traded.of_branch(branch) + self.pooled.of_branch(branch)


def allocate(study: Study, options: Options) -> Allocation:
    if len(study.transactions):
        return _to_transactions(study)
    sizes = active_sides_mw(study.state, options["netting"])
    return share_pro_rata(study.state, *sizes, options["generator_share"])


def _to_transactions(study: Study) -> Allocation:
    require_trades(study, METHOD.name)
    transactions, network, islands = study.transactions, study.network, study.network.island_count
    island = transactions.island
    pool = study.pool_state.island_loss_mva
    rest = (study.state.island_loss_mva - pool)[..., island]

    def by(size: Floats, otherwise: Floats) -> Floats:
        return fractions(
            island, np.where(sum_by(island, size, islands)[..., island] > 0, size, otherwise), islands
        )

    mw, mvar = transactions.mw, np.abs(transactions.mvar)
    by_mw, by_mvar = by(mw, otherwise=mvar), by(mvar, otherwise=mw)

    def evenly(fraction: Floats, loss_mw: Floats) -> EvenBreakdown:
        slot_island = Slots.TRANSACTIONS.islands(study)
        return EvenBreakdown(fraction, slot_island, loss_mw, network.branch_island, islands)

    pool_loss = study.pool_state.branch_loss_mw
    of_trades = np.concatenate([by_mw, np.zeros(pool.shape)], axis=-1)
    traded = evenly(of_trades, study.state.branch_loss_mw - pool_loss)
    pooled = evenly(np.append(np.zeros(len(transactions)), np.ones(islands)), pool_loss)
    return Allocation(
        Slots.TRANSACTIONS,
        loss_mw=traded.shares_mw + pooled.shares_mw,
        columns={"loss_mvar": np.concatenate([rest.imag * by_mvar, pool.imag], axis=-1)},
        breakdown=_Breakdown(traded, pooled),
    )


METHOD = Method(
    "pro-rata",
    "In proportion to MW.",
    "either",
    (OPTIONAL_GENERATOR_SHARE, NETTING, RECONCILE, COUNTERFLOW),
    allocate,
    takes_blocks=always,
)
