"""The purchase, put into the AC power flow."""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, sum_by
from lossalloc.compensation.demand import ByInterval, Demand
from lossalloc.compensation.purchase import Purchase
from lossalloc.errors import NoSolutionError
from lossalloc.grid.network import Dispatch
from lossalloc.grid.state import State

LIMIT_TOLERANCE_MW = 1e-3


@dataclass(frozen=True)
class Check(ByInterval):
    relief_mw: Floats  # by island: what the slack received
    residual_mw: Floats  # by island: what it was promised, less that
    growth_mw: Floats  # by limit


def flows_with(demand: Demand, purchase: Purchase, start: Complexes | None = None) -> State:
    """A block, whose rows mean nothing for the intervals that it fails."""
    sources, study = demand.sources, demand.sources.study
    before, own = study.state, study.state.dispatch
    if not before.is_block:
        in_block = Dispatch(own.element_mva[None], own.extra_mva[None])
        before = State(study.network, in_block, before.voltage[None], before.held[None])
    elif len(demand.row) < len(before.voltage):
        before = before.at(demand.row)
    dispatch = before.dispatch.plus(sources.by_node(purchase.injection_mw))
    after, errors = study.solver.attempt(study.network, dispatch, before.voltage if start is None else start)
    for interval, error in errors.items():
        cause = NoSolutionError(f"The grid cannot carry the compensation. {error}")
        demand.fail(interval, purchase.shortfall[interval] or cause)
    return after


def check(demand: Demand, after: State) -> Check:
    sources = demand.sources
    own = sum_by(sources.island[sources.own], demand.own_mw, sources.network.island_count)
    relief = demand.slack_mw - after.island_slack_mw
    residual = own + np.maximum(demand.need_mw, 0) - relief
    return Check(relief, residual, sources.limits.flow_mw(after) - demand.flow_mw)
