"""Tao and Gross, "Transmission Loss Compensation in Multiple Transaction Networks", eqs. 28-33.

A party that injects p is charged ½ Ωᵀp; for a transaction that is ½ t (Σ σ Ω_seller - Σ β Ω_buyer).
Branch by branch, it is g·d times the angle difference that p causes in the linear model.
"""

from dataclasses import dataclass

from lossalloc.arrays import Floats, Sparse
from lossalloc.grid.dc import LinearModel
from lossalloc.grid.sensitivity import omega, omega_model, omega_weights
from lossalloc.grid.slack import one_reference
from lossalloc.market.study import Study
from lossalloc.methods.base import COUNTERFLOW, RECONCILE, Allocation, Method, Slots, require_trades
from lossalloc.options import Options


@dataclass(frozen=True)
class _Breakdown:
    model: LinearModel
    weights: Floats
    injection_mw: Sparse  # (slots, nodes)

    def of_party(self, slot_weights: Floats) -> Floats:
        angles = self.model.angles(self.injection_mw.T @ slot_weights)
        return self.weights * (self.model.incidence @ angles)

    def of_branch(self, branch: int) -> Floats:
        across = self.model.by_injection(self.model.incidence[[branch]].toarray()[0])
        return self.weights[branch] * (self.injection_mw @ across)


def allocate(study: Study, options: Options) -> Allocation:
    require_trades(study, METHOD.name)
    model, injection = omega_model(one_reference(study.network)), study.slot_injection_mw
    return Allocation(
        Slots.TRANSACTIONS,
        loss_mw=injection @ omega(study.state, model) / 2,
        breakdown=_Breakdown(model, omega_weights(study.state), injection),
    )


METHOD = Method(
    "physical-flow",
    "By each transaction's part in the DC flows (Tao and Gross).",
    "transactions",
    (RECONCILE, COUNTERFLOW),
    allocate,
)
