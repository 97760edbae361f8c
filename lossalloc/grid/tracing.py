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

Everything here works on plain arrays, so several states may be stacked as the islands of one graph.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from lossalloc.arrays import Bools, Floats, Ints, Sparse, fractions, ratio, sum_by
from lossalloc.grid.jacobian import factorize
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
    generation[slack[is_idle[island[slack]]]] = IDLE_MW
    return generation, load


class Sharing:
    """Hands amounts on along the edges tail -> head, until the parties at the nodes have kept them all."""

    def __init__(
        self, tail: Ints, head: Ints, tail_mw: Floats, head_mw: Floats, party_mw: Floats, island: Ints
    ) -> None:
        count = len(party_mw)
        served = _reached(party_mw > 0, head, tail)
        onward, back = served[head], ~served[head]
        back &= _reached(served, tail[back], head[back])[tail]
        source = np.concatenate([tail[onward], head[back]])
        target = np.concatenate([head[onward], tail[back]])
        weight = np.concatenate([tail_mw[onward], head_mw[back]])
        through = party_mw + sum_by(source, weight, count)
        self._kept = ratio(party_mw, through)
        self._stranded = through == 0
        self._island, self._islands = island, int(island.max()) + 1
        self._of_island = fractions(island, party_mw, self._islands)

        # Taken loop by loop in the order of the flow, I - T is block triangular, and its factors stay sparse.
        loop = connected_components(_graph(source, target, count), connection="strong")[1]
        self._order = np.argsort(loop, kind="stable")
        place = self._place = np.empty(count, np.int64)
        place[self._order] = np.arange(count)
        values = np.concatenate([np.ones(count), -weight / through[source]])
        cells = np.concatenate([place, place[target]]), np.concatenate([place, place[source]])
        self._factors = factorize(sp.csc_array((values, cells), shape=(count, count)), "NATURAL")

    def spread(self, amount: Floats) -> Floats:
        """By node: what the party there ends up with, of the `amount` placed on each node."""
        passing = self._factors.solve(amount[self._order])[self._place]
        stranded = sum_by(self._island, passing * self._stranded, self._islands)
        return passing * self._kept + stranded[self._island] * self._of_island

    def reaching(self, party_weights: Floats) -> Floats:
        """The transpose of `spread`: by node, the part of an amount placed there that these parties get."""
        of_island = sum_by(self._island, party_weights * self._of_island, self._islands)
        direct = party_weights * self._kept + of_island[self._island] * self._stranded
        return self._factors.solve(direct[self._order], "T")[self._place]

    def destinations(self, nodes: Ints) -> Sparse:
        """(all nodes, `nodes`): the parts in which the parties end up with an amount placed on `nodes`."""
        count, parties = len(self._kept), np.flatnonzero(self._kept)
        at_nodes, width = self._place[nodes], max(_CELLS_IN_A_BLOCK // count, 1)
        blocks = [sp.csr_array((0, len(nodes)))]
        for block in (parties[start : start + width] for start in range(0, len(parties), width)):
            direct = np.zeros((count, len(block)), order="F")
            direct[self._place[block], np.arange(len(block))] = self._kept[block]
            stranded = np.flatnonzero(self._stranded)
            together = self._island[stranded, None] == self._island[block]
            direct[self._place[stranded]] = together * self._of_island[block]
            blocks.append(sp.csr_array(self._factors.solve(direct, "T")[at_nodes].T))
        found = sp.vstack(blocks, format="coo")
        return sp.csr_array((found.data, (parties[found.row], found.col)), shape=(count, len(nodes)))


@dataclass(frozen=True, eq=False)
class Flows:
    """The active power of a state as a directed graph."""

    from_node: Ints
    to_node: Ints
    from_mw: Floats  # into each branch at its from end
    to_mw: Floats
    generation_mw: Floats  # by node, not negative
    load_mw: Floats
    island: Ints  # by node

    @classmethod
    def of(cls, state: State, netting: bool) -> "Flows":
        network = state.network
        ends = network.branches.from_node, network.branches.to_node
        sides = active_sides_mw(state, netting)
        return cls(*ends, state.from_mva.real, state.to_mva.real, *sides, network.nodes.island)

    @cached_property
    def direction(self) -> Ints:
        """By branch: 1 if it carries power from its from end to its to end, -1 if back, else 0."""
        forward = (self.from_mw > IDLE_MW) & (self.to_mw < -IDLE_MW)
        backward = (self.to_mw > IDLE_MW) & (self.from_mw < -IDLE_MW)
        return forward.astype(np.int64) - backward

    @cached_property
    def upstream(self) -> Sharing:
        """Towards the generators: Bialek's net flows."""
        sender, receiver, sent, received = self._edges
        return Sharing(receiver, sender, received, sent, self.generation_mw, self.island)

    @cached_property
    def downstream(self) -> Sharing:
        """Towards the loads: Bialek's gross flows."""
        return Sharing(*self._edges, self.load_mw, self.island)

    def loss_at_ends(self, downstream: bool) -> tuple[Floats, Floats]:
        """Each branch's loss, placed on its from node and its to node, to be handed on from there."""
        loss, towards = self.from_mw + self.to_mw, self.direction * (1 if downstream else -1)
        at_from = np.where(towards == 0, self.from_mw, loss * (towards < 0))
        return at_from, loss - at_from

    def supply_mw(self) -> Sparse:
        """(nodes, nodes): the MW that each node's generation delivers to each node's load.

        A column adds up to its load, and a row to its generation less the loss traced to it.
        """
        count, loads = len(self.load_mw), np.flatnonzero(self.load_mw)
        mix = self.upstream.destinations(loads).tocoo()
        load = loads[mix.col]
        return sp.csr_array((mix.data * self.load_mw[load], (mix.row, load)), shape=(count, count))

    @cached_property
    def _edges(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Of the branches that carry power: sender, receiver, MW sent and MW received."""
        forward, backward = self.direction > 0, self.direction < 0
        return (
            np.concatenate([self.from_node[forward], self.to_node[backward]]),
            np.concatenate([self.to_node[forward], self.from_node[backward]]),
            np.concatenate([self.from_mw[forward], self.to_mw[backward]]),
            -np.concatenate([self.to_mw[forward], self.from_mw[backward]]),
        )


def _graph(tail: Ints, head: Ints, count: int) -> Sparse:
    return sp.csr_array((np.ones(len(tail)), (tail, head)), shape=(count, count))


def _reached(start: Bools, tail: Ints, head: Ints) -> Bools:
    """The nodes of `start`, and those to which the edges tail -> head lead from them."""
    leads_out = np.flatnonzero(~start[head])
    tail, head, root = tail[leads_out], head[leads_out], len(start)
    if not start[tail].any():
        return start
    graph = _graph(np.where(start[tail], root, tail), head, root + 1)  # all of `start` as one node
    reached = np.append(start, True)
    reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return reached[:root]
