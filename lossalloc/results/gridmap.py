"""What a report needs to draw the grid. It travels with a result, but is no part of its JSON."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from lossalloc.common.arrays import Floats, Ints, Texts
from lossalloc.grid.network import DEAD, Network


@dataclass(frozen=True, eq=False)
class GridMap:
    label: Texts  # of each live bus
    position: Floats  # (buses, 2); NaN where the case has no coordinates
    loss_factor: Floats
    links: Ints  # (links, 2): the buses that a branch or a closed switch joins

    @classmethod
    def deferred(cls, make: "Callable[[], GridMap]") -> "GridMap":
        """A map that calls `make` when a field is first read. Most results are never drawn."""
        grid = object.__new__(cls)
        object.__setattr__(grid, "_make", make)
        return grid

    def __getattr__(self, name: str) -> Any:
        state = vars(self)
        if name in self.__dataclass_fields__ and (make := state.get("_make")):
            state.update(vars(make()))
            state.pop("_make", None)
        return object.__getattribute__(self, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return GridMap, tuple(getattr(self, field.name) for field in fields(self))


def grid_map(network: Network, node_loss_factor: Floats) -> GridMap:
    buses, branches = network.buses, network.branches
    live = np.flatnonzero(buses.node != DEAD)
    node = buses.node[live]
    row = np.full(len(buses.node), -1)
    row[live] = np.arange(len(live))
    _, first, of_node = np.unique(node, return_index=True, return_inverse=True)
    merged = np.column_stack([first[of_node], row[live]])
    links = np.vstack([np.column_stack([row[branches.from_bus], row[branches.to_bus]]), merged])
    links = links[(links >= 0).all(axis=1) & (links[:, 0] != links[:, 1])]
    return GridMap(buses.label[live], buses.position[live], node_loss_factor[node], links)
