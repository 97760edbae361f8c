"""Shares in proportion to the current in per unit, |S| / |V|, so that reactive power counts too."""

import numpy as np

from lossalloc.common.arrays import Floats, sum_by
from lossalloc.common.options import Options
from lossalloc.grid.state import State
from lossalloc.grid.tracing import without_rounding
from lossalloc.market.study import Study
from lossalloc.methods.base import COUNTERFLOW, NETTING, RECONCILE, Allocation, Method, always
from lossalloc.methods.sides import OPTIONAL_GENERATOR_SHARE, is_generation, share_pro_rata


def allocate(study: Study, options: Options) -> Allocation:
    sizes = _currents(study.state, options["netting"])
    return share_pro_rata(study.state, *sizes, options["generator_share"])


def _currents(state: State, netting: bool) -> tuple[Floats, Floats]:
    """By node: the current of its generation and of its load, in MVA at 1 pu."""
    elements, count = state.network.elements, state.network.node_count
    node = np.concatenate([elements.node, np.arange(count)])
    power = np.concatenate([state.element_mva, state.dispatch.extra_mva], axis=-1)
    holds = np.concatenate([elements.holds_voltage, np.zeros(count, bool)])
    if netting:
        node, power, holds = np.arange(count), sum_by(node, power, count), sum_by(node, holds, count) > 0
    generates = is_generation(power.real, holds)
    sizes = (np.abs(sum_by(node, power * side, count) / state.voltage) for side in (generates, ~generates))
    return without_rounding(state.network, *sizes)


METHOD = Method(
    "pro-rata-current",
    "In proportion to the current that each bus feeds or draws.",
    "buses",
    (OPTIONAL_GENERATOR_SHARE, NETTING, RECONCILE, COUNTERFLOW),
    allocate,
    slack_independent=True,
    takes_blocks=always,
)
