"""Voltage levels, and the loss that arises at each: in lines, and in transformers with and without load.

Transformers between the same voltages make a level of their own, such as "110/20 kV".
"""

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats, Ints, Texts, sum_by, texts
from lossalloc.grid.network import Network, per_network
from lossalloc.grid.no_load import no_load_conductance
from lossalloc.grid.state import State


def bus_levels(network: Network) -> tuple[Texts, Ints]:
    """The levels from the highest down, and that of each bus."""
    return _levels(network.buses.base_kv[:, None])


@per_network
def branch_levels(network: Network) -> tuple[Texts, Ints]:
    """Likewise for the branches. A transformer's level stands below that of its highest voltage."""
    return _levels(network.branches.voltages_kv)


def loss_by_level(state: State) -> dict[str, Floats]:
    """(..., levels) for each kind of loss, in the order of `branch_levels`."""
    network, (label, level) = state.network, branch_levels(state.network)
    branches, count = network.branches, len(label)
    by_kind = sum_by(level + count * branches.is_transformer, state.branch_loss_mw, 2 * count)
    of_lines, of_transformers = by_kind[..., :count], by_kind[..., count:]
    mw = no_load_conductance(network) * network.base_mva
    end, branch = np.nonzero(mw)
    voltage = state.voltage[..., np.where(end, branches.to_node[branch], branches.from_node[branch])]
    without_load = sum_by(level[branch], (voltage.real**2 + voltage.imag**2) * mw[end, branch], count)
    return {
        "line_loss_mw": of_lines,
        "transformer_load_loss_mw": of_transformers - without_load,
        "no_load_loss_mw": without_load,
        "loss_mw": of_lines + of_transformers,
    }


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
