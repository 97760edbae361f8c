"""The quadratic programme of one dispatch iteration, solved by DAQP and checked."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats
from lossalloc.errors import NoSolutionError

FEASIBLE_MW = 1e-5
OPTIMAL_FRACTION = 1e-6  # of the largest term of the gradient
RELAXATION_MARGIN_MW = 2e-6
# The solver scales its tolerance by the Hessian: a tight one can make it cycle, a loose one can miss a bound.
SOLVER_TOLERANCES = (5e-7, 1e-8, 1e-11)
# With linear costs and little loss the Hessian is all but singular, and only proximal steps get through.
PROXIMAL_WEIGHTS = (0.0, 1e-4, 1e-2)  # of the largest price
_EQUALITY = 5


@dataclass(frozen=True)
class Solution:
    x: Floats
    duals: Floats  # by row: positive at its upper bound, negative at its lower
    violation: float = 0.0  # the least that any x can have, weighted; the duals mean nothing if it is not 0


@dataclass(frozen=True)
class Programme:
    """Minimise xᵀ·hessian·x / 2 + linear·x. The bounds are those of x, then those of rows @ x."""

    hessian: Floats
    linear: Floats
    rows: Floats
    lower: Floats
    upper: Floats
    penalty: Floats  # by row: the weight of its violation, if not all can hold; infinite where it must

    def optimum(self) -> Solution | None:
        return self._optimum(self.lower, self.upper)

    def solve(self) -> Solution:
        """The optimum, or else the point that comes closest to the constraints."""
        if (solution := self.optimum()) is not None:
            return solution
        x, violation = self._least_violation()
        reached = self._values(x)
        lower = np.minimum(self.lower, reached - RELAXATION_MARGIN_MW)
        upper = np.maximum(self.upper, reached + RELAXATION_MARGIN_MW)
        if (solution := self._optimum(lower, upper)) is not None:
            return Solution(solution.x, solution.duals, violation)
        if violation <= FEASIBLE_MW:
            raise NoSolutionError(
                "The solver found no dispatch that passes the check of optimality. Give the costs a "
                "quadratic term, or set the option dispatch=case."
            )
        return Solution(x, np.zeros(len(self.rows)), violation)

    def _values(self, x: Floats) -> Floats:
        return np.concatenate([x, self.rows @ x])

    def _optimum(self, lower: Floats, upper: Floats) -> Solution | None:
        attempts = (self._attempt(lower, upper, *how) for how in product(PROXIMAL_WEIGHTS, SOLVER_TOLERANCES))
        return next(filter(None, attempts), None)

    def _attempt(self, lower: Floats, upper: Floats, proximal: float, tolerance: float) -> Solution | None:
        """None unless the solver's answer meets the Karush-Kuhn-Tucker conditions."""
        import daqp

        sense = np.where(lower == upper, _EQUALITY, 0).astype(np.intc)
        bounds = np.minimum(upper, 1e30), np.maximum(lower, -1e30)
        x, _, status, info = daqp.solve(
            self.hessian,
            self.linear,
            self.rows,
            *bounds,
            sense,
            primal_tol=tolerance,
            eps_prox=proximal * np.abs(self.linear).max(),
            iter_limit=1000 + 20 * len(lower),
        )
        if status < 0:
            return None
        duals, values, count = info["lam"], self._values(x), len(x)
        terms = np.array([self.linear, self.hessian @ x, duals[:count], self.rows.T @ duals[count:]])
        negligible = OPTIMAL_FRACTION * np.abs(terms).max()
        is_optimal = (
            np.maximum(lower - values, values - upper).max() <= FEASIBLE_MW
            and np.abs(terms.sum(axis=0)).max() <= negligible
            and ((upper - values)[duals > negligible] <= FEASIBLE_MW).all()
            and ((values - lower)[duals < -negligible] <= FEASIBLE_MW).all()
        )
        return Solution(x, duals[count:]) if is_optimal else None

    def _least_violation(self) -> tuple[Floats, float]:
        from scipy.optimize import Bounds, LinearConstraint, milp

        count, is_soft = len(self.linear), np.isfinite(self.penalty)
        give = sp.eye_array(len(self.rows), format="csc")[:, is_soft]
        spare = 2 * give.shape[1]
        result = milp(
            np.concatenate([np.zeros(count), np.tile(self.penalty[is_soft], 2)]),
            constraints=LinearConstraint(
                sp.hstack([sp.csc_array(self.rows), give, -give]), self.lower[count:], self.upper[count:]
            ),
            bounds=Bounds(
                np.append(self.lower[:count], np.zeros(spare)),
                np.append(self.upper[:count], [np.inf] * spare),
            ),
        )
        if not result.success:
            raise NoSolutionError(f"The solver found no dispatch: {result.message}")
        return result.x[:count], float(result.fun)
