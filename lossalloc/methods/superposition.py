"""What zbus and current-projection have in common: each node's current causes a part of every voltage.

Node k causes the voltages Z e_k I_k. A method gives each branch two weights c, such that the part of its
loss that goes with voltages U is Re(conj(U_from) c_from + conj(U_to) c_to). Added up over the branches,
node k's share is Re(conj(I_k) (Zᴴ c)_k): one solve for all nodes.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, sum_by, times
from lossalloc.common.intervals import first_interval
from lossalloc.common.notes import Note
from lossalloc.errors import name_some
from lossalloc.grid.impedance import impedance_of
from lossalloc.grid.network import Network
from lossalloc.grid.no_load import counted_self_conductance
from lossalloc.grid.state import State
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.methods.base import Allocation, Slots

DWARFING_RATIO = 3  # of the shares' magnitudes to the loss


def loss_weights(state: State) -> Complexes:
    """(2, ..., branches): G V, with G the Hermitian part of a branch's admittance, whose loss is Vᴴ G V."""
    branches, (g_ff, g_tt) = state.network.branches, counted_self_conductance(state)
    at_from, at_to = state.voltage[..., branches.from_node], state.voltage[..., branches.to_node]
    mutual = (branches.y_ft + np.conj(branches.y_tf)) / 2
    return np.stack([g_ff * at_from + mutual * at_to, np.conj(mutual) * at_from + g_tt * at_to])


@dataclass(frozen=True)
class _Superposition:
    network: Network
    current: Complexes
    weights: Complexes  # (2, ..., branches)

    def shares_mw(self, branches: slice = slice(None)) -> Floats:
        network, ends = self.network, self.network.branches
        at_nodes = sum_by(ends.from_node[branches], self.weights[0][..., branches], network.node_count)
        at_nodes += sum_by(ends.to_node[branches], self.weights[1][..., branches], network.node_count)
        return (np.conj(self.current) * impedance_of(network).adjoint_times(at_nodes)).real * network.base_mva

    def of_party(self, slot_weights: Floats) -> Floats:
        network, ends = self.network, self.network.branches
        caused = np.conj(impedance_of(network).times(self.current * slot_weights))
        loss = caused[ends.from_node] * self.weights[0] + caused[ends.to_node] * self.weights[1]
        return loss.real * network.base_mva

    def of_branch(self, branch: int) -> Floats:
        return self.shares_mw(slice(branch, branch + 1))


def superpose(state: State, weights: Complexes) -> Allocation:
    network = state.network
    # At a node without elements, the current is only the power flow's mismatch.
    injects = np.bincount(network.elements.node, minlength=network.node_count) > 0
    injects = injects | (state.dispatch.extra_mva != 0)
    parts = _Superposition(network, times(impedance_of(network).admittance, state.voltage) * injects, weights)
    shares = parts.shares_mw()
    return Allocation(Slots.NODES, shares, notes=tuple(_notes(state, shares)), breakdown=parts)


def _notes(state: State, shares: Floats) -> Iterator[str]:
    network = state.network
    has_branches = np.bincount(network.branch_island, minlength=network.island_count) > 0
    if (singular := impedance_of(network).is_singular & has_branches).any():
        place = (
            "The grid"
            if singular.all()
            else f"The island of bus {name_some(network.island_labels[singular])}"
        )
        yield Note(
            "no shunts",
            f"{place} has no shunts, so its admittance matrix is singular: the pseudo-inverse stands for Z.",
        )
    yield from dwarfing_notes(state, shares, "Shares that go through Z are very sensitive to shunts")


def dwarfing_notes(state: State, shares: Floats, reason: str) -> Iterator[Note]:
    """`shares` are by node."""
    network = state.network
    gross, loss = sum_by(network.nodes.island, np.abs(shares), network.island_count), state.island_loss_mw
    if (dwarfed := gross > DWARFING_RATIO * np.abs(loss) + IDLE_MW).any():
        at = first_interval(dwarfed)
        dwarfed, gross, loss = dwarfed[at], gross[at], loss[at]
        place = "" if dwarfed.all() else f" in the island of bus {name_some(network.island_labels[dwarfed])}"
        yield Note(
            "shares dwarf the loss",
            f"Charges and credits{place} come to {gross[dwarfed].sum():,.6g} MW for a loss of "
            f"{loss[dwarfed].sum():,.6g} MW. {reason}: compare with another method before billing on these.",
            at,
        )
