"""One Newton step of the pool's dispatch: the least cost on a quadratic model of the power flow.

Most units of a large grid rest at a limit, far from the margin, and most branches are far from theirs. So
the programme holds only the units near the margin and the branches near their limit. Its answer is then
priced against all the others with sparse solves, and whichever would change it joins the programme.
"""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, sum_by
from lossalloc.methods.incremental.bounds import Fleet, Range
from lossalloc.methods.incremental.curvature import Curvature, convex
from lossalloc.methods.incremental.linearisation import Linearisation
from lossalloc.methods.incremental.programme import FEASIBLE_MW, Programme

RESERVE_UNITS = 8  # that rest at a limit and still enter the programme, on each side of the margin
BALANCE_PENALTY = 1e3  # if balance and limits conflict, the limits are named
AT_LIMIT_MW = 1e-7
NEGLIGIBLE_GAIN = 1e-9  # of the price at a unit


@dataclass(frozen=True, eq=False)
class Prices:
    balance: Floats  # λ by island, at its slack; NaN where the pool has no units
    limits: Floats  # by limit
    nodes: Complexes  # real for P, imaginary for Q


@dataclass(frozen=True, eq=False)
class Plan:
    """The units' outputs, and what tells the next step where the margin is."""

    unit_mw: Floats
    side: Ints  # by unit: -1 at its lower limit, 1 at its upper, 0 between them
    excess_cost: Floats  # by unit: its marginal cost less the price at its bus
    tight: Bools  # by limit
    prices: Prices | None = None  # if the constraints are met
    violation: float = 0.0

    @classmethod
    def idle(cls, fleet: Fleet, limit_count: int) -> "Plan":
        count = len(fleet.a)
        return cls(np.zeros(count), np.full(count, -1), fleet.a, np.zeros(limit_count, bool))


@dataclass(frozen=True)
class Terms:
    """Of the dispatch at one level."""

    cost_at_zero: Floats
    units: Range
    plants: Range
    flow_mw: Floats


class Redispatch:
    """From the state of `model`, whose grid gets `injection` besides the change of `output_mw` by plant."""

    def __init__(
        self,
        fleet: Fleet,
        model: Linearisation,
        injection: Complexes,
        output_mw: Floats,
        terms: Terms,
        last: Plan,
    ) -> None:
        self._fleet, self._model, self._terms, self._last = fleet, model, terms, last
        network = self._network = model.state.network
        self._node = fleet.node[fleet.plant]  # by unit
        self._island = network.nodes.island[self._node]

        # The programme's variables are the changes from here.
        units = terms.units
        within = np.clip(last.unit_mw, units.lowest, units.highest)
        self._start_mw = np.select([last.side < 0, last.side > 0], [units.lowest, units.highest], within)
        injection = injection.copy()
        injection[fleet.node] += fleet.total(self._start_mw) - output_mw
        self._start_move = model.move(injection)
        self._room_mw = terms.flow_mw - model.flow_mw(self._start_move)
        relief = sum_by(
            network.nodes.island, (np.conj(model.delivery) * injection).real, network.island_count
        )
        self._need_mw = model.state.island_slack_mw - relief

    def solve(self, curvature: Curvature | None) -> Plan:
        model, reserve = self._model, RESERVE_UNITS
        chosen, watched = self._near_the_margin(reserve), self._last.tight.copy()
        gradient = self._gradient(curvature, self._start_mw, self._start_move)
        while True:
            units, limits = np.flatnonzero(chosen), np.flatnonzero(watched)
            shifts = model.shift_factors(limits)
            programme = self._programme(units, gradient, curvature, shifts, limits)
            solution = programme.optimum() if not chosen.all() else programme.solve()
            if solution is None:
                reserve *= 3
                chosen |= self._near_the_margin(reserve)
                continue
            change = np.zeros(len(chosen))
            change[units] = solution.x
            unit_mw = self._start_mw + change
            move = self._start_move + model.move(sum_by(self._node, change, self._network.node_count) + 0j)
            room_mw = self._terms.flow_mw - model.flow_mw(move)
            prices = self._prices(solution.duals, limits, shifts)
            price = prices.nodes.real[self._node]
            excess_cost = self._gradient(curvature, unit_mw, move) - price
            is_overrun = ~watched & (room_mw < -FEASIBLE_MW)
            is_misplaced = ~chosen & (self._last.side * excess_cost > NEGLIGIBLE_GAIN * np.abs(price))
            is_misplaced &= self._terms.units.lowest < self._terms.units.highest
            if not (is_overrun.any() or is_misplaced.any()):
                break
            watched |= is_overrun
            chosen[_least(-np.abs(excess_cost), is_misplaced, reserve + len(units))] = True
        side, tight = self._sides(unit_mw, excess_cost), room_mw <= FEASIBLE_MW
        if solution.violation:
            return Plan(unit_mw, side, self._last.excess_cost, tight, violation=solution.violation)
        return Plan(unit_mw, side, excess_cost, tight, prices)

    def _near_the_margin(self, reserve: int) -> Bools:
        last, units = self._last, self._terms.units
        can_move = units.lowest < units.highest
        chosen = (last.side == 0) | self._is_tied[self._fleet.plant]
        if reserve >= can_move.sum() / 2:
            return np.ones_like(chosen)
        for side in (-1, 1):
            chosen[_least(np.abs(last.excess_cost), can_move & (last.side == side), reserve)] = True
        # Every island needs a unit for its balance, which also sets its price.
        for island in np.setdiff1d(self._island, self._island[chosen & can_move]):
            chosen |= self._island == island
        return chosen

    @property
    def _is_tied(self) -> Bools:
        """By plant: whether its own range is narrower than that of its units together."""
        units, plants, total = self._terms.units, self._terms.plants, self._fleet.total
        is_narrower = plants.lowest > total(units.lowest) + AT_LIMIT_MW
        return is_narrower | (plants.highest < total(units.highest) - AT_LIMIT_MW)

    def _gradient(self, curvature: Curvature | None, unit_mw: Floats, move: Floats) -> Floats:
        marginal_cost = self._terms.cost_at_zero + self._fleet.b * unit_mw
        return marginal_cost + (curvature.after(move, self._model.state)[self._node] if curvature else 0)

    def _programme(
        self, units: Ints, gradient: Floats, curvature: Curvature | None, shifts: Complexes, limits: Ints
    ) -> Programme:
        fleet, terms, start = self._fleet, self._terms, self._start_mw
        node, islands, tied = self._node[units], np.unique(self._island), np.flatnonzero(self._is_tied)
        nodes, place = np.unique(node, return_inverse=True)
        hessian = convex(curvature.among(nodes)) if curvature else np.zeros((len(nodes), len(nodes)))
        delivery = (self._island[units] == islands[:, None]) * self._model.delivery.real[node]
        need, plant_mw = self._need_mw[islands], fleet.total(start)
        # A square that is zero wherever the balance holds keeps the slack's own direction well curved.
        weight = (fleet.b[units].max() + np.abs(hessian).max()) / len(nodes)
        return Programme(
            hessian=hessian[np.ix_(place, place)] + weight * delivery.T @ delivery + np.diag(fleet.b[units]),
            linear=gradient[units] - weight * delivery.T @ need,
            rows=np.vstack([delivery, shifts.real[:, node], fleet.plant[units] == tied[:, None]]),
            lower=np.concatenate(
                [
                    (terms.units.lowest - start)[units],
                    need,
                    np.full(len(limits), -np.inf),
                    (terms.plants.lowest - plant_mw)[tied],
                ]
            ),
            upper=np.concatenate(
                [
                    (terms.units.highest - start)[units],
                    need,
                    self._room_mw[limits],
                    (terms.plants.highest - plant_mw)[tied],
                ]
            ),
            penalty=np.repeat([BALANCE_PENALTY, 1, np.inf], [len(need), len(limits), len(tied)]),
        )

    def _prices(self, duals: Floats, limits: Ints, shifts: Complexes) -> Prices:
        network, islands = self._network, np.unique(self._island)
        balance, by_limit = np.full(network.island_count, np.nan), np.zeros(len(self._room_mw))
        balance[islands], by_limit[limits] = -duals[: len(islands)], duals[len(islands) :][: len(limits)]
        energy = np.nan_to_num(balance)[network.nodes.island] * self._model.delivery
        return Prices(balance, by_limit, energy - by_limit[limits] @ shifts)

    def _sides(self, unit_mw: Floats, excess_cost: Floats) -> Ints:
        units = self._terms.units
        is_low, is_high = unit_mw <= units.lowest + AT_LIMIT_MW, unit_mw >= units.highest - AT_LIMIT_MW
        return np.select([is_high & (~is_low | (excess_cost < 0)), is_low], [1, -1], 0)


def _least(values: Floats, among: Bools, count: int) -> Ints:
    candidates = np.flatnonzero(among)
    return candidates[np.argsort(values[candidates], kind="stable")[:count]]
