"""Self-acquisition and the IGO's purchase, for given multipliers and headroom."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.compensation.demand import ByInterval, Demand, Sources
from lossalloc.compensation.optimise import optimise
from lossalloc.compensation.pivots import MOST_BIDS, pivoted
from lossalloc.compensation.programme import FLOW_TOLERANCE_MW, Optimum, Programme
from lossalloc.compensation.shortfall import ShortfallError, explain, most_relief
from lossalloc.compensation.solvers import Task
from lossalloc.errors import NoSolutionError

NEGLIGIBLE_NEED_MW = 1e-9
SLIGHT_NEED = 1000  # times the precision
ROWS_A_ROUND = 25
UNLIMITED_MW = 1e12


@dataclass(frozen=True)
class Purchase(ByInterval):
    zeta: Floats  # by source
    injection_mw: Floats  # by source
    rho: Floats  # by island
    tau: Floats  # by bid
    eta: Floats  # by limit
    # By interval: None, or why the bids fall short. The injections are then the closest that they come.
    shortfall: NDArray[Any]

    @property
    def is_short(self) -> Bools:
        return self.shortfall.astype(bool)


@dataclass(frozen=True)
class _Island:
    number: int
    bids: Ints
    limits: Ints


def buy(demand: Demand, zeta: Floats, headroom_mw: Floats) -> Purchase:
    sources = demand.sources
    own = zeta[:, sources.own] * demand.own_mw
    room = headroom_mw - sources.growth_mw(own, sources.own) if own.size else headroom_mw
    purchase = Purchase(
        zeta=zeta,
        injection_mw=np.hstack([np.zeros(demand.price.shape), own]),
        rho=np.zeros(demand.need_mw.shape),
        tau=np.zeros(demand.price.shape),
        eta=np.zeros(room.shape, order="F"),
        shortfall=np.full(len(zeta), None),
    )
    overrun = sources.limit_island[(room < -FLOW_TOLERANCE_MW).any(axis=0)]
    for number in np.union1d(sources.buyers[1], overrun).tolist():
        bids, limits = sources.island[sources.bids] == number, sources.limit_island == number
        island = _Island(number, np.flatnonzero(bids), np.flatnonzero(limits))
        _buy_in_island(demand, island, demand.need_mw[:, number], room, purchase)
        _price_slight_needs(demand, island, room, purchase)
    return purchase


def _price_slight_needs(demand: Demand, island: _Island, room: Floats, purchase: Purchase) -> None:
    """Rounding lets a slight need slip past a full line. Yet no MW is cheaper than the first."""
    need, precision = demand.need_mw[:, island.number], demand.precision_mw
    rows = np.flatnonzero((need > NEGLIGIBLE_NEED_MW) & (need <= SLIGHT_NEED * precision))
    least_room = room[rows][:, island.limits].min(axis=1, initial=np.inf)
    if len(rows := rows[(least_room >= -FLOW_TOLERANCE_MW) & (least_room <= precision[rows])]):
        first = purchase.at(rows)
        _buy_in_island(demand.at(rows), island, np.zeros(len(rows)), room[rows], first)
        purchase.rho[rows] = np.maximum(purchase.rho[rows], first.rho)


def _buy_in_island(demand: Demand, island: _Island, need: Floats, room: Floats, purchase: Purchase) -> None:
    sources, bids = demand.sources, island.bids
    programme, limits, is_idle = _programme(demand, island, need, purchase.zeta[:, bids], room)
    left, accepted = ~demand.has_failed, np.zeros(programme.price.shape)

    def book(rows: Ints, lines: Ints, optimum: Optimum) -> None:
        accepted[rows], purchase.rho[rows, island.number] = optimum.accepted_mw, optimum.rho
        purchase.tau[np.ix_(rows, bids)], purchase.eta[np.ix_(rows, lines)] = optimum.tau, optimum.eta

    if _may_pivot(sources, bids):
        optimum, stands = pivoted(programme)
        book(np.flatnonzero(stands), limits, Optimum(*(values[stands] for values in vars(optimum).values())))
        left &= ~stands
    rows = np.flatnonzero(left)
    tasks = [_by_solver(sources, island, programme.at(row), limits) for row in rows.tolist()]
    for row, answer in zip(rows.tolist(), sources.solver.finish(tasks), strict=True):
        if isinstance(answer, NoSolutionError):
            demand.fail(row, answer)
        elif isinstance(answer[1], Optimum):
            book(np.array([row]), answer[0], answer[1])
        elif not is_idle[row]:
            accepted[row], purchase.shortfall[row] = answer[0], purchase.shortfall[row] or answer[1]
    purchase.injection_mw[:, bids] = accepted * ~is_idle[:, None]


def _may_pivot(sources: Sources, bids: Ints) -> bool:
    """A run goes through the solver."""
    return sources.study.state.is_block and 0 < len(bids) <= MOST_BIDS


def _programme(
    demand: Demand, island: _Island, need: Floats, zeta: Floats, room: Floats
) -> tuple[Programme, Ints, Bools]:
    """With the limits that are its lines, and the intervals in which there is nothing to buy.

    Those get the programme of the first MW: any bid may supply it all, and only full lines are in its way.
    """
    sources, bids, limits = demand.sources, island.bids, island.limits
    need, max_mw = np.maximum(need, 0), demand.max_mw[:, bids]
    factors = np.zeros((0, len(bids)))
    if _may_pivot(sources, bids):
        factors = sources.all_shift_factors(bids)[limits]
        reach = factors.max(axis=1, initial=0) * (need[:, None] * zeta).max() + demand.precision_mw.max()
        is_near = room.min(axis=0)[limits] <= reach
        limits, factors = limits[is_near], factors[is_near]
    room = np.minimum(room[:, limits], UNLIMITED_MW)
    room[(room < 0) & (room >= -FLOW_TOLERANCE_MW)] = 0
    is_idle = (need <= NEGLIGIBLE_NEED_MW) & (room >= 0).all(axis=1)
    if is_idle.any():
        need[is_idle], max_mw[is_idle] = 1, (2 * zeta * (max_mw > 0))[is_idle]
        room[is_idle] = UNLIMITED_MW * (room[is_idle] > demand.precision_mw[is_idle, None])
    return Programme(demand.price[:, bids], max_mw, zeta, need, factors, room), limits, is_idle


def _by_solver(
    sources: Sources, island: _Island, whole: Programme, limits: Ints
) -> Task[tuple[Ints, Optimum] | tuple[Floats, ShortfallError]]:
    """The optimum with the limits that its η is for, or the closest purchase and why it falls short.

    Limits join the programme only once a purchase breaks them: few of a large grid's ever do.
    """
    bids, room = island.bids, whole.headroom_mw
    lines, factors = np.zeros(0, np.int64), np.zeros((0, len(bids)))
    is_feasible = whole.max_mw @ (1 / whole.zeta) >= whole.need_mw * (1 - 1e-9) and len(bids) > 0
    while True:
        programme = replace(whole, shift_factors=factors, headroom_mw=room[lines])
        optimum = (yield from optimise(programme)) if is_feasible else None
        closest = None if (is_feasible := optimum is not None) else (yield from most_relief(programme))
        accepted = optimum.accepted_mw if optimum else closest[0] if closest else np.zeros(len(bids))
        excess = sources.growth_mw(accepted, bids)[limits] - room
        excess[lines] = 0
        broken = np.flatnonzero(excess > FLOW_TOLERANCE_MW)
        if len(broken) and (optimum or closest):
            worst = broken[np.argsort(-excess[broken], kind="stable")[:ROWS_A_ROUND]]
            lines = np.append(lines, worst)
            factors = np.vstack([factors, sources.shift_factors(limits[worst], bids)])
        elif optimum:
            return limits[lines], optimum
        else:
            network, place = sources.network, sources.study.market.where("bids")
            if network.island_count > 1:
                place += f", in the island of bus {network.island_labels[island.number]}"
            names = sources.limit_names(limits[lines]), network.buses.label[sources.bus[bids]]
            return accepted, explain(programme, closest, *names, place)
