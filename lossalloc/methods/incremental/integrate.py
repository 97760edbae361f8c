"""The walk from zero to full load, which adds up each party's increments of loss.

A step is Simpson's rule over its start, middle and end, with the supplied losses at the last two
predicted. It is of third order, and of second order across a kink, where a generator enters or a
limit begins to bind. The difference from the trapezoidal rule is taken as its error, and a step that
has too much of it is halved.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from lossalloc.common.arrays import Floats, sum_by
from lossalloc.common.progress import progress
from lossalloc.errors import NoSolutionError
from lossalloc.methods.incremental.bounds import Breach
from lossalloc.methods.incremental.dispatch import Operator, Point
from lossalloc.methods.incremental.ramp import Level

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 2.0**-5, 2.0**-2, 2.0**-12
KINK_LENGTH = 2.0**-8  # a short step may have the error of one that is longer by this
END_PRECISION_MW = 1e-5  # of a dispatch, summed over the plants
NEGLIGIBLE_BREACH_MW = 1e-3
PARTS = 100  # of a stage, in the progress bar


@dataclass(frozen=True)
class Stage:
    start: Level
    growth: Level

    def at(self, way: float) -> Level:
        return Level(
            self.start.pool + way * self.growth.pool, self.start.contracts + way * self.growth.contracts
        )


ORDERS = {
    "simultaneous": (Stage(Level(0, 0), Level(1, 1)),),
    "pool-first": (Stage(Level(0, 0), Level(1, 0)), Stage(Level(1, 0), Level(0, 1))),
    "bilateral-first": (Stage(Level(0, 0), Level(0, 1)), Stage(Level(0, 1), Level(1, 0))),
}


class InfeasibleError(NoSolutionError):
    def __init__(self, message: str, limits: tuple[int, ...] = ()) -> None:
        super().__init__(message)
        self.limits = limits  # the branch limits that are broken


@dataclass(frozen=True)
class Tally:
    """The sums as far as `point`."""

    point: Point
    zero_load_mw: float
    contract_mw: Floats  # (2, contracts): the power supplied, and the loss
    pool_mw: Floats  # by island
    error_mw: float = 0.0
    steps: int = 0


def integrate(operator: Operator, order: str, steps: int | None, tolerance_mw: float) -> Tally:
    """With `steps`, each stage has that many equal ones; otherwise they adapt to the tolerance."""
    ramp, stages = operator.ramp, ORDERS[order]
    nothing = np.zeros((2, ramp.contract_mva.shape[0]))
    with _failing_at(Level(0, 0), operator):
        start = operator.dispatched(Level(0, 0), nothing[0], operator.idle(), END_PRECISION_MW)
    _check(start, 0, 0)
    tally = Tally(start, start.state.loss_mw, nothing, np.zeros(ramp.network.island_count))
    with progress("Ramping up", PARTS * len(stages), "parts") as bar:
        for stage in stages:
            tally = _Walk(operator, stage, steps, tolerance_mw / len(stages)).run(tally, bar.update)
    return tally


@dataclass(frozen=True)
class _Walk:
    operator: Operator
    stage: Stage
    steps: int | None
    tolerance_mw: float
    ahead: dict[float, Point] = field(default_factory=dict)  # by way: the points of steps that were too long

    @property
    def precision_mw(self) -> float:
        """That of the dispatches on the way. A MW moves the marginal losses less, the larger the grid."""
        if self.steps:
            return END_PRECISION_MW
        return min(self.tolerance_mw, 0.02) * max(0.5, self.operator.ramp.case_generation_mw / 500)

    def run(self, tally: Tally, advance: Callable[[int], object]) -> Tally:
        way, behind, most_error_mw = 0.0, None, tally.error_mw + 0.85 * self.tolerance_mw
        longest = 1 / self.steps if self.steps else LONGEST_STEP
        length = longest if self.steps else FIRST_STEP
        while way < 1 - 1e-9:
            length = min(length, 1 - way)
            try:
                after, middle = self._step(tally, way, length, behind)
            except NoSolutionError:
                # A shorter step starts its flows from closer by, and narrows down a real failure's level.
                if length <= SHORTEST_STEP:
                    raise
                length /= 2
                continue
            error = after.error_mw - tally.error_mw
            # What the smooth stretches have not used of the tolerance is left for the kinks.
            left_mw = max(most_error_mw - tally.error_mw, self.tolerance_mw / 20)
            allowed = np.inf if self.steps else left_mw * (length + KINK_LENGTH) / (1 - way + KINK_LENGTH * 8)
            if error > allowed and length > SHORTEST_STEP:
                length /= 2
                continue
            advance(int(PARTS * (way + length)) - int(PARTS * way))
            tally, way, behind = after, way + length, (middle, length / 2)
            for passed in [place for place in self.ahead if place <= way]:
                del self.ahead[passed]
            if error < allowed / 4:
                length = min(2 * length, longest)
        end = self._point(self.stage.at(1), tally.contract_mw[0], tally.point, END_PRECISION_MW)
        _check(end, tally.error_mw, 0)
        return replace(tally, point=end)

    def _point_at(self, way: float, supplied_mw: Floats, near: Point) -> Point:
        known, precision_mw = self.ahead.get(way), self.precision_mw if way < 1 else END_PRECISION_MW
        if known is None or np.abs(known.supplied_mw - supplied_mw).sum() > self.precision_mw / 10:
            self.ahead[way] = self._point(self.stage.at(way), supplied_mw, known or near, precision_mw)
        return self.ahead[way]

    def _point(self, level: Level, supplied_mw: Floats, near: Point, precision_mw: float) -> Point:
        with _failing_at(level, self.operator):
            if self.stage.growth.pool:
                return self.operator.dispatched(level, supplied_mw, near, precision_mw)
            return self.operator.frozen(level, supplied_mw, near)

    def _step(
        self, tally: Tally, way: float, length: float, behind: tuple[Point, float] | None
    ) -> tuple[Tally, Point]:
        first, supplied = tally.point, tally.contract_mw[0]
        rate = self._contract_rates(first)
        slope = 0 if behind is None else (rate - self._contract_rates(behind[0]))[0] / behind[1]
        predicted = supplied + length / 2 * (rate[0] + slope * length / 4)
        middle = self._point_at(way + length / 2, predicted, first)
        middle_rate = self._contract_rates(middle)
        predicted = supplied + length * middle_rate[0]
        last = self._point_at(way + length, predicted, middle)
        last_rate = self._contract_rates(last)

        gained = length * (rate + 4 * middle_rate + last_rate) / 6
        pool = self._pool_loss(first, middle, last, length)
        doubt = length * (rate - 2 * middle_rate + last_rate) / 12
        gap = last.state.loss_mw - first.state.loss_mw - gained[1].sum() - pool.sum()
        error = max(np.abs(doubt).max(), np.abs(doubt.sum(axis=1)).max(), abs(gap))

        halfway = length * (5 * rate + 8 * middle_rate - last_rate)[0] / 24
        for point, better in ((middle, supplied + halfway), (last, supplied + gained[0])):
            explained = (
                2 * np.abs(point.supplied_mw - better).sum() + self.precision_mw + tally.error_mw + error
            )
            _check(point, explained, explained)
        sums = tally.contract_mw + gained, tally.pool_mw + pool, tally.error_mw + error, tally.steps + 1
        return Tally(last, tally.zero_load_mw, *sums), middle

    def _contract_rates(self, point: Point) -> Floats:
        return self.stage.growth.contracts * self.operator.ramp.contract_rates(point.marginals)

    def _pool_loss(self, first: Point, middle: Point, last: Point, length: float) -> Floats:
        """By island. The units' part is ∫ k dP with both as parabolas, so it needs no rate of dispatch."""
        ramp, points = self.operator.ramp, (first, middle, last)
        rates = np.array([ramp.demand_rates(point.state, point.marginals) for point in points])
        slopes = np.array([[-3, 4, -1], [-1, 0, 1], [1, -4, 3]]) @ [point.pool_mw for point in points]
        simpson = np.array([1, 4, 1]) / 6
        units = simpson @ (slopes * [point.marginals.loss for point in points])
        demand = length * self.stage.growth.pool * simpson @ rates
        return demand + sum_by(ramp.network.nodes.island, units, ramp.network.island_count)


def _check(point: Point, balance_mw: float, limit_mw: float) -> None:
    """Raise for a breach that is larger than what the integration's own error explains."""

    def is_real(breach: Breach) -> bool:
        return breach.mw > NEGLIGIBLE_BREACH_MW + (balance_mw if breach.is_balance else limit_mw)

    if breaches := sorted(filter(is_real, point.breaches), key=lambda breach: -breach.mw):
        causes = ". Also, ".join(breach.cause for breach in breaches[:3])
        raise InfeasibleError(
            f"{point.state.network.name}: incremental finds no feasible dispatch at {point.level}: {causes}.",
            tuple(breach.limit for breach in breaches if breach.limit is not None),
        )


@contextmanager
def _failing_at(level: Level, operator: Operator) -> Iterator[None]:
    try:
        yield
    except NoSolutionError as error:
        has_limits = operator.ramp.network.settings.reactive_limits
        hint = " Reactive limits can leave a lightly loaded grid without any solution." * has_limits
        raise NoSolutionError(f"incremental has no solution at {level}. {error}{hint}") from None
