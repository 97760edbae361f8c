"""MATPOWER's gencost matrix as pandapower's cost tables. Only active power is priced."""

from typing import Any

import numpy as np
import pandas as pd

from lossalloc.errors import name_some

PIECEWISE, POLYNOMIAL = 1, 2
LEADING_COLUMNS = 4  # model, start-up cost, shut-down cost, number of terms or points


def add_costs(net: Any, gencost: np.ndarray, elements: pd.DataFrame) -> list[str]:
    """Fill poly_cost and pwl_cost. A flow needs no costs, so a row that cannot be used only earns a note."""
    if not gencost.size:
        return []
    if len(gencost) not in (len(elements), 2 * len(elements)) or gencost.shape[1] <= LEADING_COLUMNS:
        return ["gencost does not have one row for each generator, so the case's costs are left out."]
    polynomials, curves, unusable = [], [], []
    for row, (table, element) in enumerate(elements.itertuples(index=False)):
        owner = {"element": element, "et": table}
        if (terms := _quadratic(gencost[row])) is not None:
            polynomials.append(owner | terms)
        elif (points := _segments(gencost[row])) is not None:
            curves.append(owner | {"power_type": "p", "points": points})
        else:  # a cost that is not a number stops the method that needs it
            polynomials.append(owner | {"cp1_eur_per_mw": np.nan, "cp2_eur_per_mw2": np.nan})
            unusable.append(str(row + 1))
    for key, rows in (("poly_cost", polynomials), ("pwl_cost", curves)):
        if rows:
            net[key] = pd.DataFrame(rows).reindex(columns=net[key].columns, fill_value=0.0)
    if not unusable:
        return []
    return [f"gencost row {name_some(unusable)}: neither quadratic nor piecewise linear, so unusable."]


def _parameters(cost: np.ndarray, model: int, per_term: int) -> np.ndarray | None:
    count = cost[LEADING_COLUMNS - 1] * per_term
    if cost[0] != model or not 0 < count <= len(cost) - LEADING_COLUMNS or count % per_term:
        return None
    parameters = cost[LEADING_COLUMNS : LEADING_COLUMNS + int(count)]
    return parameters if np.isfinite(parameters).all() else None


def _quadratic(cost: np.ndarray) -> dict[str, float] | None:
    falling_powers = _parameters(cost, POLYNOMIAL, 1)
    if falling_powers is None or falling_powers[:-3].any():
        return None
    return dict(
        zip(("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"), [*falling_powers[::-1], 0.0, 0.0], strict=False)
    )


def _segments(cost: np.ndarray) -> list[list[float]] | None:
    """[from MW, to MW, price] for each piece."""
    points = _parameters(cost, PIECEWISE, 2)
    if points is None or len(points) < 4 or (np.diff(points[::2]) <= 0).any():
        return None
    mw, money = points[::2], points[1::2]
    return np.column_stack([mw[:-1], mw[1:], np.diff(money) / np.diff(mw)]).tolist()
