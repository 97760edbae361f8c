"""Tao and Gross, "Transmission Loss Compensation in Multiple Transaction Networks", eqs. 28-33.

A party that injects p is charged ½ Ωᵀp; for a transaction that is ½ t (Σ σ Ω_seller - Σ β Ω_buyer).
Branch by branch, it is g·d times the angle difference that p causes in the linear model.

With omega=ac, the AC marginal loss takes the place of Ω, and a party's Mvar are charged like its MW. The loss
that no injection explains, as in iron or from charging currents, is the pool's: no trade causes it.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Bools, Floats, Sparse, selection, sum_by, times
from lossalloc.common.intervals import first_interval
from lossalloc.common.notes import Note
from lossalloc.common.options import Options, choice
from lossalloc.errors import name_some
from lossalloc.grid.dc import LinearModel
from lossalloc.grid.dc_validity import HIGHEST_R_OVER_X, factor_model, why_dc_fails
from lossalloc.grid.sensitivity import branch_derivatives, omega, omega_model, omega_weights
from lossalloc.grid.slack import one_reference
from lossalloc.grid.state import State
from lossalloc.market.study import Study
from lossalloc.methods.base import COUNTERFLOW, RECONCILE, Allocation, Method, Slots, always, require_trades

# An error of a share gets a note if it exceeds both this part of the share and this part of the MW traded.
NOTABLE_PART, NOTABLE_MW_PER_MW = 0.25, 0.002
OMEGA = choice(
    "omega",
    ("auto", "dc", "ac"),
    "The DC loss factors of Tao and Gross, or AC marginal losses; auto takes dc where it holds.",
)


@dataclass(frozen=True)
class _DcBreakdown:
    study: Study
    model: LinearModel

    def of_party(self, slot_weights: Floats) -> Floats:
        angles = self.model.angles(self.study.slot_injection_mw.T @ slot_weights)
        return omega_weights(self.study.state) * (self.model.incidence @ angles)

    def of_branch(self, branch: int) -> Floats:
        across = self.model.by_injection(self.model.incidence[[branch]].toarray()[0])
        return omega_weights(self.study.state)[branch] * (self.study.slot_injection_mw @ across)


@dataclass(frozen=True)
class _AcBreakdown:
    study: Study
    has_no_load_loss: Bools  # by island

    def of_party(self, slot_weights: Floats) -> Floats:
        study = self.study
        of_pool = (slot_weights[len(study.transactions) :] * self.has_no_load_loss)[
            study.network.branch_island
        ]
        no_load = study.state.branch_loss_mw - self._by_branch(np.ones(len(slot_weights)))
        return self._by_branch(slot_weights) + of_pool * no_load

    def of_branch(self, branch: int) -> Floats:
        study, state = self.study, self.study.state
        at_from, at_to = branch_derivatives(state)
        gradient = (at_from[[branch]] + at_to[[branch]]).toarray()[0]
        shares = self._injection() @ state.jacobian.solve_transposed(gradient) / 2
        if self.has_no_load_loss[island := study.network.branch_island[branch]]:
            shares[len(study.transactions) + island] += state.branch_loss_mw[branch] - shares.sum()
        return shares

    def _by_branch(self, slot_weights: Floats) -> Floats:
        state = self.study.state
        at_from, at_to = branch_derivatives(state)
        return (at_from + at_to) @ state.jacobian.solve(self._injection().T @ slot_weights) / 2

    def _injection(self) -> Sparse:
        """(slots, 2 nodes): the MW, then the Mvar that no generator at their node offsets."""
        study, network = self.study, self.study.network
        traded = study.transaction_mva.imag
        remainder = _injection_mvar(study.state) - traded.sum(axis=0)
        mvar = sp.vstack([traded, selection(network.nodes.island, network.island_count, remainder).T])
        return sp.hstack([study.slot_injection_mw, mvar @ sp.diags_array(1.0 * ~study.state.held)], "csr")


def allocate(study: Study, options: Options) -> Allocation:
    require_trades(study, METHOD.name)
    if factor_model(options["omega"], study.network) == "dc":
        model = omega_model(one_reference(study.network))
        shares = study.by_slot(omega(study.state, model)) / 2
        notes = _on_resistive_branches(study, model, shares)
        return Allocation(Slots.TRANSACTIONS, shares, notes=notes, breakdown=_DcBreakdown(study, model))
    study = study.with_one_reference
    shares = (
        study.by_slot(study.marginals.loss) + _reactive_charges(study, study.marginals.loss_by_mvar)
    ) / 2
    islands = np.maximum(Slots.TRANSACTIONS.islands(study), 0)
    no_load = np.maximum(study.state.island_loss_mw - sum_by(islands, shares, study.network.island_count), 0)
    shares[..., len(study.transactions) :] += no_load
    return Allocation(Slots.TRANSACTIONS, shares, breakdown=_AcBreakdown(study, no_load > 0))


def _on_resistive_branches(study: Study, model: LinearModel, shares: Floats) -> tuple[Note, ...]:
    """A grid that suits the DC factors may still have a corner where the angles tell of Mvar, not of MW."""
    network, state, transactions = study.network, study.state, study.transactions
    impedance = network.branches.impedance
    resistive = np.flatnonzero(np.abs(impedance.real) > HIGHEST_R_OVER_X * np.abs(impedance.imag))
    if not len(resistive) or why_dc_fails(network):
        return ()
    flow = (state.from_mva.real[..., resistive] - state.to_mva.real[..., resistive]) / (2 * network.base_mva)
    by_flow = -(1 / impedance[resistive]).imag * impedance[resistive].real * flow
    excess = omega_weights(state)[..., resistive] - by_flow
    by_node = model.by_injection(times(network.incidence[resistive].T, excess).T).T
    error, share = (mw[..., : len(transactions)] for mw in (study.by_slot(by_node), shares))
    is_off = np.abs(error) > np.maximum(NOTABLE_PART * np.abs(share), NOTABLE_MW_PER_MW * transactions.mw)
    if not is_off.any():
        return ()
    at = first_interval(is_off)
    text = (
        f"The flow of {name_some(transactions.id[is_off[at]])} crosses branches of high r/x, where the DC "
        f"factors put a share off by about {np.abs(error[at][is_off[at]]).max():.2g} MW. "
        "The options omega=ac and zeta=ac avoid that."
    )
    return (Note("resistive branches", text, at),)


def _reactive_charges(study: Study, per_mvar: Floats) -> Floats:
    """As `Study.by_slot`, for the Mvar that buyers draw and that each island's pool injects."""
    network, transactions = study.network, study.transactions
    traded = -transactions.mvar * times(transactions.buyers @ network.bus_to_node, per_mvar)
    remainder = _injection_mvar(study.state) - transactions.node_mva(network).imag
    pools = sum_by(network.nodes.island, remainder * per_mvar, network.island_count)
    return np.concatenate([traded, pools], axis=-1)


def _injection_mvar(state: State) -> Floats:
    branches, count = state.network.branches, state.network.node_count
    sent = sum_by(branches.from_node, state.from_mva.imag, count)
    return sent + sum_by(branches.to_node, state.to_mva.imag, count)


METHOD = Method(
    "physical-flow",
    "By each transaction's part in the flows. It follows Tao and Gross.",
    "transactions",
    (OMEGA, RECONCILE, COUNTERFLOW),
    allocate,
    takes_blocks=always,
)
