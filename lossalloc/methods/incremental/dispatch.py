"""The operating point at one level: the pool's least-cost dispatch on the AC power flow (eq. 4).

Each iteration takes a Newton step from a solved power flow, and solves the flow that it leads to. The first
starts from a point at another level, and so predicts which units enter and which limits come to bind.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lossalloc.common.arrays import Floats
from lossalloc.errors import NoSolutionError
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import Marginals
from lossalloc.grid.state import State
from lossalloc.methods.incremental.bounds import Breach, Fleet, FlowBounds
from lossalloc.methods.incremental.curvature import Curvature, Moves, voltage_hessian
from lossalloc.methods.incremental.linearisation import Linearisation
from lossalloc.methods.incremental.ramp import Level, Ramp
from lossalloc.methods.incremental.redispatch import Plan, Prices, Redispatch, Terms

MOST_ITERATIONS = 60
STALE_FRACTION = (
    0.1  # the curvature is kept while prices and levels stay this close, and steps shrink this fast
)
_FROZEN = ", and the pool is frozen. Raise the limit, lower the contracts, or choose order=simultaneous"
_NO_RELIEF = ", whatever the pool does. Raise the limit, lower the contracts, or see the option branch_limits"


@dataclass(frozen=True, eq=False)
class Point:
    level: Level
    supplied_mw: Floats  # by contract
    pool_mw: Floats  # by node: what the units generate for the pool
    model: Linearisation
    plan: Plan  # of the last dispatch
    breaches: tuple[Breach, ...] = ()

    @property
    def state(self) -> State:
        return self.model.state

    @property
    def marginals(self) -> Marginals:
        return self.model.marginals

    @property
    def prices(self) -> Prices | None:
        return self.plan.prices


class Operator:
    """`later_mw` is the loss that each contract is expected to need, if all come after the pool."""

    def __init__(self, ramp: Ramp, fleet: Fleet, flows: FlowBounds, later_mw: Floats | None) -> None:
        self.ramp, self._fleet, self._flows, self._later_mw = ramp, fleet, flows, later_mw
        self._islands = np.unique(ramp.network.nodes.island[fleet.node])
        self._curvature: Curvature | None = None
        self._curved_at = np.zeros(ramp.network.node_count, complex)  # the prices
        self._moved_at = Level(0, 0)

    def idle(self) -> Point:
        """The grid without any load or generation, but for what its slack supplies."""
        ramp, level = self.ramp, Level(0, 0)
        supplied_mw, pool_mw = np.zeros(ramp.contract_mva.shape[0]), np.zeros(ramp.network.node_count)
        model = Linearisation(solve(ramp.network, ramp.dispatch(level, supplied_mw, pool_mw)), self._flows)
        return Point(level, supplied_mw, pool_mw, model, Plan.idle(self._fleet, len(self._flows.limits)))

    def frozen(self, level: Level, supplied_mw: Floats, near: Point) -> Point:
        """The pool stays as it is at `near`."""
        point = self._flow(level, supplied_mw, near.pool_mw, near.plan, near)
        return replace(point, breaches=tuple(self._breaches(point, _FROZEN)))

    def dispatched(self, level: Level, supplied_mw: Floats, near: Point, precision_mw: float) -> Point:
        """The least-cost point, found from `near`. If none is feasible, the one that comes closest."""
        plants = self._fleet.node
        if not len(plants):
            return self._flow(level, supplied_mw, near.pool_mw, near.plan, near)
        step, plan = self._step(near, level, supplied_mw, renew=False)
        point, damping, last_step, is_slow = near, 1.0, None, False
        for _ in range(MOST_ITERATIONS):
            pool_mw = point.pool_mw.copy()
            pool_mw[plants] += damping * step
            point = self._flow(level, supplied_mw, pool_mw, plan, point)
            step, plan = self._step(point, level, supplied_mw, is_slow)
            if last_step is not None:
                size, last_size = np.abs(step).sum(), np.abs(last_step).sum()
                is_slow = size > STALE_FRACTION * last_size
                # Where a generator meets its reactive limit the losses have a kink, which steps jump across.
                if step @ last_step < 0 and size > last_size / 2:
                    damping /= 2
            change = abs(plan.violation - point.plan.violation)
            is_stuck = last_step is not None and change < 1e-3 * plan.violation > precision_mw
            if is_stuck or damping * np.abs(step).sum() <= precision_mw:
                breaches = [
                    *self._breaches(point, _NO_RELIEF),
                    *(self._gaps(point) if plan.violation else ()),
                ]
                return replace(point, breaches=tuple(breaches), plan=plan)
            last_step = step
        raise NoSolutionError(f"The pool's dispatch did not settle in {MOST_ITERATIONS} iterations.")

    def _flow(self, level: Level, supplied_mw: Floats, pool_mw: Floats, plan: Plan, near: Point) -> Point:
        dispatch = self.ramp.dispatch(level, supplied_mw, pool_mw)
        state = solve(self.ramp.network, dispatch, near.model.voltage_for(dispatch))
        return Point(level, supplied_mw, pool_mw, Linearisation(state, self._flows), plan)

    def _bilateral_mw(self, contracts: float, supplied_mw: Floats) -> Floats:
        return self.ramp.unit_bilateral_mw(contracts, supplied_mw)[self._fleet.node]

    def _step(self, point: Point, level: Level, supplied_mw: Floats, renew: bool) -> tuple[Floats, Plan]:
        """The change from `point` in what each plant generates for the pool at `level`."""
        fleet, bilateral = self._fleet, self._bilateral_mw(level.contracts, supplied_mw)
        final = self._bilateral_mw(1, supplied_mw if self._later_mw is None else self._later_mw)
        ranges = fleet.ranges(level, bilateral, final, reserves=self._later_mw is not None)
        terms = Terms(fleet.cost_at_zero(level), *ranges, self._flows.bound_mw(level))
        output = bilateral + point.pool_mw[fleet.node]
        injection = point.model.injection_for(self.ramp.dispatch(level, supplied_mw, point.pool_mw))
        redispatch = Redispatch(fleet, point.model, injection, output, terms, point.plan)
        if point.prices is not None:
            self._refresh_curvature(point, point.prices, renew)
        plan = redispatch.solve(self._curvature)
        if plan.prices is not None and point.level == level and self._refresh_curvature(point, plan.prices):
            plan = redispatch.solve(self._curvature)
        return fleet.total(plan.unit_mw) - output, plan

    def _refresh_curvature(self, point: Point, prices: Prices, renew: bool = False) -> bool:
        """Whether it was out of date. The moves are dear, and change slowly, so they are kept longer."""
        level, before = point.level, self._moved_at
        renew |= max(abs(level.pool - before.pool), abs(level.contracts - before.contracts)) > STALE_FRACTION
        change = np.abs(prices.nodes - self._curved_at).max()
        if not renew and change <= STALE_FRACTION * np.abs(prices.nodes).max():
            return False
        if self._curvature is None or (renew and level != before):
            moves, self._moved_at = Moves(point.state), level
        else:
            moves = self._curvature.moves
        duals = self._flows.forward.T @ prices.limits, self._flows.backward.T @ prices.limits
        self._curvature = Curvature(voltage_hessian(point.state, prices.nodes, *duals), moves)
        self._curved_at = prices.nodes
        return True

    def _breaches(self, point: Point, remedy: str) -> Iterator[Breach]:
        yield from self._fleet.breaches(self._bilateral_mw(point.level.contracts, point.supplied_mw))
        yield from self._flows.breaches(point.state, point.level, remedy)

    def _gaps(self, point: Point) -> Iterator[Breach]:
        network = self.ramp.network
        for island, gap in zip(self._islands, point.state.island_slack_mw[self._islands], strict=True):
            place = (
                f" in the island of bus {network.island_labels[island]}" if network.island_count > 1 else ""
            )
            finding = (
                "are at their maximum, short of its demand and loss. Raise max_mw"
                if gap > 0
                else "are at their minimum, and generate more than it needs. Lower min_mw"
            )
            cause = f"the pool's generators{place} {finding}, price more of them, or set dispatch=case"
            yield Breach(abs(gap), cause, is_balance=True)
