"""Options, the passes that a ramp may need, and the result."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Bools, Floats, sum_by
from lossalloc.common.notes import Note
from lossalloc.common.options import Options, choice, count, number
from lossalloc.errors import NoSolutionError, name_some
from lossalloc.market.pool_costs import PoolCosts
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation, Method, Slots, require_trades
from lossalloc.methods.incremental import tables
from lossalloc.methods.incremental.bounds import Fleet, FlowBounds
from lossalloc.methods.incremental.dispatch import Operator
from lossalloc.methods.incremental.integrate import (
    NEGLIGIBLE_BREACH_MW,
    ORDERS,
    InfeasibleError,
    Tally,
    integrate,
)
from lossalloc.methods.incremental.ramp import Ramp
from lossalloc.methods.incremental.redispatch import Prices

MOST_PASSES = 25
_NO_UNITS, _NOTHING = np.zeros(0, np.int64), np.zeros(0)
NO_COSTS = PoolCosts(_NO_UNITS, _NOTHING, _NOTHING, _NOTHING, _NOTHING, _NO_UNITS)
OPTIONS = (
    choice("order", tuple(ORDERS), "Ramp the contracts and the pool together, or one after the other."),
    choice("dispatch", ("least-cost", "case"), "Dispatch the pool by its costs, or as in the case."),
    choice("branch_limits", ("all", "spec", "none"), "The branch limits that the pool's dispatch keeps."),
    number("tolerance_mw", 0.01, 1e-4, 100, "The integration error to stay under."),
    count("steps", None, 1, 4096, "Equal steps in each stage, in place of steps that meet the tolerance."),
)


def allocate(study: Study, options: Options) -> Allocation:
    require_trades(study, METHOD.name)
    costs = study.market.pool_costs(study.network) if options["dispatch"] == "least-cost" else NO_COSTS
    ramp, limits = Ramp(study, costs), study.market.limits
    fleet, notes = Fleet(costs, study.state, ramp.unit_purchases_mw), list(costs.notes)
    is_dropped = ramp.unit_pool_demand_mw > NEGLIGIBLE_BREACH_MW
    is_dropped[costs.node[costs.min_mw < 0]] = False
    if is_dropped.any():
        text = (
            f"Generators at bus {name_some(study.network.nodes.label[is_dropped])} draw power in the case, "
            "but their minimum output is not negative. They draw only what they buy under contracts."
        )
        notes.append(Note("pumps dropped", text))

    is_wanted = (limits.from_spec | (options["branch_limits"] == "all")) & (
        options["branch_limits"] != "none"
    )
    island = study.network.nodes.island
    is_kept = is_wanted & np.isin(island[study.network.buses.node[limits.from_bus]], island[costs.node])
    is_overloaded = is_kept & ~limits.from_spec & (limits.flow_mw(study.state) > limits.rating_mw)
    flows = FlowBounds(limits.subset(np.flatnonzero(is_kept)), study.state)
    try:
        tally = _ramp_up(ramp, fleet, flows, options)
    except InfeasibleError as error:
        if not is_overloaded[is_kept][list(error.limits)].any():
            raise
        is_kept &= ~is_overloaded
        flows = FlowBounds(limits.subset(np.flatnonzero(is_kept)), study.state)
        tally = _ramp_up(ramp, fleet, flows, options)
        notes.append(
            Note(
                "ratings set aside",
                "No dispatch keeps every rating, so those that the case itself exceeds are set aside: "
                f"{name_some(dict.fromkeys(limits.label[is_overloaded]))}.",
            )
        )

    end, (supplied_mw, loss_mw), prices = tally.point, tally.contract_mw, _prices(ramp, tally)
    # The pool generates whatever the contracts' suppliers do not. Its own integral checks the whole.
    pool_loss_mw = end.state.island_loss_mw - sum_by(study.transactions.island, loss_mw, len(tally.pool_mw))
    gap = float(pool_loss_mw.sum() - tally.zero_load_mw - tally.pool_mw.sum())
    figures = {
        "bilateral_loss_mw": float(loss_mw.sum()),
        "pool_loss_mw": float(pool_loss_mw.sum()),
        "zero_load_loss_mw": round(tally.zero_load_mw, 9) + 0.0,
        "integration_error_mw": float(max(tally.error_mw, abs(gap))),
        "integration_gap_mw": gap,
        "steps_taken": tally.steps,
    }
    details = tables.losses_between_buses(study, loss_mw) | {
        "generation": tables.generation(ramp, end, prices)
    }
    if study.network.island_count > 1:
        details["islands"] = tables.islands(ramp, pool_loss_mw, prices)
    elif prices is not None:
        figures["lambda_per_mwh"] = float(prices.balance[0])
    if prices is not None and (prices.limits > 0).any():
        details["binding_limits"] = tables.binding_limits(flows, end, prices)
    columns = {}
    if np.abs(supplied_mw - loss_mw).max() > tables.IDLE_MW:
        columns["from_supplier_mw"] = np.append(supplied_mw, np.zeros(study.network.island_count))
    return Allocation(
        Slots.TRANSACTIONS,
        loss_mw=np.concatenate([loss_mw, pool_loss_mw]),
        columns=columns,
        figures=figures,
        details=details,
        notes=(*notes, *_notes(study, costs, tally, options, ~is_kept)),
        state=end.state,
        is_supplied=True,
    )


def _ramp_up(ramp: Ramp, fleet: Fleet, flows: FlowBounds, options: Options) -> Tally:
    """A pool that comes first must leave room for losses that are known only afterwards, so it may repeat."""
    later_mw = np.zeros(ramp.contract_mva.shape[0]) if options["order"] == "pool-first" else None
    for _ in range(MOST_PASSES):
        operator = Operator(ramp, fleet, flows, later_mw)
        tally = integrate(operator, options["order"], options["steps"], options["tolerance_mw"])
        if later_mw is None:
            return tally
        end = tally.point
        planned, output = (
            (ramp.unit_bilateral_mw(1, supplied) + end.pool_mw)[fleet.node]
            for supplied in (later_mw, end.supplied_mw)
        )
        is_at_limit = np.minimum(fleet.room_mw(planned), fleet.room_mw(output)) < NEGLIGIBLE_BREACH_MW
        is_off = is_at_limit & (np.abs(output - planned) > NEGLIGIBLE_BREACH_MW)
        if not is_off.any():
            return tally
        later_mw = end.supplied_mw
    buses = name_some(ramp.network.nodes.label[fleet.node[is_off]])
    raise NoSolutionError(
        f"{ramp.network.name}: incremental finds no feasible dispatch at {end.level}: the contracts' losses "
        f"take bus {buses} past a generator limit. Name another loss_supplier, or choose order=simultaneous."
    )


def _prices(ramp: Ramp, tally: Tally) -> Prices | None:
    """An island's pool has no price if it generates nothing but the integration error."""
    network, prices = ramp.network, tally.point.prices
    generated: Floats = sum_by(network.nodes.island, np.abs(tally.point.pool_mw), network.island_count)
    is_active = generated > tally.error_mw + NEGLIGIBLE_BREACH_MW
    if prices is None or not is_active.any():
        return None
    return replace(prices, balance=np.where(is_active, prices.balance, np.nan))


def _notes(study: Study, costs: PoolCosts, tally: Tally, options: Options, is_unkept: Bools) -> Iterator[str]:
    end, limits = tally.point.state, study.market.limits
    if not len(costs.node) and options["dispatch"] == "least-cost":
        yield "Neither the spec nor the case has costs, so the pool follows the case's dispatch."
    if abs(end.loss_mw - study.state.loss_mw) >= NEGLIGIBLE_BREACH_MW:
        pool = " and the pool is dispatched at least cost" if len(costs.node) else ""
        yield Note(
            "loss of another state",
            f"The loss is that of the state in which each contract's supplier generates its loss{pool}. "
            f"The case's own dispatch loses {study.state.loss_mw:.3f} MW.",
        )
    if abs(tally.zero_load_mw) >= NEGLIGIBLE_BREACH_MW:
        yield "The loss at zero load belongs to no contract. The pool generates it, and bears it."
    unkept = FlowBounds(limits.subset(np.flatnonzero(is_unkept)), study.state)
    is_over = unkept.limits.flow_mw(end) > unkept.bound_mw(tally.point.level) + NEGLIGIBLE_BREACH_MW
    if is_over.any():
        names = name_some(dict.fromkeys(unkept.limits.label[is_over]))
        text = f"The final flow is over the limit of {names}, which no dispatch was asked to keep."
        yield Note("limit not kept", text)
    if tally.point.prices is not None and (tally.point.prices.balance < -1e-6).any():
        yield "λ is negative, so the pool gains by losses. Its dispatch may be only a local optimum."
    if options["steps"] is None and tally.error_mw > options["tolerance_mw"]:
        yield "The integration error may exceed the tolerance: the path has jumps or many sharp turns."


METHOD = Method(
    "incremental",
    "By raising contracts and a least-cost pool from zero. It follows Cuervo Franco and Galiana.",
    "transactions",
    OPTIONS,
    allocate,
)
