"""Small dense linear programmes, solved by PuLP's CBC, a `cbc` on the PATH or HiGHS: the first that runs.

Starting CBC costs more than solving. So a task that needs programmes solved yields them one by one, and those
of all tasks go to the solver side by side, as one programme.
"""

import errno
import os
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from lossalloc.common.arrays import Floats
from lossalloc.common.notes import Note
from lossalloc.errors import NoSolutionError

TOLERANCE = 1e-9
FULL_DISK = (errno.ENOSPC, errno.EDQUOT)
OTHER_SOLVER = "other solver"


@dataclass(frozen=True)
class LinearProgramme:
    """Minimise cost·x within `bounds` (2, n). The first rows are equalities, the others are ≤."""

    cost: Floats
    bounds: Floats
    rows: Floats
    right: Floats
    equalities: int


@dataclass(frozen=True)
class Solution:
    """CBC reports eight significant digits."""

    values: Floats
    duals: Floats  # d(objective) / d(right-hand side), row by row


Answer = TypeVar("Answer")
# It is sent None for a programme that is infeasible or unbounded.
Task: TypeAlias = Generator[LinearProgramme, Solution | None, Answer]
_Backend: TypeAlias = Callable[[Sequence[LinearProgramme]], list[Solution] | None]


class _DidNotRunError(Exception):
    pass


class Solver:
    def __init__(self) -> None:
        self._backends = _backends()
        self._backend = next(self._backends)[1]
        self.notes: tuple[Note, ...] = ()

    def finish(self, tasks: Sequence[Task[Answer]]) -> list[Answer | NoSolutionError]:
        """What each task returns, or the error that it raises."""
        answers: dict[int, Answer | NoSolutionError] = {}
        solved: dict[int, Solution | None] = dict.fromkeys(range(len(tasks)))
        while solved:
            asked = {}
            for number, solution in solved.items():
                try:
                    asked[number] = tasks[number].send(solution)
                except StopIteration as end:
                    answers[number] = end.value
                except NoSolutionError as error:
                    answers[number] = error.with_traceback(None)
            solved = dict(zip(asked, self._each(list(asked.values())), strict=True))
        return [answers[number] for number in range(len(tasks))]

    def _each(self, programmes: list[LinearProgramme]) -> Sequence[Solution | None]:
        if (solutions := self._together(programmes)) is not None:
            return solutions
        if len(programmes) == 1:
            return [None]
        # One that is infeasible spoils the lot, so first find out which are.
        breaches = self._together([_least_breach(programme) for programme in programmes]) or []
        feasible = [number for number, breach in enumerate(breaches) if breach.values[-1] <= TOLERANCE]
        if breaches and len(feasible) < len(programmes):
            found = dict(zip(feasible, self._each([programmes[n] for n in feasible]), strict=True))
            return [found.get(number) for number in range(len(programmes))]
        half = len(programmes) // 2
        return [*self._each(programmes[:half]), *self._each(programmes[half:])]

    def _together(self, programmes: list[LinearProgramme]) -> list[Solution] | None:
        while programmes:
            try:
                return self._backend(programmes)
            except _DidNotRunError:
                name, self._backend = next(self._backends)
                text = f"The CBC solver that comes with PuLP does not run here, so {name} took its place."
                self.notes = (Note(OTHER_SOLVER, text),)
        return []


def _least_breach(programme: LinearProgramme) -> LinearProgramme:
    """Its last variable is the least amount by which some row must be broken."""
    count = programme.equalities
    rows = np.vstack([programme.rows, -programme.rows[:count]])
    return LinearProgramme(
        cost=np.append(np.zeros(len(programme.cost)), 1),
        bounds=np.column_stack([programme.bounds, [0, np.inf]]),
        rows=np.column_stack([rows, -np.ones(len(rows))]),
        right=np.concatenate([programme.right, -programme.right[:count]]),
        equalities=0,
    )


def _backends() -> Iterator[tuple[str, _Backend]]:
    yield "PuLP's CBC", partial(_by_cbc, None)
    if path := shutil.which("cbc"):
        yield "the cbc on the PATH", partial(_by_cbc, path)
    yield "SciPy's HiGHS", _by_highs


def _by_cbc(path: str | None, programmes: Sequence[LinearProgramme]) -> list[Solution] | None:
    import pulp

    problem, parts = pulp.LpProblem("lossalloc", pulp.LpMinimize), []
    objective: list[tuple[pulp.LpVariable, float]] = []
    for part, programme in enumerate(programmes):
        variables = [
            problem.add_variable(f"x{part}_{column}", *(None if abs(b) == np.inf else b for b in pair))
            for column, pair in enumerate(programme.bounds.T.tolist())
        ]
        objective += zip(variables, programme.cost.tolist(), strict=True)
        constraints = []
        for number, row in enumerate(programme.rows):
            terms = [(variables[column], float(row[column])) for column in np.flatnonzero(row)]
            sense = pulp.LpConstraintEQ if number < programme.equalities else pulp.LpConstraintLE
            name, right = f"r{part}_{number}", float(programme.right[number])
            constraints.append(pulp.LpConstraint(terms or [(variables[0], 0.0)], sense, name, right))
            problem += constraints[-1]
        parts.append((programme, variables, constraints))
    problem += pulp.LpAffineExpression(objective)

    solver = pulp.COIN_CMD(
        msg=False,
        mip=False,
        path=path or pulp.PULP_CBC_CMD.pulp_cbc_path,
        options=[f"primalTolerance {TOLERANCE}", f"dualTolerance {TOLERANCE}"],
    )
    try:
        with tempfile.TemporaryDirectory(dir=_scratch_folder()) as folder:
            solver.tmpDir = folder if " " not in folder else os.path.relpath(folder)
            status = problem.solve(solver)
    except (pulp.PulpSolverError, OSError) as error:
        if getattr(error, "errno", None) in FULL_DISK:
            raise NoSolutionError(f"The CBC solver cannot write its files: {error}.") from error
        raise _DidNotRunError from error
    if status != pulp.LpStatusOptimal:
        return None
    return [
        Solution(
            np.clip([variable.value() or 0.0 for variable in variables], *programme.bounds),
            np.array([constraint.pi or 0.0 for constraint in constraints], float),
        )
        for programme, variables, constraints in parts
    ]


def _by_highs(programmes: Sequence[LinearProgramme]) -> list[Solution] | None:
    from scipy.optimize import linprog

    solutions = []
    for programme in programmes:
        count, rows, right = programme.equalities, programme.rows, programme.right
        found = linprog(
            programme.cost,
            A_ub=rows[count:],
            b_ub=right[count:],
            A_eq=rows[:count],
            b_eq=right[:count],
            bounds=programme.bounds.T,
            method="highs-ds",
            options={"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE},
        )
        if not found.success:
            return None
        duals = np.concatenate([found.eqlin.marginals, found.ineqlin.marginals])
        solutions.append(Solution(np.clip(found.x, *programme.bounds), duals))
    return solutions


def _scratch_folder() -> str:
    """PuLP splits CBC's command line at spaces, also at those in a path."""
    usable = (
        f for f in (tempfile.gettempdir(), "/tmp", "/var/tmp") if " " not in f and os.access(f, os.W_OK)
    )
    return next(usable, os.curdir)
