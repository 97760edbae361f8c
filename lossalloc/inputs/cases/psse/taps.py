"""The positions of a controlled winding: NTP of them, evenly spaced from RMI (position 1) to RMA."""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Complexes, Floats
from lossalloc.grid.description import TapChangerTable, TapStepTable
from lossalloc.inputs.cases.psse.records import Record

ANGLE_CONTROLS = (3, 5)  # values of COD
MOST_POSITIONS = 200  # programs write more to stand for a control without steps
ON_POSITION = 0.05  # of a step, as files round their ratios


@dataclass(frozen=True)
class Taps:
    """What each position changes, from the winding as the file has it."""

    position: float  # the file's own, which may lie between two others
    positions: Floats
    ratios: Complexes
    impedance_changes: Complexes


def controls_angle(winding: Record) -> bool:
    return abs(winding.integer("COD", 0)) in ANGLE_CONTROLS


def positions_of(winding: Record) -> tuple[float, Floats, Complexes] | None:
    """The file's position, all positions, and the factor on the ratio at each. None for a fixed tap."""
    if not winding.integer("COD", 0):
        return None
    by_angle, count = controls_angle(winding), winding.integer("NTP", 33)
    now = winding.number("ANG", 0) if by_angle else winding.number("WINDV", 0)
    least, most = sorted(winding.number(limit, 0) for limit in ("RMI", "RMA"))
    if least == most or not 2 <= count <= MOST_POSITIONS or not (by_angle or min(least, now) > 0):
        return None
    step = (most - least) / (count - 1)
    exact = 1 + (now - least) / step
    position = float(round(exact, 0 if abs(exact - round(exact)) < ON_POSITION else 2))
    positions = np.union1d(np.arange(1.0, count + 1), position)
    moved = np.where(positions == position, 0, least + (positions - 1) * step - now)
    ratios = np.exp(1j * np.radians(moved)) if by_angle else 1 + moved / now
    return position, positions, ratios.astype(np.complex128)


def tap_tables(by_branch: dict[int, Taps]) -> tuple[TapChangerTable, TapStepTable]:
    if not (changers := list(by_branch.values())):
        return TapChangerTable.empty(), TapStepTable.empty()
    steps = TapStepTable.of(
        changer=np.repeat(np.arange(len(changers)), [len(taps.positions) for taps in changers]),
        position=np.concatenate([taps.positions for taps in changers]),
        ratio=np.concatenate([taps.ratios for taps in changers]),
        impedance_change=np.concatenate([taps.impedance_changes for taps in changers]),
    )
    return TapChangerTable.of(branch=list(by_branch), position=[taps.position for taps in changers]), steps
