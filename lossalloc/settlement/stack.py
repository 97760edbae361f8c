"""Many states of one network as the islands of a single state.

Every method treats islands apart, so one call then allocates them all, and Python's overhead is paid once.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from lossalloc.grid.network import DEAD, Network
from lossalloc.grid.sensitivity import Marginals
from lossalloc.grid.state import State
from lossalloc.market.study import Study


def stacked_network(network: Network, copies: int) -> Network:
    nodes, buses = network.node_count, len(network.buses.label)
    steps = {"island": network.island_count}
    steps |= dict.fromkeys(("node", "from_node", "to_node", "regulated_node"), nodes)
    steps |= dict.fromkeys(("bus", "from_bus", "to_bus"), buses)

    def repeated(name: str, value: Any) -> Any:
        if sp.issparse(value):
            return sp.block_diag([value] * copies, format="csr")
        if name in steps:
            return np.where(value == DEAD, DEAD, value + steps[name] * np.arange(copies)[:, None]).ravel()
        return np.concatenate([value] * copies)

    def stacked(table: Any) -> Any:
        return type(table)(*(repeated(field.name, getattr(table, field.name)) for field in fields(table)))

    parts = ("buses", "nodes", "branches", "elements", "slack")
    return replace(
        network,
        admittance=repeated("admittance", network.admittance),
        **{name: stacked(getattr(network, name)) for name in parts},
    )


def stacked_study(stack: Network, studies: Sequence[Study]) -> Study:
    """For a method that does not look at the market."""
    states = [study.state for study in studies]
    voltage, held = (np.concatenate([getattr(s, name) for s in states]) for name in ("voltage", "held"))
    state = State(stack, _joined([state.dispatch for state in states]), voltage, held)
    whole = Study(state, studies[0].market)
    freed = [study.with_one_reference for study in studies]
    for view, parts in {whole: studies, whole.with_one_reference: freed}.items():
        if all("marginals" in vars(part) for part in parts):
            set_marginals(view, _joined([part.marginals for part in parts]))
    return whole


def set_marginals(study: Study, marginals: Marginals) -> None:
    """Spare the study a factorisation of its own."""
    vars(study)["marginals"] = marginals  # where its cached property looks first


def _joined(parts: Sequence[Any]) -> Any:
    names = [field.name for field in fields(parts[0])]
    return type(parts[0])(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
