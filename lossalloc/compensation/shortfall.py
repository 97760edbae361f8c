"""Why the IGO cannot buy what it needs, in MW and by cause."""

import numpy as np

from lossalloc.arrays import Bools, Floats, Texts
from lossalloc.compensation.cbc import minimise
from lossalloc.compensation.programme import Programme
from lossalloc.errors import NoSolutionError, name_some


class ShortfallError(NoSolutionError):
    def __init__(self, message: str, missing_mw: float = np.nan) -> None:
        super().__init__(message)
        self.missing_mw = missing_mw


def most_relief(programme: Programme) -> tuple[Floats, Bools] | None:
    """The purchase that comes closest to the need, and which lines stop it; None if the lines allow none."""
    if not len(programme.price):
        return None if (programme.headroom_mw < 0).any() else (np.zeros(0), programme.headroom_mw < 0)
    solution = minimise(-1 / programme.zeta, programme.bounds, programme.rows, programme.right, equalities=0)
    return None if solution is None else (solution.values, solution.duals[1:] < -1e-9)


def explain(programme: Programme, lines: Texts, bids: Texts, place: str) -> ShortfallError:
    """`lines` and `bids` name the programme's rows and columns."""
    closest = most_relief(programme)
    if closest is None:
        over = np.flatnonzero(programme.headroom_mw < 0)
        named = name_some(f"{lines[row]} by {-programme.headroom_mw[row]:.3f} MW" for row in over)
        return ShortfallError(
            f"{place}: the compensation takes {named} over its limit, and no purchase from the bids makes up "
            "for that. Self-acquire at other buses, add bids beyond the line, or raise the limit."
        )
    accepted, binding = closest
    need, offered = programme.need_mw, float(programme.max_mw @ (1 / programme.zeta))
    missing = need - float(accepted @ (1 / programme.zeta))
    causes, remedies = [], []
    if offered < need:
        causes.append(f"the bids cover only {offered:.3f} MW of it" if len(bids) else "there are no bids")
        remedies.append("add bids or raise their max_mw")
    if binding.any():
        held_back = name_some(dict.fromkeys(bids[accepted < programme.max_mw * (1 - 1e-6)]))
        limits = name_some(lines[binding])
        causes.append(f"the limit on {limits} holds back the bids at bus {held_back}")
        remedies.append("add bids on the other side of the limit, or raise it")
    return ShortfallError(
        f"{place}: the IGO must cover {need:.3f} MW of loss, and {missing:.3f} MW are missing: "
        f"{', and '.join(causes)}. To close the gap, {'; '.join(remedies)}.",
        missing,
    )
