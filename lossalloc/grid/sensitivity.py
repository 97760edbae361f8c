"""How a solved state answers one more MW injected at a node and taken back by the slack.

For any quantity X, dX/dP = J⁻ᵀ dX/dx, where x are the unknowns of grid/jacobian.py: one transposed
solve gives the answer for every node.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Complexes, Floats, Ints, Sparse, times
from lossalloc.errors import NotApplicableError, name_some
from lossalloc.grid.dc import LinearModel
from lossalloc.grid.network import Network, per_network
from lossalloc.grid.regulation import holds_alone, is_fixed
from lossalloc.grid.state import State


@dataclass(frozen=True)
class Marginals:
    """(..., nodes). `delivery` is 1 - `loss`, but for the change in what voltage-dependent load draws."""

    loss: Floats  # k: the change in branch loss
    delivery: Floats  # w: the relief of the slack
    loss_by_mvar: Floats  # the same two for a Mvar; zero where a generator holds the voltage
    delivery_by_mvar: Floats


def marginals(state: State) -> Marginals:
    """Of one state. `grid.batch.BlockSolver` finds those of a block."""
    network, voltage = state.network, state.voltage
    count, admittance = network.node_count, network.branch_admittance
    # The loss is Vᴴ G V with G the Hermitian part of the branches' admittance.
    gradient = np.conj(voltage) * (admittance @ voltage + np.conj(admittance.T @ np.conj(voltage)))
    right = np.zeros((2 * count, 2))
    right[:, 0] = np.concatenate([gradient.imag, gradient.real / np.abs(voltage)]) * _is_variable(state)
    right[network.slack.node, 1] = -1
    solution = state.jacobian.solve_transposed(right).T
    return Marginals(*solution[:, :count], *(solution[:, count:] * ~holds_alone(network, state.held)))


def branch_derivatives(state: State) -> tuple[Sparse, Sparse]:
    """(branches, 2 nodes) each: d(active power into the from end)/dx, and likewise the to end, per unit."""
    network, branches = state.network, state.network.branches
    count, magnitude = network.node_count, np.abs(state.voltage)
    variable = _is_variable(state)

    def at_end(near: Ints, far: Ints, own: Floats, mutual_admittance: Complexes) -> Sparse:
        mutual = state.voltage[near] * np.conj(mutual_admittance * state.voltage[far])
        columns = np.column_stack([near, far, near + count, far + count]).ravel()
        by_near = 2 * own * magnitude[near] + mutual.real / magnitude[near]
        values = np.column_stack([-mutual.imag, mutual.imag, by_near, mutual.real / magnitude[far]]).ravel()
        starts = 4 * np.arange(len(near) + 1)
        return sp.csr_array((values * variable[columns], columns, starts), shape=(len(near), 2 * count))

    return (
        at_end(branches.from_node, branches.to_node, branches.y_ff.real, branches.y_ft),
        at_end(branches.to_node, branches.from_node, branches.y_tt.real, branches.y_tf),
    )


@per_network
def omega_model(network: Network) -> LinearModel:
    """The linear model of Tao and Gross, whose susceptance is x / (r² + x²)."""
    impedance = network.branches.impedance
    try:
        return LinearModel(network, -(1 / impedance).imag)
    except RuntimeError:
        resistive = name_some(network.branches.label[impedance.imag == 0]) or "branches that cancel"
        raise NotApplicableError(
            f"{network.name}: the DC loss factors of Tao and Gross do not exist here, because part of the "
            f"grid hangs on no reactance ({resistive}). Give those branches a reactance, or choose another "
            "method and the option zeta=ac."
        ) from None


def omega_weights(state: State) -> Floats:
    """g·d for each branch: its series conductance times its angle difference less its phase shift."""
    branches = state.network.branches
    across = state.voltage[..., branches.from_node] * np.conj(
        state.voltage[..., branches.to_node] * branches.tap
    )
    return (1 / branches.impedance).real * np.angle(across)


def omega(state: State, model: LinearModel | None = None) -> Floats:
    """Ω, the DC loss sensitivity of Tao and Gross (eq. 12): (Aᵀ diag(b) A) Ω = 2 Aᵀ (g·d)."""
    model = model or omega_model(state.network)
    return model.by_injection(2 * times(state.network.incidence.T, omega_weights(state)).T).T


def _is_variable(state: State) -> Floats:
    """1 for the angles and magnitudes that can move; a reference's place holds its balance instead."""
    variable = np.ones(2 * state.network.node_count)
    variable[state.network.node_count :][is_fixed(state.network, state.held)] = 0
    variable[state.network.slack.node] = 0
    return variable
