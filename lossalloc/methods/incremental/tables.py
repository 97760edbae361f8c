"""The parts of the paper's Tables 2-5: the loss matrix, generation by bus, and what the pool pays."""

import numpy as np
import pandas as pd
import scipy.sparse as sp

from lossalloc.common.arrays import Floats
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.market.study import Study
from lossalloc.methods.incremental.bounds import FlowBounds
from lossalloc.methods.incremental.dispatch import Point
from lossalloc.methods.incremental.ramp import Ramp
from lossalloc.methods.incremental.redispatch import Prices
from lossalloc.results import Detail

MOST_MATRIX_COLUMNS = 10


def losses_between_buses(study: Study, loss_mw: Floats) -> dict[str, Detail]:
    """Each contract's loss, split by its sellers' and buyers' shares: a matrix, or a list if that is wide."""
    transactions, label = study.transactions, study.network.buses.label

    def by_pair(values: Floats) -> sp.csr_array:
        return (transactions.sellers.T @ sp.diags_array(values) @ transactions.buyers).tocsr()

    sellers, buyers = np.unique(transactions.sellers.indices), np.unique(transactions.buyers.indices)
    loss = by_pair(loss_mw)
    if len(buyers) <= MOST_MATRIX_COLUMNS:
        headings = {f"to_{bus}_mw": f"To {bus}\nMW" for bus in label[buyers]}
        frame = pd.DataFrame(
            loss[sellers][:, buyers].toarray(),
            index=pd.Index(label[sellers], name="seller"),
            columns=list(headings),
        )
        frame["all_mw"] = frame.sum(axis=1)
        title = "Loss matrix, seller by buyer"
        return {"loss_matrix": Detail(title, frame, rank_by="all_mw", has_total=True, headings=headings)}
    rows, columns = by_pair(np.ones(len(loss_mw))).sorted_indices().nonzero()
    frame = pd.DataFrame(
        {
            "seller": label[rows],
            "buyer": label[columns],
            "mw": by_pair(transactions.mw)[rows, columns],
            "loss_mw": loss[rows, columns],
        }
    )
    return {"loss_pairs": Detail("Loss by seller and buyer", frame, rank_by="loss_mw", has_total=True)}


def generation(ramp: Ramp, end: Point, prices: Prices | None) -> Detail:
    network = ramp.network
    bilateral, pool = ramp.generation_mw(end.supplied_mw, end.pool_mw, end.state)
    columns = {"bilateral_mw": bilateral, "pool_mw": pool, "total_mw": bilateral + pool}
    if prices is not None:
        is_priced = np.isfinite(prices.balance)[network.nodes.island]
        columns["price_per_mwh"] = np.where(is_priced, prices.nodes.real, np.nan)
    frame = pd.DataFrame(columns, index=pd.Index(network.nodes.label, name="bus"))
    return Detail(
        "Generation by bus",
        frame[ramp.has_units | (np.abs(bilateral) + np.abs(pool) > IDLE_MW)],
        digits=2,
        caption="Bilateral generation includes the losses that the bus supplies, less what its units buy.",
        rank_by="total_mw",
        has_total=True,
    )


def islands(ramp: Ramp, pool_loss_mw: Floats, prices: Prices | None) -> Detail:
    columns = {"pool_loss_mw": pool_loss_mw} | ({} if prices is None else {"lambda_per_mwh": prices.balance})
    index = pd.Index(ramp.network.island_labels, name="island")
    return Detail("The pool in each island", pd.DataFrame(columns, index=index), has_total=True)


def binding_limits(flows: FlowBounds, end: Point, prices: Prices) -> Detail:
    limits, bus = flows.limits, end.state.network.buses.label
    columns = {
        "from": bus[limits.from_bus],
        "to": bus[limits.to_bus],
        "flow_mw": limits.flow_mw(end.state),
        "price_per_mwh": prices.limits,
    }
    frame = pd.DataFrame(columns, index=pd.Index(limits.label, name="branch"))
    return Detail("Limits that bind the pool", frame[prices.limits > 0], rank_by="price_per_mwh")
