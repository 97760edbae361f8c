"""What each element of a grid is set to, once its limits, curves, scaling and steps are applied."""

import numpy as np

from lossalloc.arrays import Complexes, Floats
from lossalloc.grid.description import Grid


def scheduled_mva(grid: Grid, reactive_limits: bool) -> Complexes:
    """What each element feeds in at 1 pu, without its shunt. One that holds a voltage has no Q of its own."""
    elements = grid.elements
    active, reactive = elements.power_mva.real, elements.power_mva.imag
    active = np.where(elements.clips_p, np.clip(active, elements.min_p_mw, elements.max_p_mw), active)
    if reactive_limits and elements.clips_q.any():
        reactive = np.where(elements.clips_q, np.clip(reactive, *reactive_range_mvar(grid)), reactive)
    reactive = np.where(elements.holds_voltage, 0, reactive)
    return active * elements.scaling + 1j * (reactive * elements.scaling)


def reactive_range_mvar(grid: Grid) -> tuple[Floats, Floats]:
    """Each element's least and greatest Q, from its capability curve if it has one."""
    elements, curves = grid.elements, grid.capabilities
    least, most = elements.min_q_mvar.copy(), elements.max_q_mvar.copy()
    if not len(curves):
        return least, most
    order = np.lexsort([curves.p_mw, curves.element])
    owner, first, count = np.unique(curves.element[order], return_index=True, return_counts=True)
    active = elements.power_mva.real
    passed = np.add.reduceat((curves.p_mw <= active[curves.element])[order].astype(int), first)
    below, above = order[first + np.maximum(passed - 1, 0)], order[first + np.minimum(passed, count - 1)]
    width = np.where(curves.is_stepped[below], 0, curves.p_mw[above] - curves.p_mw[below])
    along = np.divide(active[owner] - curves.p_mw[below], width, out=np.zeros(len(owner)), where=width > 0)
    for limit, points in ((least, curves.min_q_mvar), (most, curves.max_q_mvar)):
        with np.errstate(invalid="ignore"):  # where a point has no limit
            between = points[below] * (1 - along) + points[above] * along
        limit[owner] = np.where(along > 0, between, points[below])
    return least, most


def shunt_mva(grid: Grid) -> Complexes:
    """What each element's admittance feeds in at 1 pu. It is NaN at a step that its table lacks."""
    elements, steps = grid.elements, grid.shunt_steps
    power = elements.shunt_mva * elements.step
    power[steps.element] = np.where(elements.step[steps.element] == 0, 0, np.nan)
    in_force = steps.step == elements.step[steps.element]
    power[steps.element[in_force]] = steps.shunt_mva[in_force]
    return power
