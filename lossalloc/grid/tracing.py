"""Proportional sharing (Bialek, "Tracing the flow of electricity"): at a node, all power mixes evenly.

An amount placed on a node is handed on, upstream to the generators in proportion to the power that
arrives there, or downstream to the loads in proportion to the power that leaves. With T the matrix of
those proportions, what passes each node is (I - T)⁻¹ amount. The columns of T and the parts kept add up
to 1 by construction, so nothing is lost or made, whatever the flows. The rules:

- Each branch has its own direction, so parallel branches with opposed flows are a small loop.
- Circulating flows are solved for, not cut: an amount goes round until it has left the loop.
- A branch carries power only if it enters at one end and leaves at the other. One that is fed from both
  ends, or from one with nothing coming out, is a loss at each end of what that end feeds in.
- Downstream, a branch that leads to no load is not followed. An amount in such a dead end goes back to
  where the power came from, and on from there. Upstream, the same holds for generators.
- What reaches nobody even so is shared by MW over the island's loads, or its generators.
- Negative generation is load, and negative load is generation.
- A negative resistance makes a negative loss, which is handed on like any other.

Each branch is two arcs: first all those from its from end, then all those back. Arrays are (..., members).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lossalloc.common.arrays import Bools, Floats, Ints, Sparse, by_member, fractions, sum_by
from lossalloc.grid.arcs import Arcs, Passing
from lossalloc.grid.network import Network
from lossalloc.grid.state import State

IDLE_MW = 1e-6  # less than this is what the power flow's tolerance leaves over, and has no direction
_CELLS_IN_A_BLOCK = 2_000_000


def active_sides_mw(state: State, netting: bool) -> tuple[Floats, Floats]:
    """Each node's generation and load, without what is only rounding error."""
    return without_rounding(state.network, *state.generation_and_load_mw(netting))


def without_rounding(network: Network, generation: Floats, load: Floats) -> tuple[Floats, Floats]:
    """In an island left with neither, the slack keeps a token generation, so that any loss has a party."""
    island, slack = network.nodes.island, network.slack.node
    generation, load = generation * (generation > IDLE_MW), load * (load > IDLE_MW)
    is_idle = sum_by(island, generation + load, network.island_count) == 0
    generation[..., slack] += IDLE_MW * is_idle[..., island[slack]]
    return generation, load


class Sharing:
    """Hands amounts on along the arcs, until the parties at the nodes have kept them all.

    `end_mw` is the size of the power at each arc's tail, and `carries` says which arcs lead onward. Of
    what a node keeps, its party bears the part `owned`, by default all; the rest is borne by nobody.
    """

    def __init__(
        self, arcs: Arcs, end_mw: Floats, carries: Bools, party_mw: Floats, island: Ints, owned: Floats | None
    ) -> None:
        self.served = served = arcs.reversed.reached(party_mw > 0, carries)
        into_dead_end = carries & ~served[..., arcs.head]
        way_back = into_dead_end & arcs.reached(served, into_dead_end)[..., arcs.tail]
        weight = end_mw * ((carries ^ into_dead_end) | _opposite(way_back))
        through = party_mw + sum_by(arcs.tail, weight, arcs.node_count)
        self._stranded = through == 0
        per_mw = 1 / (through + self._stranded)  # where nothing passes, it multiplies only zeros
        self._kept = party_mw * per_mw
        self._island, self._islands = island, int(island.max()) + 1
        self._of_island = fractions(island, party_mw, self._islands)
        if owned is not None:
            self._kept, self._of_island = self._kept * owned, self._of_island * owned
        self._passing = Passing(arcs, np.multiply(weight, per_mw[..., arcs.tail], out=weight))

    def spread(self, amount: Floats) -> Floats:
        """By node: what the party there ends up with, of the `amount` placed on each node."""
        passing = self._passing.solve(amount)
        stranded = sum_by(self._island, passing * self._stranded, self._islands)
        return passing * self._kept + by_member(self._island, stranded) * self._of_island

    def reaching(self, party_weights: Floats) -> Floats:
        """The transpose of `spread`: by node, the part of an amount placed there that these parties get."""
        of_island = sum_by(self._island, party_weights * self._of_island, self._islands)
        direct = party_weights * self._kept + by_member(self._island, of_island) * self._stranded
        return self._passing.solve(direct, transposed=True)

    def destinations(self, nodes: Ints) -> Sparse:
        """(all nodes, `nodes`), for one state: the parties' parts of an amount placed on `nodes`."""
        count, parties = len(self._kept), np.flatnonzero(self._kept)
        stranded, width = np.flatnonzero(self._stranded), max(_CELLS_IN_A_BLOCK // count, 1)
        blocks = [sp.csr_array((0, len(nodes)))]
        for block in (parties[start : start + width] for start in range(0, len(parties), width)):
            direct = np.zeros((count, len(block)))
            direct[block, np.arange(len(block))] = self._kept[block]
            direct[stranded] = (self._island[stranded, None] == self._island[block]) * self._of_island[block]
            blocks.append(sp.csr_array(self._passing.solve(direct.T, transposed=True)[:, nodes]))
        found = sp.vstack(blocks, format="coo")
        return sp.csr_array((found.data, (parties[found.row], found.col)), shape=(count, len(nodes)))


@dataclass(frozen=True, eq=False)
class Flows:
    """The active power of a state as a directed graph, or anything else that flows like it."""

    from_node: Ints
    to_node: Ints
    from_mw: Floats  # into each branch at its from end
    to_mw: Floats
    generation_mw: Floats  # by node, not negative
    load_mw: Floats
    island: Ints  # by node
    owned: Floats | None = None  # by node: see Sharing
    compiles: bool = False  # see grid/arcs.py

    @classmethod
    def of(cls, state: State, netting: bool, compiles: bool = False) -> "Flows":
        network = state.network
        ends = network.branches.from_node, network.branches.to_node
        sides = active_sides_mw(state, netting)
        return cls(*ends, state.from_mw, state.to_mw, *sides, network.nodes.island, compiles=compiles)

    @property
    def direction(self) -> Ints:
        """By branch: 1 if it carries power from its from end to its to end, -1 if back, else 0."""
        forward, backward = self.ways
        return forward.astype(np.int64) - backward

    @property
    def ways(self) -> list[Bools]:
        """By branch: whether it carries power forward, and whether back."""
        return np.split(self._carries, 2, axis=-1)

    @cached_property
    def arcs(self) -> Arcs:
        ends = self.from_node, self.to_node
        return Arcs(np.concatenate(ends), np.concatenate(ends[::-1]), len(self.island), self.compiles)

    @cached_property
    def upstream(self) -> Sharing:
        """Towards the generators: Bialek's net flows."""
        against = _opposite(self._carries)
        return Sharing(self.arcs, self._end_mw, against, self.generation_mw, self.island, self.owned)

    @cached_property
    def downstream(self) -> Sharing:
        """Towards the loads: Bialek's gross flows."""
        return Sharing(self.arcs, self._end_mw, self._carries, self.load_mw, self.island, self.owned)

    @property
    def delivers(self) -> Bools:
        """By branch: whether any of the power that it carries comes from a generator and reaches a load."""
        arcs = self.arcs
        on_the_way = self.upstream.served[..., arcs.tail] & self.downstream.served[..., arcs.head]
        return np.logical_or(*np.split(self._carries & on_the_way, 2, axis=-1))

    def supply_mw(self) -> Sparse:
        """(nodes, nodes), for one state: the MW that each node's generation delivers to each node's load.

        A column adds up to its load, and a row to its generation less the loss traced to it.
        """
        count, loads = len(self.load_mw), np.flatnonzero(self.load_mw)
        mix = self.upstream.destinations(loads).tocoo()
        load = loads[mix.col]
        return sp.csr_array((mix.data * self.load_mw[load], (mix.row, load)), shape=(count, count))

    @cached_property
    def _end_mw(self) -> Floats:
        entering = np.concatenate([self.from_mw, self.to_mw], axis=-1)
        return np.abs(entering, out=entering)

    @cached_property
    def _carries(self) -> Bools:
        """By arc: power enters at its tail, and leaves at its head."""
        forward = (self.from_mw > IDLE_MW) & (self.to_mw < -IDLE_MW)
        backward = (self.to_mw > IDLE_MW) & (self.from_mw < -IDLE_MW)
        return np.concatenate([forward, backward], axis=-1)


def _opposite(by_arc: NDArray[Any]) -> NDArray[Any]:
    """The value of the same branch's other arc."""
    return np.roll(by_arc, by_arc.shape[-1] // 2, axis=-1)
