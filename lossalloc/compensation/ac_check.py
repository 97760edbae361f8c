"""The purchase, put into the AC power flow."""

from dataclasses import dataclass

import numpy as np

from lossalloc.arrays import Complexes, Floats, sum_by
from lossalloc.compensation.demand import ByInterval, Demand
from lossalloc.compensation.purchase import Purchase
from lossalloc.errors import NoSolutionError
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import marginals
from lossalloc.grid.state import State

LIMIT_TOLERANCE_MW = 1e-3


@dataclass(frozen=True)
class Check(ByInterval):
    relief_mw: Floats  # by island: what the slack received
    residual_mw: Floats  # by island: what it was promised, less that
    growth_mw: Floats  # by limit


def flows_with(demand: Demand, purchase: Purchase, start: Complexes | None = None) -> State:
    """A block. An interval without a solution fails, and keeps the voltages that it had."""
    sources = demand.sources
    state = sources.study.state
    before = (state if state.is_block else state.at(np.newaxis)).at(demand.row)
    dispatch = before.dispatch.plus(sources.by_node(purchase.injection_mw))
    voltage, held = before.voltage.copy(), before.held.copy()
    for row in range(len(voltage)):
        try:
            after = solve(state.network, dispatch.at(row), voltage[row] if start is None else start[row])
            voltage[row], held[row] = after.voltage, after.held
        except NoSolutionError as error:
            cause = NoSolutionError(f"The grid cannot carry the compensation. {error}")
            demand.fail(row, purchase.shortfall[row] or cause)
    return State(state.network, dispatch, voltage, held)


def delivery_in(demand: Demand, after: State) -> Floats:
    return np.array([marginals(after.at(row)).delivery for row in range(len(demand.row))])[
        :, demand.sources.node
    ]


def check(demand: Demand, after: State) -> Check:
    sources = demand.sources
    own = sum_by(sources.island[sources.own], demand.own_mw, sources.network.island_count)
    relief = demand.slack_mw - after.island_slack_mw
    residual = own + np.maximum(demand.need_mw, 0) - relief
    return Check(relief, residual, sources.limits.flow_mw(after) - demand.flow_mw)
