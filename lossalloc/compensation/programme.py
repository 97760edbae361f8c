"""The IGO's linear programme for one island (Tao and Gross, eqs. 18-23), in the bids alone.

    minimise  c·Δp   subject to   Σ Δp/ζ = need  (ρ),   F Δp ≤ headroom  (η),   0 ≤ Δp ≤ max  (τ)

The paper has a variable for each bid and transaction, but who is served from where changes neither
the cost nor ρ. With τ ≥ 0 and η ≥ 0, every bid that is used has ρ = ζ (c + τ + Fᵀη).

Two rules make the answer unique. Where several purchases cost the same, the tied bids are used to the
same fraction of their size, as far as the lines allow. Where several ρ fit, as when a bid is exactly
used up, the lowest is reported: the cost of the last MW bought.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossalloc.common.arrays import Floats, Ints
from lossalloc.common.intervals import Rows

TIE = 1e-9  # relative to the prices at the margin
FLOW_TOLERANCE_MW = 1e-6
PROOF_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Programme:
    """Of one interval, or of a block that shares the shift factors."""

    price: Floats  # (..., bids)
    max_mw: Floats
    zeta: Floats
    need_mw: Floats  # (...)
    shift_factors: Floats  # (lines, bids)
    headroom_mw: Floats  # (..., lines)

    def at(self, rows: Rows) -> "Programme":
        varying = (self.price[rows], self.max_mw[rows], self.zeta[rows], self.need_mw[rows])
        return Programme(*varying, self.shift_factors, self.headroom_mw[rows])

    @cached_property
    def marginal_bid(self) -> Ints:
        """The one that supplies the last MW in the merit order, which knows no lines."""
        order = np.argsort(self.price * self.zeta, axis=-1, kind="stable")
        reach = np.cumsum(np.take_along_axis(self.max_mw / self.zeta, order, axis=-1), axis=-1)
        last = (reach >= np.asarray(self.need_mw)[..., None] * (1 - 1e-12)).argmax(axis=-1, keepdims=True)
        return np.take_along_axis(order, last, axis=-1)[..., 0]

    def price_scale(self, rho: Floats) -> Floats:
        """The size of the prices at the margin. A bid of last resort must not make all others look alike."""
        size = np.abs(self.price)
        marginal = np.take_along_axis(size, self.marginal_bid[..., None], axis=-1)[..., 0]
        least = size.min(axis=-1, where=size > 0, initial=1.0)
        return np.maximum(np.maximum(marginal, least), np.abs(rho))

    @cached_property
    def rows(self) -> Floats:
        """Of one interval, like `right` and `bounds`: the balance, then the lines."""
        return np.vstack([1 / self.zeta, self.shift_factors])

    @cached_property
    def right(self) -> Floats:
        return np.append(self.need_mw, self.headroom_mw)

    @property
    def bounds(self) -> Floats:
        return np.vstack([np.zeros_like(self.max_mw), self.max_mw])


@dataclass(frozen=True)
class Optimum:
    accepted_mw: Floats
    rho: Floats  # (...)
    tau: Floats
    eta: Floats


def priced(programme: Programme, accepted_mw: Floats, rho: Floats, eta: Floats) -> Optimum:
    """τ follows from the other duals."""
    reduced = reduced_cost(programme, rho, eta)
    tau = np.where(reduced < -TIE * programme.price_scale(rho)[..., None], -reduced, 0.0)
    return Optimum(accepted_mw, rho, tau, eta)


def reduced_cost(programme: Programme, rho: Floats, eta: Floats) -> Floats:
    """By bid: how much dearer it is than the margin."""
    return programme.price + eta @ programme.shift_factors - rho[..., None] / programme.zeta


def proof_errors(programme: Programme, optimum: Optimum) -> dict[str, Floats]:
    """Primal feasible, dual feasible and without a gap: then it is optimal, however it was found."""
    accepted, rho, tau, eta = optimum.accepted_mw, optimum.rho, optimum.tau, optimum.eta
    volume, scale = np.maximum(programme.need_mw, 1.0), programme.price_scale(rho)
    imbalance = (accepted / programme.zeta).sum(axis=-1) - programme.need_mw
    excess = (accepted @ programme.shift_factors.T - programme.headroom_mw).max(axis=-1, initial=0)
    dual_value = (
        rho * programme.need_mw - np.vecdot(eta, programme.headroom_mw) - np.vecdot(tau, programme.max_mw)
    )
    return {
        "primal feasibility": np.maximum(np.abs(imbalance), excess) / volume,
        "dual feasibility": -(reduced_cost(programme, rho, eta) + tau).min(axis=-1) / scale,
        "duality gap": np.abs(np.vecdot(programme.price, accepted) - dual_value) / (scale * volume),
    }
