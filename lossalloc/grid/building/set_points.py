"""What each element of a grid is set to, once its limits, curves, scaling and steps are applied."""

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, ratio
from lossalloc.grid.description import CapabilityTable, Grid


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
    owner = np.unique(curves.element)
    least[owner], most[owner] = curve_range_mvar(curves, elements.power_mva.real[owner])
    return least, most


def curve_range_mvar(curves: CapabilityTable, p_mw: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest Q at `p_mw`. All are (..., curves), in the order of their elements."""
    curves = curves.take(np.lexsort([curves.p_mw, curves.element]))
    _, first, curve, count = np.unique(curves.element, True, True, True)
    passed = np.add.reduceat((curves.p_mw <= p_mw[..., curve]).astype(int), first, axis=-1)
    below, above = first + np.maximum(passed - 1, 0), first + np.minimum(passed, count - 1)
    width = np.where(curves.is_stepped[below], 0, curves.p_mw[above] - curves.p_mw[below])
    along = ratio(p_mw - curves.p_mw[below], width)

    def read(points: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # where a point has no limit
            between = points[below] * (1 - along) + points[above] * along
        return np.where((along > 0) & (points[below] != points[above]), between, points[below])

    return read(curves.min_q_mvar), read(curves.max_q_mvar)


def shunt_mva(grid: Grid) -> Complexes:
    """What each element's admittance feeds in at 1 pu. It is NaN at a step that its table lacks."""
    elements, steps = grid.elements, grid.shunt_steps
    power = elements.shunt_mva * elements.step
    power[steps.element] = np.where(elements.step[steps.element] == 0, 0, np.nan)
    in_force = steps.step == elements.step[steps.element]
    power[steps.element[in_force]] = steps.shunt_mva[in_force]
    return power
