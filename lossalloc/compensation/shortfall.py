"""Why the IGO cannot buy what it needs, in MW and by cause."""

from typing import TypeAlias

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Texts
from lossalloc.compensation.programme import Programme
from lossalloc.compensation.solvers import LinearProgramme, Task
from lossalloc.errors import NoSolutionError, name_some

# The purchase that comes closest to the need, and which lines stop it; None if the lines allow none.
Closest: TypeAlias = tuple[Floats, Bools] | None


class ShortfallError(NoSolutionError):
    def __init__(self, message: str, missing_mw: float = np.nan) -> None:
        super().__init__(message)
        self.missing_mw = missing_mw


def most_relief(programme: Programme) -> Task[Closest]:
    if not len(programme.price):
        return None if (programme.headroom_mw < 0).any() else (np.zeros(0), programme.headroom_mw < 0)
    solution = yield LinearProgramme(
        -1 / programme.zeta, programme.bounds, programme.rows, programme.right, equalities=0
    )
    return None if solution is None else (solution.values, solution.duals[1:] < -1e-9)


def explain(programme: Programme, closest: Closest, lines: Texts, bids: Texts, place: str) -> ShortfallError:
    """`lines` and `bids` name the programme's rows and columns."""
    if closest is None:
        over = np.flatnonzero(programme.headroom_mw < 0)
        named = name_some(f"{lines[row]} by {megawatts(-programme.headroom_mw[row])}" for row in over)
        return ShortfallError(
            f"{place}: the compensation takes {named} over its limit, and no purchase from the bids makes up "
            "for that. Self-acquire at other buses, add bids beyond the line, "
            "or raise the limit under `limits` in the spec."
        )
    accepted, binding = closest
    need, offered = float(programme.need_mw), float(programme.max_mw @ (1 / programme.zeta))
    missing = need - float(accepted @ (1 / programme.zeta))
    causes, remedies = [], []
    if offered < need:
        causes.append(f"the bids cover only {megawatts(offered)} of it" if len(bids) else "there are no bids")
        remedies.append("add bids or raise their max_mw")
    if binding.any():
        held_back = name_some(dict.fromkeys(bids[accepted < programme.max_mw * (1 - 1e-6)]))
        limits = name_some(lines[binding])
        causes.append(f"the limit on {limits} holds back the bids at bus {held_back}")
        remedies.append("add bids on the other side of the limit, or raise it under `limits` in the spec")
    return ShortfallError(
        f"{place}: the IGO must cover {megawatts(need)} of loss, and {megawatts(missing)} are missing: "
        f"{', and '.join(causes)}. To close the gap, {'; '.join(remedies)}.",
        missing,
    )


def megawatts(value: float) -> str:
    """To the kW, and to two digits below that."""
    return f"{value:.3f} MW" if abs(value) >= 1e-3 or not value else f"{value:.2g} MW"
