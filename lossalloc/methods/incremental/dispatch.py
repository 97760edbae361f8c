"""The operating point at one level: the pool's least-cost dispatch on the AC power flow (eq. 4).

Each iteration solves the power flow, then a quadratic programme in the units' outputs that has the
flow's first derivatives as constraints and its second derivatives in the objective.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lossalloc.arrays import Bools, Complexes, Floats, Ints
from lossalloc.errors import NoSolutionError
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import Marginals, branch_derivatives, marginals
from lossalloc.grid.state import State
from lossalloc.methods.incremental.bounds import Breach, Fleet, FlowBounds, Range
from lossalloc.methods.incremental.curvature import convex, curvature
from lossalloc.methods.incremental.programme import Programme
from lossalloc.methods.incremental.ramp import Level, Ramp

MOST_ITERATIONS = 60
WATCHED_FRACTION = 0.1  # a limit enters the programme once its flow has come this close
STALE_FRACTION = 0.1  # the curvature is kept while prices stay this close, and steps shrink this fast
BALANCE_PENALTY = 1e3  # if balance and limits conflict, the limits are named
_FROZEN = ", and the pool is frozen. Raise the limit, lower the contracts, or choose order=simultaneous"
_NO_RELIEF = ", whatever the pool does. Raise the limit, lower the contracts, or see the option branch_limits"


@dataclass(frozen=True, eq=False)
class Prices:
    balance: Floats  # λ by island, at its slack; NaN where the pool has no units
    limits: Floats  # by limit
    nodes: Complexes  # real for P, imaginary for Q


@dataclass(frozen=True, eq=False)
class Point:
    level: Level
    supplied_mw: Floats  # by contract
    pool_mw: Floats  # by node: what the units generate for the pool
    state: State
    breaches: tuple[Breach, ...] = ()
    prices: Prices | None = None  # of the last dispatch, if that met its constraints

    @cached_property
    def marginals(self) -> Marginals:
        return marginals(self.state)


class Operator:
    """`later_mw` is the loss that each contract is expected to need, if all come after the pool."""

    def __init__(self, ramp: Ramp, fleet: Fleet, flows: FlowBounds, later_mw: Floats | None) -> None:
        self.ramp, self._fleet, self._flows, self._later_mw = ramp, fleet, flows, later_mw
        island = ramp.network.nodes.island[fleet.node]
        self._islands = np.unique(island)
        self._in_island = island == self._islands[:, None]  # (islands with units, plants)
        self._watched: Bools = np.zeros(len(flows.limits), bool)
        self._curvature = np.zeros((len(fleet.node), len(fleet.node)))
        self._curved_at: Complexes = np.zeros(ramp.network.node_count, complex)

    def frozen(self, level: Level, supplied_mw: Floats, pool_mw: Floats, start: Complexes | None) -> Point:
        point = self._flow(level, supplied_mw, pool_mw, start)
        return replace(point, breaches=tuple(self._breaches(point, _FROZEN)))

    def dispatched(
        self, level: Level, supplied_mw: Floats, pool_mw: Floats, start: Complexes | None, precision_mw: float
    ) -> Point:
        """The least-cost point near `pool_mw`. If none is feasible, the one that comes closest."""
        point, plants = self._flow(level, supplied_mw, pool_mw, start), self._fleet.node
        if not len(plants):
            return point
        damping, last_step, last_violation, is_slow = 1.0, None, np.inf, False
        for _ in range(MOST_ITERATIONS):
            step, prices, violation = self._step(point, is_slow)
            if last_step is not None:
                size, last_size = np.abs(step).sum(), np.abs(last_step).sum()
                is_slow = size > STALE_FRACTION * last_size
                # Where a generator meets its reactive limit the losses have a kink, which steps jump across.
                if step @ last_step < 0 and size > last_size / 2:
                    damping /= 2
            is_stuck = abs(violation - last_violation) < 1e-3 * violation > precision_mw
            if is_stuck or damping * np.abs(step).sum() <= precision_mw:
                breaches = [*self._breaches(point, _NO_RELIEF), *(self._gaps(point) if violation else ())]
                return replace(point, breaches=tuple(breaches), prices=prices)
            pool_mw = point.pool_mw.copy()
            pool_mw[plants] += damping * step
            point = self._flow(level, supplied_mw, pool_mw, point.state.voltage)
            last_step, last_violation = step, violation
        raise NoSolutionError(f"The pool's dispatch did not settle in {MOST_ITERATIONS} iterations.")

    def _flow(self, level: Level, supplied_mw: Floats, pool_mw: Floats, start: Complexes | None) -> Point:
        state = solve(self.ramp.network, self.ramp.dispatch(level, supplied_mw, pool_mw), start)
        return Point(level, supplied_mw, pool_mw, state)

    def _bilateral_mw(self, contracts: float, supplied_mw: Floats) -> Floats:
        return self.ramp.unit_bilateral_mw(contracts, supplied_mw)[self._fleet.node]

    def _step(self, point: Point, renew: bool) -> tuple[Floats, Prices | None, float]:
        """The change in each plant's output, the prices there, and the violation that would remain."""
        fleet, level = self._fleet, point.level
        bilateral = self._bilateral_mw(level.contracts, point.supplied_mw)
        final = self._bilateral_mw(1, point.supplied_mw if self._later_mw is None else self._later_mw)
        ranges = fleet.ranges(level, bilateral, final, reserves=self._later_mw is not None)
        output = bilateral + point.pool_mw[fleet.node]

        bound = self._flows.bound_mw(level)
        room = bound - self._flows.limits.flow_mw(point.state)
        self._watched |= room <= WATCHED_FRACTION * np.abs(bound)
        watched = np.flatnonzero(self._watched)
        shifts = self._shift_factors(point.state, watched)
        for attempt in range(3):
            programme = self._programme(point, output, *ranges, shifts.real[fleet.node].T, room[watched])
            solution = programme.solve()
            prices = None if solution.violation else self._prices(point, solution.duals, watched, shifts)
            if prices is None or attempt == 2 or not (renew or self._is_stale(prices)):
                break
            self._renew_curvature(point.state, prices)
            renew = False
        return fleet.to_plant @ solution.x - output, prices, solution.violation

    def _programme(
        self, point: Point, output: Floats, units: Range, plants: Range, shifts: Floats, room: Floats
    ) -> Programme:
        fleet = self._fleet
        delivery = self._in_island * point.marginals.delivery[fleet.node]
        need = delivery @ output + point.state.island_slack_mw[self._islands]
        # A square that is zero wherever the balance holds keeps the slack's own direction well curved.
        weight = (fleet.b.max() + np.abs(self._curvature).max()) / len(output)
        hessian = self._curvature + weight * delivery.T @ delivery
        linear = -self._curvature @ output - weight * delivery.T @ need
        is_shared = fleet.size > 1
        is_alone = ~is_shared[fleet.plant]
        return Programme(
            hessian=hessian[np.ix_(fleet.plant, fleet.plant)] + np.diag(fleet.b),
            linear=fleet.a + linear[fleet.plant],
            rows=np.vstack([delivery[:, fleet.plant], shifts[:, fleet.plant], fleet.to_plant[is_shared]]),
            lower=np.concatenate(
                [
                    np.where(is_alone, plants.lowest[fleet.plant], units.lowest),
                    need,
                    np.full(len(room), -np.inf),
                    plants.lowest[is_shared],
                ]
            ),
            upper=np.concatenate(
                [
                    np.where(is_alone, plants.highest[fleet.plant], units.highest),
                    need,
                    shifts @ output + room,
                    plants.highest[is_shared],
                ]
            ),
            penalty=np.repeat([BALANCE_PENALTY, 1, np.inf], [len(need), len(room), is_shared.sum()]),
        )

    def _shift_factors(self, state: State, rows: Ints) -> Complexes:
        """(nodes, rows): how each limited flow answers an injection; real for P, imaginary for Q."""
        count = state.network.node_count
        if not len(rows):
            return np.zeros((count, 0), complex)
        at_from, at_to = branch_derivatives(state)
        gradients = self._flows.forward[rows] @ at_from + self._flows.backward[rows] @ at_to
        factors = state.jacobian.solve_transposed(gradients.T.toarray())
        return factors[:count] + 1j * factors[count:]

    def _prices(self, point: Point, duals: Floats, watched: Ints, shifts: Complexes) -> Prices:
        network, islands = self.ramp.network, len(self._islands)
        balance, limits = np.full(network.island_count, np.nan), np.zeros(len(self._watched))
        balance[self._islands], limits[watched] = -duals[:islands], duals[islands : islands + len(watched)]
        delivery = point.marginals.delivery + 1j * point.marginals.delivery_by_mvar
        energy = np.nan_to_num(balance)[network.nodes.island] * delivery
        return Prices(balance, limits, energy - shifts @ limits[watched])

    def _is_stale(self, prices: Prices) -> bool:
        change = np.abs(prices.nodes - self._curved_at).max()
        return bool(change > STALE_FRACTION * np.abs(prices.nodes).max())

    def _renew_curvature(self, state: State, prices: Prices) -> None:
        duals = self._flows.forward.T @ prices.limits, self._flows.backward.T @ prices.limits
        self._curvature = convex(curvature(state, self._fleet.node, prices.nodes, *duals))
        self._curved_at = prices.nodes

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
