"""The programmes of a block, all at once: the merit order, then pivots of the dual simplex method.

A corner is where as many constraints are tight as there are bids: the balance, and bounds or lines. The merit
order is the cheapest corner without lines. Each pivot makes a broken constraint tight, and releases the one
that is cheapest to leave. An answer stands only if it passes the proof and obeys both rules of the programme.
"""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints, ratio
from lossalloc.compensation.programme import (
    FLOW_TOLERANCE_MW,
    PROOF_TOLERANCE,
    TIE,
    Optimum,
    Programme,
    priced,
    proof_errors,
    reduced_cost,
)

MOST_BIDS = 300  # a pivot's work grows with their square, and beyond this the solver is quicker
MOST_CELLS = 2_000_000
PIVOTS_A_BID = 4
SMALLEST_PIVOT = 1e-7
ROUNDING_MW = 1e-9


def pivoted(programme: Programme) -> tuple[Optimum, Bools]:
    """An answer for each interval, and whether it stands."""
    accepted, rho, marginal = _merit_order(programme)
    eta = np.zeros(programme.headroom_mw.shape)
    covers = (programme.max_mw / programme.zeta).sum(axis=1) >= programme.need_mw
    excess = accepted @ programme.shift_factors.T - programme.headroom_mw
    stands = covers & (excess <= FLOW_TOLERANCE_MW).all(axis=1)
    blocked, size = np.flatnonzero(covers & ~stands), max(1, MOST_CELLS // accepted.shape[1] ** 2)
    for first in range(0, len(blocked), size):
        rows = blocked[first : first + size]
        accepted[rows], rho[rows], eta[rows], stands[rows] = _around_lines(programme.at(rows), marginal[rows])
    optimum = priced(programme, accepted, rho, eta)
    for error in proof_errors(programme, optimum).values():
        stands &= error < PROOF_TOLERANCE
    return optimum, stands


def _merit_order(programme: Programme) -> tuple[Floats, Floats, Ints]:
    """The MW accepted, ρ, and the bid that supplies the last MW."""
    marginal, offered = programme.marginal_bid, programme.max_mw / programme.zeta
    rho = (programme.price * programme.zeta)[np.arange(len(marginal)), marginal]
    reduced, tie = programme.price - rho[:, None] / programme.zeta, TIE * programme.price_scale(rho)[:, None]
    cheaper, tied = reduced < -tie, np.abs(reduced) <= tie
    used = ratio(programme.need_mw - (offered * cheaper).sum(axis=1), (offered * tied).sum(axis=1))
    return programme.max_mw * (cheaper + tied * np.clip(used, 0, 1)[:, None]), rho, marginal


@dataclass
class _Corners:
    """The constraints are numbered: each bid's floor, each bid's ceiling, each line, and last the balance."""

    tight: Ints  # (intervals, bids)
    edges: Floats  # (intervals, tight, bids): how the purchase moves as one tight constraint is raised by 1
    duals: Floats  # (intervals, tight): what that costs
    accepted_mw: Floats


def _around_lines(programme: Programme, marginal: Ints) -> tuple[Floats, Floats, Floats, Bools]:
    count, bids = programme.price.shape
    normals = np.vstack([-np.eye(bids), np.eye(bids), programme.shift_factors])
    right = np.hstack([np.zeros((count, bids)), programme.max_mw, programme.headroom_mw])
    tolerance = np.where(np.arange(len(normals)) < 2 * bids, ROUNDING_MW, FLOW_TOLERANCE_MW)
    corners, going = _first_corners(programme, marginal, balance=len(normals)), np.arange(count)
    is_feasible = np.zeros(count, bool)
    for _ in range(PIVOTS_A_BID * bids + 10):
        excess = corners.accepted_mw[going] @ normals.T - right[going]
        worst = (excess - tolerance).argmax(axis=1)
        breach = excess[np.arange(len(going)), worst]
        is_feasible[going] = done = breach <= tolerance[worst]
        going, worst, breach = going[~done], worst[~done], breach[~done]
        if not len(going):
            break
        going = _pivot(corners, going, worst, normals[worst], breach, balance=marginal[going])

    each = np.arange(count)
    is_tight, duals = np.zeros((count, len(normals) + 1), bool), np.zeros((count, len(normals) + 1))
    is_tight[each[:, None], corners.tight], duals[each[:, None], corners.tight] = True, corners.duals
    empty, full = is_tight[:, :bids], is_tight[:, bids : 2 * bids]
    accepted = np.where(full, programme.max_mw, np.clip(corners.accepted_mw, 0, programme.max_mw) * ~empty)
    rho, eta = duals[:, -1], np.maximum(-duals[:, 2 * bids : -1], 0)

    # No other purchase costs the same if every tight constraint has a price.
    tie = 10 * TIE * programme.price_scale(rho)[:, None]
    is_free = (np.abs(reduced_cost(programme, rho, eta)) <= tie) & (empty | full) & (programme.max_mw > 0)
    is_unique = ~is_free.any(axis=1) & ~(is_tight[:, 2 * bids : -1] & (eta <= tie)).any(axis=1)
    # ρ is the cost of the last MW if the same corner also serves a slightly smaller need.
    is_reached = accepted @ normals.T - right >= -tolerance
    is_lowest = ~(is_reached & (corners.edges[each, marginal] @ normals.T < -TIE)).any(axis=1)
    return accepted, rho, eta, is_feasible & is_unique & is_lowest


def _first_corners(programme: Programme, marginal: Ints, balance: int) -> _Corners:
    """The merit order: the balance sets the marginal bid, and every other is at its floor or its ceiling."""
    count, bids = programme.price.shape
    each, zeta, cost = np.arange(count), programme.zeta, programme.price * programme.zeta
    is_full = cost < cost[each, marginal][:, None]
    sign = np.where(is_full, 1.0, -1.0)
    tight = np.arange(bids) + bids * is_full
    edges = sign[:, :, None] * np.eye(bids)
    edges[each, :, marginal] = -sign * zeta[each, marginal][:, None] / zeta
    edges[each, marginal, marginal], tight[each, marginal] = zeta[each, marginal], balance
    accepted = programme.max_mw * is_full
    accepted[each, marginal] = (programme.need_mw - (accepted / zeta).sum(axis=1)) * zeta[each, marginal]
    return _Corners(tight, edges, np.vecdot(edges, programme.price[:, None]), accepted)


def _pivot(
    corners: _Corners, rows: Ints, entering: Ints, normal: Floats, breach: Floats, balance: Ints
) -> Ints:
    """Returns the rows that could pivot. In the others, no edge leads back within the broken constraint."""
    edges, each = corners.edges[rows], np.arange(len(rows))
    slope = (edges @ normal[:, :, None])[:, :, 0]
    cost = np.where(slope > SMALLEST_PIVOT, -corners.duals[rows] / np.maximum(slope, SMALLEST_PIVOT), np.inf)
    cost[each, balance] = np.inf
    leaving = cost.argmin(axis=1)
    can_pivot = np.isfinite(cost[each, leaving])
    pivot = np.where(can_pivot, slope[each, leaving], np.inf)
    edge, dual = edges[each, leaving] / pivot[:, None], corners.duals[rows, leaving] / pivot
    edges -= slope[:, :, None] * edge[:, None, :]
    corners.edges[rows] = edges
    corners.duals[rows] -= slope * dual[:, None]
    corners.edges[rows, leaving], corners.duals[rows, leaving] = edge, dual
    corners.tight[rows[can_pivot], leaving[can_pivot]] = entering[can_pivot]
    corners.accepted_mw[rows] -= breach[:, None] * edge
    return rows[can_pivot]
