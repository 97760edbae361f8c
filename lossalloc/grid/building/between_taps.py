"""Tap changers that stand between two of their steps, as in readings that are averaged over an interval."""

from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Ints
from lossalloc.grid.description import Grid, TapStepTable


def with_steps_between(grid: Grid) -> tuple[Grid, Ints]:
    """The grid with a step at each such position, and the rows of those tap changers.

    The step lies on the parabola through the three nearest, as an impedance goes with its ratio squared.
    """
    changers, steps = grid.tap_changers, grid.tap_steps
    offset = steps.position - changers.position[steps.changer]
    between = np.setdiff1d(
        np.intersect1d(steps.changer[offset < 0], steps.changer[offset > 0]), steps.changer[offset == 0]
    )
    if not len(between):
        return grid, between
    added = []
    for changer in between:
        own = np.flatnonzero(steps.changer == changer)
        own = own[np.argsort(offset[own])]
        above = np.searchsorted(offset[own], 0)
        around = own[max(above - 2, 0) : above + 2]
        if len(around) == 4:
            around = around[1:] if -offset[around[0]] > offset[around[3]] else around[:3]
        weights = np.linalg.inv(np.vander(offset[around], increasing=True))[0]
        step = {name: weights @ values[around] for name, values in vars(steps).items()}
        added.append(step | {"changer": changer, "position": changers.position[changer]})
    return replace(grid, tap_steps=TapStepTable.joined(steps, TapStepTable.from_rows(added))), between
