"""Conejo, Galiana and Kockar, "Z-Bus Loss Allocation": L_k = Re(conj(I_k) (H I)_k), with H = (Z + Zᴴ) / 2.

H is their R where Y is symmetric, and keeps the sum exact with phase shifters. With G the Hermitian part
of Y, H I = Zᴴ G V, and G is a sum over the branches, which is how a share is broken down.
"""

from lossalloc.common.options import Options
from lossalloc.market.study import Study
from lossalloc.methods.base import COUNTERFLOW, RECONCILE, Allocation, Method, always
from lossalloc.methods.superposition import loss_weights, superpose


def allocate(study: Study, options: Options) -> Allocation:
    return superpose(study.state, loss_weights(study.state))


METHOD = Method(
    "zbus",
    "By each bus's current and the bus impedance matrix. It follows Conejo, Galiana and Kockar.",
    "buses",
    (RECONCILE, COUNTERFLOW),
    allocate,
    slack_independent=True,
    takes_blocks=always,
)
