"""The costs of active power in MATPOWER's gencost matrix."""

import numpy as np

from lossalloc.errors import name_some
from lossalloc.grid.description import CostTable

PIECEWISE, POLYNOMIAL = 1, 2
LEADING_COLUMNS = 4  # model, start-up cost, shut-down cost, number of terms or points


def cost_table(gencost: np.ndarray, generators: int) -> tuple[CostTable, list[str]]:
    """A flow needs no costs, so a row that cannot be used earns a note, and stops only a method that does."""
    if not gencost.size:
        return CostTable.empty(), []
    if len(gencost) not in (generators, 2 * generators) or gencost.shape[1] <= LEADING_COLUMNS:
        note = "gencost does not have one row for each generator, so the case's costs are left out."
        return CostTable.empty(), [note]
    rows = gencost[:generators]  # any others price reactive power
    linear, quadratic = np.array([_quadratic(cost) for cost in rows]).T
    is_piecewise = np.array([_is_piecewise(cost) for cost in rows])
    costs = CostTable.of(
        element=np.arange(generators), linear=linear, quadratic=quadratic, is_piecewise=is_piecewise
    )
    unusable = name_some(str(row + 1) for row in np.flatnonzero(np.isnan(linear) & ~is_piecewise))
    if not unusable:
        return costs, []
    return costs, [f"gencost row {unusable}: neither quadratic nor piecewise linear, so unusable."]


def _parameters(cost: np.ndarray, model: int, per_term: int) -> np.ndarray | None:
    count = cost[LEADING_COLUMNS - 1] * per_term
    if cost[0] != model or not 0 < count <= len(cost) - LEADING_COLUMNS or count % per_term:
        return None
    parameters = cost[LEADING_COLUMNS : LEADING_COLUMNS + int(count)]
    return parameters if np.isfinite(parameters).all() else None


def _quadratic(cost: np.ndarray) -> tuple[float, float]:
    """The factors of P and of P², or NaN."""
    falling_powers = _parameters(cost, POLYNOMIAL, 1)
    if falling_powers is None or falling_powers[:-3].any():
        return np.nan, np.nan
    _, linear, quadratic, *_ = *falling_powers[::-1], 0.0, 0.0
    return linear, quadratic


def _is_piecewise(cost: np.ndarray) -> bool:
    points = _parameters(cost, PIECEWISE, 2)
    return points is not None and len(points) >= 4 and bool((np.diff(points[::2]) > 0).all())
