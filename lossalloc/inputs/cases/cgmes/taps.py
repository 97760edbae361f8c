"""What a tap changer does at each position.

With n steps from the neutral one, du the voltage of a step and θ the winding connection angle, the voltage at
the changer's terminal is this many times what it is at the neutral step:

    ratio           1 + n du
    linear          exp(j n dα)
    symmetrical     exp(j 2 atan(n du / 2))
    asymmetrical    1 + n du exp(jθ)

A phase shifter's reactance is x + (xMax - x) (s / s_max)², where s is sin(α / 2) for a shift of α, and n
for the asymmetrical kind. A table takes the place of these formulas.
"""

import cmath
import math
from collections.abc import Callable

import numpy as np

from lossalloc.inputs.cases.cgmes.model import Resource
from lossalloc.inputs.cases.cgmes.rows import Row

KINDS = (
    "RatioTapChanger",
    "PhaseTapChangerLinear",
    "PhaseTapChangerSymmetrical",
    "PhaseTapChangerAsymmetrical",
    "PhaseTapChangerTabular",
)
MOST_STEPS = 1000
# A table's point gives each as a deviation in percent.
FACTORS = {
    "r": "resistance_factor",
    "x": "reactance_factor",
    "g": "conductance_factor",
    "b": "susceptance_factor",
}


def steps_of(changer: Resource, position: float, reactance_ohm: float) -> list[Row]:
    """A row for each whole step, for `position` and for SSH's.

    The reactance is the transformer's at the neutral step.
    """
    family = "RatioTapChanger" if changer.kind == "RatioTapChanger" else "PhaseTapChanger"
    table = changer.link(f"{family}Table")
    if points := table.linked_from(f"{family}TablePoint", f"{family}Table") if table else []:
        return _from_table(changer, points, position)
    if changer.kind == "PhaseTapChangerTabular":
        raise changer.fault("its table is missing or empty. Add it.")
    if changer.text("RatioTapChangerTable"):
        changer.model.remark("The table of {} is missing or empty: its step voltage is used.", changer)

    neutral = changer.number("neutralStep")
    low, high = sorted(round(changer.number(name, position)) for name in ("lowStep", "highStep"))
    if high - low > MOST_STEPS:
        raise changer.fault(f"it has more than {MOST_STEPS:,} steps. Correct lowStep and highStep.")
    if not low <= position <= high:
        changer.model.remark("The position of {} lies beyond its range, and is used as it is.", changer)
    ratio = _ratio_formula(changer)
    reactance = _reactance_formula(changer, ratio, (low - neutral, high - neutral), reactance_ohm)
    return [
        {"position": step, "ratio": ratio(step - neutral), "reactance_factor": reactance(step - neutral)}
        for step in sorted({*range(low, high + 1), position, changer.number("step", position)})
    ]


def _ratio_formula(changer: Resource) -> Callable[[float], complex]:
    if changer.kind == "RatioTapChanger":
        increment = changer.number("stepVoltageIncrement") / 100
        return lambda n: 1 + n * increment
    if changer.kind == "PhaseTapChangerLinear":
        shift = math.radians(changer.number("stepPhaseShiftIncrement"))
        return lambda n: cmath.rect(1, n * shift)
    increment = changer.number("voltageStepIncrement") / 100
    if changer.kind == "PhaseTapChangerSymmetrical":
        return lambda n: cmath.rect(1, 2 * math.atan(n * increment / 2))
    added = cmath.rect(increment, math.radians(changer.number("windingConnectionAngle")))
    return lambda n: 1 + n * added


def _reactance_formula(
    changer: Resource, ratio: Callable[[float], complex], ends: tuple[float, float], reactance_ohm: float
) -> Callable[[float], float]:
    def swing(n: float) -> float:
        return n if changer.kind == "PhaseTapChangerAsymmetrical" else math.sin(cmath.phase(ratio(n)) / 2)

    least, most = changer.positive("xMin", reactance_ohm), changer.positive("xMax", 0)
    widest = max(abs(swing(n)) for n in ends)
    if not (most and widest and reactance_ohm > 0):
        return lambda n: 1.0
    if not math.isclose(least, reactance_ohm, rel_tol=0.01):
        changer.model.remark("xMin of {} is not its transformer's x, which takes precedence.", changer)
    # An xMin that is far from x is referred to another voltage, and xMax with it.
    rise = most / (reactance_ohm if 0.5 < least / reactance_ohm < 2 else least) - 1
    if rise < -0.01:
        changer.model.remark("xMax of {} is below its transformer's x, which holds at every step.", changer)
    return lambda n: 1 + max(rise, 0) * (swing(n) / widest) ** 2


def _from_table(changer: Resource, points: list[Resource], position: float) -> list[Row]:
    by_step = dict(sorted({point.number("step"): point for point in points}.items()))
    if not min(by_step) <= position <= max(by_step):
        changer.model.remark("The position of {} lies beyond its table: the nearest step is used.", changer)
    steps = sorted({*by_step, position, changer.number("step", position)})

    def column(values: list[float]) -> list[float]:
        return values if len(steps) == len(by_step) else np.interp(steps, list(by_step), values).tolist()

    magnitudes = column([point.positive("ratio", 1) for point in by_step.values()])
    angles = column([math.radians(point.number("angle", 0)) for point in by_step.values()])
    columns = {"position": steps, "ratio": list(map(cmath.rect, magnitudes, angles))} | {
        name: column([1 + point.number(attribute, 0) / 100 for point in by_step.values()])
        for attribute, name in FACTORS.items()
    }
    return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
