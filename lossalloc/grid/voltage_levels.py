"""Voltage levels, and the loss that arises at each: in lines, and in transformers with and without load.

A transformer's no-load loss is that of its shunt conductances, G_from |V_from|² + G_to |V_to|². The rest is
its load loss. Transformers between the same voltages make a level of their own, such as "110/20 kV".
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from lossalloc.arrays import Floats, Ints, Sparse, Texts, selection, texts, times
from lossalloc.grid.network import Network, per_network
from lossalloc.grid.state import State


def bus_levels(network: Network) -> tuple[Texts, Ints]:
    """The levels from the highest down, and that of each bus."""
    return _levels(network.buses.base_kv[:, None])


@per_network
def branch_levels(network: Network) -> tuple[Texts, Ints]:
    """Likewise for the branches. A transformer's level stands below that of its highest voltage."""
    return _levels(network.branches.voltages_kv)


def no_load_loss_mw(state: State) -> Floats:
    """(..., branches); nothing for a line, whatever its conductance."""
    return _no_load(state.network).loss_mw(state)


def loss_by_level(state: State) -> dict[str, Floats]:
    """(..., levels) for each kind of loss, in the order of `branch_levels`."""
    lines, transformers, no_load = _sums_by_level(state.network)
    of_lines, of_transformers = times(lines, state.branch_loss_mw), times(transformers, state.branch_loss_mw)
    without_load = no_load.loss_mw(state)
    return {
        "line_loss_mw": of_lines,
        "transformer_load_loss_mw": of_transformers - without_load,
        "no_load_loss_mw": without_load,
        "loss_mw": of_lines + of_transformers,
    }


@dataclass(frozen=True)
class _Conductances:
    nodes: Ints
    mw: Sparse  # (rows, those nodes), at 1 pu

    def loss_mw(self, state: State) -> Floats:
        voltage = state.voltage[..., self.nodes]
        return times(self.mw, voltage.real**2 + voltage.imag**2)


@per_network
def _no_load(network: Network) -> _Conductances:
    branches = network.branches
    mw = branches.shunt_conductance * branches.is_transformer * network.base_mva
    end, branch = np.nonzero(mw)
    nodes, column = np.unique(
        np.array([branches.from_node, branches.to_node])[end, branch], return_inverse=True
    )
    return _Conductances(nodes, sp.csr_array((mw[end, branch], (branch, column)), (mw.shape[1], len(nodes))))


@per_network
def _sums_by_level(network: Network) -> tuple[Sparse, Sparse, _Conductances]:
    (label, level), is_transformer = branch_levels(network), network.branches.is_transformer
    lines, transformers = (
        selection(level, len(label), 1.0 * kind).T for kind in (~is_transformer, is_transformer)
    )
    for matrix in (lines, transformers):
        matrix.eliminate_zeros()
    no_load = _no_load(network)
    return lines, transformers, _Conductances(no_load.nodes, transformers @ no_load.mw)


def _levels(kv: Floats) -> tuple[Texts, Ints]:
    """`kv` has a row for each member, from its highest voltage down, and filled up with zeros."""
    values, rank = np.unique(-np.nan_to_num(kv), return_inverse=True)
    rank = (rank.reshape(kv.shape) + 1) * (kv > 0)
    key = rank @ (len(values) + 1) ** np.arange(kv.shape[1])[::-1]
    _, first, kind = np.unique(key, return_index=True, return_inverse=True)
    names = ("/".join(f"{voltage:g}" for voltage in row if voltage > 0) for row in kv[first].tolist())
    # Voltages that differ only by rounding have one name, and so are one level.
    level, label = pd.factorize(texts(f"{name} kV" if name else "(no voltage)" for name in names))
    return texts(label), level[kind]
