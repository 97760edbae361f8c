"""A small dense linear programme, solved by the CBC binary that PuLP ships."""

import os
import tempfile
from dataclasses import dataclass

import numpy as np
import pulp

from lossalloc.arrays import Floats
from lossalloc.errors import NoSolutionError


@dataclass(frozen=True)
class Solution:
    """CBC reports eight significant digits."""

    values: Floats
    duals: Floats  # d(objective) / d(right-hand side), row by row


def minimise(cost: Floats, bounds: Floats, rows: Floats, right: Floats, equalities: int) -> Solution | None:
    """Minimise cost·x within `bounds` (2, n). The first rows are equalities, the others are ≤.

    Returns None if the programme is infeasible or unbounded.
    """
    problem = pulp.LpProblem("lossalloc", pulp.LpMinimize)
    variables = [
        problem.add_variable(f"x{column}", *(None if np.isinf(bound) else float(bound) for bound in pair))
        for column, pair in enumerate(bounds.T)
    ]
    problem += pulp.LpAffineExpression(zip(variables, cost.tolist(), strict=True))
    for number, row in enumerate(rows):
        terms = [(variables[column], float(row[column])) for column in np.flatnonzero(row)]
        sense = pulp.LpConstraintEQ if number < equalities else pulp.LpConstraintLE
        problem += pulp.LpConstraint(
            terms or [(variables[0], 0.0)], sense, f"r{number}", float(right[number])
        )

    solver = pulp.COIN_CMD(
        msg=False,
        mip=False,
        path=pulp.PULP_CBC_CMD.pulp_cbc_path,
        options=["primalTolerance 1e-9", "dualTolerance 1e-9"],
    )
    try:
        with tempfile.TemporaryDirectory(dir=_scratch_folder()) as folder:
            solver.tmpDir = folder if " " not in folder else os.path.relpath(folder)
            status = problem.solve(solver)
    except (pulp.PulpSolverError, OSError) as error:
        raise NoSolutionError(f"The CBC solver did not run: {error}. Reinstall pulp.") from error
    if status != pulp.LpStatusOptimal:
        return None
    values = [variable.value() or 0.0 for variable in variables]
    duals = [problem.get_constraint_by_name(f"r{number}").pi or 0.0 for number in range(len(rows))]
    return Solution(np.clip(values, *bounds), np.array(duals, float))


def _scratch_folder() -> str:
    """PuLP splits CBC's command line at spaces, also at those in a path."""
    usable = (
        f for f in (tempfile.gettempdir(), "/tmp", "/var/tmp") if " " not in f and os.access(f, os.W_OK)
    )
    return next(usable, os.curdir)
