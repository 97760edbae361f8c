"""One interval's programme through the solver, with the two rules that make its answer unique."""

import numpy as np

from lossalloc.common.arrays import Bools, Floats
from lossalloc.compensation.programme import PROOF_TOLERANCE, TIE, Optimum, Programme, priced, proof_errors
from lossalloc.compensation.solvers import LinearProgramme, Task
from lossalloc.errors import NoSolutionError

SOLVER_PRECISION = 2e-7  # relative


def optimise(programme: Programme) -> Task[Optimum | None]:
    """None if no purchase meets the constraints."""
    solution = yield LinearProgramme(
        programme.price, programme.bounds, programme.rows, programme.right, equalities=1
    )
    if solution is None:
        return None
    accepted = _polished(programme, solution.values)
    duals = _polished_duals(programme, accepted, solution.duals)
    accepted = yield from _spread_over_ties(programme, accepted, duals)
    duals = yield from _lowest_duals(programme, accepted, duals)
    optimum = priced(programme, accepted, duals[0], np.maximum(-duals[1:], 0))
    _verify(programme, optimum)
    return optimum


def _is_partial(programme: Programme, accepted: Floats) -> Bools:
    return (accepted > 0) & (accepted < programme.max_mw)


def _is_tight(programme: Programme, accepted: Floats) -> Bools:
    slack = programme.right - programme.rows @ accepted
    tight = slack <= SOLVER_PRECISION * (np.abs(programme.rows) @ accepted) + 1e-9
    tight[0] = True
    return tight


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix, rtol=1e-9)) if matrix.size else 0


def _polished(programme: Programme, accepted: Floats) -> Floats:
    """Restore the digits that the solver's output lacks, by solving its tight rows for its partial bids."""
    accepted = np.where(accepted >= programme.max_mw * (1 - SOLVER_PRECISION), programme.max_mw, accepted)
    accepted[accepted < 1e-9] = 0
    partial, tight = _is_partial(programme, accepted), _is_tight(programme, accepted)
    if partial.any():
        gap = (programme.right - programme.rows @ accepted)[tight]
        accepted[partial] += np.linalg.lstsq(programme.rows[tight][:, partial], gap, rcond=1e-9)[0]
    return np.clip(accepted, *programme.bounds)


def _polished_duals(programme: Programme, accepted: Floats, duals: Floats) -> Floats:
    """Likewise: a bid that is used in part, or is on the margin, has no reduced cost."""
    reduced = programme.price - duals @ programme.rows
    size = np.abs(programme.price) + np.abs(duals) @ np.abs(programme.rows)
    marginal = _is_partial(programme, accepted) | (np.abs(reduced) <= SOLVER_PRECISION * size)
    priced = duals < 0
    priced[0] = True
    duals = np.where(priced, duals, 0.0)
    if marginal.any():
        duals[priced] += np.linalg.lstsq(programme.rows[priced][:, marginal].T, reduced[marginal], 1e-9)[0]
    return duals


def _spread_over_ties(programme: Programme, accepted: Floats, duals: Floats) -> Task[Floats]:
    """Among the cheapest purchases, make the most used tied bid as little used as can be, then the next."""
    reduced, tie = programme.price - duals @ programme.rows, TIE * programme.price_scale(duals[0])
    tied = np.flatnonzero((np.abs(reduced) <= tie) & (programme.max_mw > 0))
    fixed = duals < -tie
    fixed[0] = True
    order = np.argsort(~fixed, kind="stable")
    accepted = accepted.copy()
    while len(tied) > _rank(programme.rows[fixed][:, tied]):
        # The unknowns are the changes of the tied bids, then the largest fraction used.
        count, size, now = len(tied), programme.max_mw[tied], accepted[tied]
        room = np.where(fixed, 0, np.maximum(programme.right - programme.rows @ accepted, 0))
        solution = yield LinearProgramme(
            cost=np.append(np.zeros(count), size.max()),
            bounds=np.column_stack([[-now, size - now], [0, 1]]),
            rows=np.block(
                [[programme.rows[order][:, tied], np.zeros((len(order), 1))], [np.eye(count), -size[:, None]]]
            ),
            right=np.concatenate([room[order], -now]),
            equalities=int(fixed.sum()),
        )
        if solution is None:
            break
        accepted[tied] += solution.values[:-1]
        accepted = _polished(programme, accepted)
        settled = solution.duals[len(order) :] < -1e-9
        tied = tied[~settled] if settled.any() else tied[:0]
    return accepted


def _lowest_duals(programme: Programme, accepted: Floats, duals: Floats) -> Task[Floats]:
    tight, partial = _is_tight(programme, accepted), _is_partial(programme, accepted)
    rows = programme.rows[tight]
    if _rank(rows[:, partial]) == len(rows):
        return duals
    # A full bid must stay worth its price, and an unused one must not become so.
    offered = np.flatnonzero(programme.max_mw > 0)
    offered = offered[np.argsort(~partial[offered], kind="stable")]
    sign = np.where(accepted[offered] >= programme.max_mw[offered], -1.0, 1.0)
    lines = len(rows) - 1
    solution = yield LinearProgramme(
        cost=np.array([1.0] + [-1e-6] * lines),
        bounds=np.array([[-np.inf] * (lines + 1), [np.inf] + [0.0] * lines]),
        rows=sign[:, None] * rows[:, offered].T,
        right=sign * programme.price[offered],
        equalities=int(partial.sum()),
    )
    if solution is None:  # there is no lowest ρ when the lines leave no way to buy less
        return duals
    lowest = np.zeros_like(duals)
    lowest[tight] = solution.values
    return _polished_duals(programme, accepted, lowest)


def _verify(programme: Programme, optimum: Optimum) -> None:
    for check, error in proof_errors(programme, optimum).items():
        if not error < PROOF_TOLERANCE:
            raise NoSolutionError(
                f"The solver's answer failed the check of {check} by {error:.2g}, so it is not reported. "
                "Look for prices or sizes of very different magnitude among the bids."
            )
