"""ζ, by source: the MW to inject there for each MW by which the slack is to be relieved."""

import numpy as np

from lossalloc.common.arrays import Floats
from lossalloc.common.intervals import FailedIntervalsError
from lossalloc.compensation.demand import Demand
from lossalloc.errors import InputError, name_some
from lossalloc.grid.dc_validity import factor_model
from lossalloc.grid.sensitivity import omega
from lossalloc.grid.state import State

LEAST_DELIVERY = 1e-6


def initial_multipliers(demand: Demand, kind: str) -> Floats:
    """A bid's own zeta comes first, then the spec's for its bus, then 1/(1 - Ω) or, for "ac", 1/w."""
    sources, study = demand.sources, demand.sources.study
    given = np.tile(study.market.zetas[sources.node], (len(demand.row), 1))
    of_bids, of_own = given[:, sources.bids], given[:, sources.own]
    np.copyto(of_bids, study.market.bids.zeta, where=~np.isnan(study.market.bids.zeta))
    for bids, own in sources.steps:
        cheapest = bids[demand.price[:, bids].argmin(axis=1)]
        of_own[:, own] = np.take_along_axis(of_bids, cheapest[:, None], axis=1)
    if not np.isnan(given).any():
        return given
    if factor_model(kind, study.network) == "ac":
        delivery = ac_delivery(demand)
    else:
        delivery = 1 - np.atleast_2d(omega(study.state))[:, sources.node][demand.row]
    return np.where(np.isnan(given), inverse_delivery(demand, np.where(np.isnan(given), delivery, 1)), given)


def ac_delivery(demand: Demand) -> Floats:
    """w, by source: the slack's relief for a MW injected before the compensation."""
    sources = demand.sources
    return np.atleast_2d(sources.study.marginals.delivery)[:, sources.node][demand.row]


def delivery_in(demand: Demand, after: State) -> Floats:
    """Likewise, in a block with the compensation."""
    sources = demand.sources
    delivery, rows = np.ones((len(demand.row), len(sources.node))), np.arange(len(demand.row))
    try:
        return sources.study.solver.marginals(after).delivery[:, sources.node]
    except FailedIntervalsError as failed:
        for interval, error in failed.errors.items():
            demand.fail(interval, error)
        if len(rows := np.setdiff1d(rows, list(failed.errors))):
            delivery[rows] = delivery_in(demand.at(rows), after.at(rows))
        return delivery


def inverse_delivery(demand: Demand, delivery: Floats) -> Floats:
    sources, is_useless = demand.sources, ~(delivery > LEAST_DELIVERY)
    is_used = is_useless & np.hstack([demand.max_mw > 0, demand.own_mw != 0])
    for interval in np.flatnonzero(is_used.any(axis=1)):
        buses = dict.fromkeys(sources.network.buses.label[sources.bus[is_used[interval]]])
        error = InputError(
            f"{sources.study.market.where('bids')}: power injected at bus {name_some(buses)} adds more loss "
            "than it covers. Take the bids and the self-acquisition there out."
        )
        demand.fail(interval, error)
    return 1 / np.where(is_useless, 1, delivery)
