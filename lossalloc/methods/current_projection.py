"""Ebrahimi and Ehsan, "A Practical Scheme for Transmission Loss Allocation ...", eqs. 1-13.

Node k causes the part I_b^k of a branch's current I_b, and bears the fraction Re(I_b^k / I_b) of its loss:
the projection of its part on the whole.
"""

import numpy as np

from lossalloc.common.arrays import Complexes, ratio
from lossalloc.common.options import Options, choice
from lossalloc.grid.state import State
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.market.study import Study
from lossalloc.methods.base import COUNTERFLOW, RECONCILE, Allocation, Method, always
from lossalloc.methods.superposition import loss_weights, superpose

CURRENT = choice(
    "current",
    ("sending", "series"),
    "Share a branch's loss by the current at its sending end, or by that in its series impedance.",
)


def allocate(study: Study, options: Options) -> Allocation:
    state, branches = study.state, study.network.branches
    if options["current"] == "series":
        series = 1 / branches.impedance
        return superpose(state, _projection(state, np.array([series / branches.tap, -series])))
    # The sending end takes in more active power. Where neither does, each counts half.
    excess = state.from_mva.real - state.to_mva.real
    from_sends = np.where(np.abs(excess) > IDLE_MW, excess > 0, 0.5)
    at_from = _projection(state, np.array([branches.y_ff, branches.y_ft]))
    at_to = _projection(state, np.array([branches.y_tf, branches.y_tt]))
    return superpose(state, from_sends * at_from + (1 - from_sends) * at_to)


def _projection(state: State, admittance: Complexes) -> Complexes:
    """The weights for the current admittance[0] V_from + admittance[1] V_to."""
    branches, voltage, base = state.network.branches, state.voltage, state.network.base_mva
    current = (
        admittance[0] * voltage[..., branches.from_node] + admittance[1] * voltage[..., branches.to_node]
    )
    projected = current * ratio(state.branch_loss_mw / base, np.abs(current) ** 2)
    weights = np.stack([np.conj(at_end) * projected for at_end in admittance])
    # Without a current there is nothing to project on, and any iron loss goes with the voltage.
    return np.where(np.abs(current) * base > IDLE_MW, weights, loss_weights(state))


METHOD = Method(
    "current-projection",
    "By each bus's part in the branch currents. It follows Ebrahimi and Ehsan.",
    "buses",
    (CURRENT, RECONCILE, COUNTERFLOW),
    allocate,
    slack_independent=True,
    takes_blocks=always,
)
