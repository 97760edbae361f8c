"""A pool as exchanges T[j, i]: the MW that node j's generation delivers to node i's load.

EBE, equivalent bilateral exchanges: every generator serves every load of its island, T = G_j D_i / ΣG.
PSP, the proportional sharing principle: a load is served by the generators to which its supply is traced.
The pool is the generation and the load that the spec's transactions leave. T has millions of entries on a
large grid, so it is used through its products, and formed only on request.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats, Ints, Sparse, fractions, ratio, selection, sum_by, times
from lossalloc.common.intervals import as_columns
from lossalloc.errors import NoSolutionError
from lossalloc.grid.network import DEAD, Dispatch, Network
from lossalloc.grid.newton import solve
from lossalloc.grid.slack import with_slack_moved
from lossalloc.grid.state import State
from lossalloc.grid.tracing import IDLE_MW, Flows
from lossalloc.market.study import Study

RULES = ("ebe", "psp")


@dataclass(frozen=True, eq=False)
class EquivalentExchanges:
    """T[j, i] = part[j] · load_mw[i] within each island."""

    part: Floats
    load_mw: Floats
    island: Ints

    def by_seller(self, buyer_values: Floats) -> Floats:
        """T @ values, for (nodes, many) values. In a block, each column is an interval."""
        return as_columns(self.part) * self._island_total(as_columns(self.load_mw) * buyer_values)

    def by_buyer(self, seller_values: Floats) -> Floats:
        """Tᵀ @ values."""
        return as_columns(self.load_mw) * self._island_total(as_columns(self.part) * seller_values)

    @property
    def count(self) -> int:
        return int(np.bincount(self.island, self.part > 0) @ np.bincount(self.island, self.load_mw > 0))

    @cached_property
    def matrix(self) -> Sparse:
        sellers, buyers = (
            self._members.multiply(side[None, :]).tocsr() for side in (self.part, self.load_mw)
        )
        sellers.eliminate_zeros()
        buyers.eliminate_zeros()
        return (sellers.T @ buyers).tocsr()

    @cached_property
    def _members(self) -> Sparse:
        return selection(self.island, int(self.island.max()) + 1).T.tocsr()

    def _island_total(self, values: Floats) -> Floats:
        return (self._members @ values)[self.island]


@dataclass(frozen=True, eq=False)
class TracedExchanges:
    """As EquivalentExchanges, for T[j, i] = the part of i's supply that comes from j, times i's load."""

    flows: Flows

    def by_seller(self, buyer_values: Floats) -> Floats:
        flows = self.flows
        return flows.upstream.spread(flows.load_mw * buyer_values.T).T

    def by_buyer(self, seller_values: Floats) -> Floats:
        flows = self.flows
        return (flows.load_mw * flows.upstream.reaching(seller_values.T)).T

    @property
    def count(self) -> int:
        return self.matrix.nnz

    @cached_property
    def matrix(self) -> Sparse:
        return self.flows.supply_mw()


Exchanges: TypeAlias = EquivalentExchanges | TracedExchanges


@dataclass(frozen=True, eq=False)
class Pool:
    """The arrays have a row for generation and a row for load."""

    exchanges: Exchanges
    node_mw: Floats
    study: Study

    @property
    def network(self) -> Network:
        return self.study.network

    @cached_property
    def bus_mw(self) -> Floats:
        """Before any netting."""
        return np.maximum(bus_generation_and_load_mw(self.study.state) - _traded_mw(self.study), 0)

    def to_buses(self, side: int) -> Sparse:
        """(buses, nodes): the part that each of a node's buses has in its generation (0) or load (1)."""
        network, node = self.network, self.network.buses.node
        buses = np.flatnonzero(self.bus_mw[side] * (node != DEAD))
        part = fractions(node[buses], self.bus_mw[side, buses], network.node_count)
        return sp.csr_array((part, (buses, node[buses])), shape=(len(node), network.node_count))


def pool_of(study: Study, rule: str, netting: bool) -> Pool:
    network, transactions = study.network, study.transactions
    island, node_mw = network.nodes.island, np.stack(study.state.generation_and_load_mw(netting=False))
    if len(transactions):
        traded = np.stack([times(network.bus_to_node.T, side) for side in _traded_mw(study)])
        node_mw = np.maximum(node_mw - traded, 0)
    if netting:
        node_mw -= node_mw.min(axis=0)
    generation, load = node_mw = node_mw * (node_mw > IDLE_MW)
    exchanges: Exchanges
    if rule == "psp" and load.any():
        exchanges = TracedExchanges(_pool_flows(study, generation, load))
    else:
        # Negative resistances can make the load exceed the generation, and nobody sells more than it has.
        total = np.maximum(*(sum_by(island, side, network.island_count) for side in node_mw))
        exchanges = EquivalentExchanges(ratio(generation, total[..., island]), load, island)
    return Pool(exchanges, node_mw, study)


def bus_generation_and_load_mw(state: State) -> Floats:
    """(2, buses), neither negative."""
    network, power = state.network, state.element_mva.real
    count = len(network.buses.label)
    return np.array([sum_by(network.elements.bus, np.maximum(side, 0), count) for side in (power, -power)])


def balanced_by(state: State, generation_mw: Floats) -> tuple[Network, Dispatch]:
    """The network and dispatch of `state`, with the slack shared by nodes in proportion to `generation_mw`.

    The states that are solved from these do not depend on which bus was the slack.
    """
    node = state.network.elements.node
    weights = generation_mw[node] * fractions(node, np.ones(len(node)), len(generation_mw))
    network = with_slack_moved(state, weights)
    return network, network.dispatch.plus(state.dispatch.extra_mva)


def _traded_mw(study: Study) -> Floats:
    """(2, ..., buses): what the transactions sell and buy."""
    transactions = study.transactions
    return np.stack([times(ends.T, transactions.mw) for ends in (transactions.sellers, transactions.buyers)])


def _pool_flows(study: Study, generation: Floats, load: Floats) -> Flows:
    """The flows of the pool alone, whose generators give up the loss that the transactions caused."""
    state, output = study.state, generation
    if len(study.transactions):
        network, dispatch = balanced_by(state, generation)
        try:
            state = solve(network, dispatch.plus(-study.transaction_mva.sum(axis=0)), state.voltage)
        except NoSolutionError as error:
            raise NoSolutionError(
                f"PSP traces the pool in the state without the transactions; EBE needs none. {error}"
            ) from None
        output = np.maximum(generation + state.unscheduled_mva.real, IDLE_MW) * (generation > 0)
    return replace(
        Flows.of(state, netting=False, compiles=study.solver.is_long_job), generation_mw=output, load_mw=load
    )
