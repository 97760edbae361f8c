"""An allocation made elsewhere, taken from the spec as it stands."""

import numpy as np

from lossalloc.common.options import Options
from lossalloc.errors import NotApplicableError, name_some
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation, Method, Slots, always


def allocate(study: Study, options: Options) -> Allocation:
    transactions = study.transactions
    if not len(transactions):
        raise NotApplicableError("given needs transactions with a loss_mw each. List them in a spec.")
    if len(missing := np.flatnonzero(np.isnan(transactions.given_loss_mw))):
        raise NotApplicableError(
            f"{study.market.where('transactions', int(missing[0]))}: given needs the loss_mw of "
            f"{name_some(transactions.id[missing])}. Add it, or choose another method."
        )
    loss = np.append(transactions.given_loss_mw, np.zeros(study.network.island_count))
    return Allocation(Slots.TRANSACTIONS, np.tile(loss, (*transactions.mw.shape[:-1], 1)), has_pool=False)


METHOD = Method(
    "given",
    "As given by each transaction's loss_mw in the spec. The shares are never scaled.",
    "transactions",
    (),
    allocate,
    slack_independent=True,
    takes_blocks=always,
)
