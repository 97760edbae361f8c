"""Self-acquisition and the IGO's purchase, for given multipliers and headroom."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossalloc.arrays import Floats, Ints, sum_by, texts
from lossalloc.compensation.programme import Optimum, Programme, optimise
from lossalloc.compensation.shortfall import explain, most_relief
from lossalloc.errors import NotApplicableError
from lossalloc.grid.dc import LinearModel, dc_model
from lossalloc.grid.network import Network
from lossalloc.market.study import Study

FLOW_TOLERANCE_MW = 1e-6
NEGLIGIBLE_NEED_MW = 1e-9
ROWS_A_ROUND = 25


@dataclass(frozen=True, eq=False)
class Demand:
    """The loss to be covered, and where each transaction wants it covered."""

    study: Study
    loss_mw: Floats  # by transaction

    @property
    def network(self) -> Network:
        return self.study.network

    @cached_property
    def igo_mw(self) -> Floats:
        return self.loss_mw * self.study.transactions.igo_share

    @cached_property
    def need_mw(self) -> Floats:
        """By island. Negative allocations offset the others."""
        buying = self.study.transactions.igo_share > 0
        return sum_by(self.study.transactions.island[buying], self.igo_mw[buying], self.network.island_count)

    @cached_property
    def own(self) -> tuple[Ints, Ints, Floats]:
        """Each self-acquisition: its transaction, its bus, and its share of that transaction's loss."""
        shares = self.study.transactions.own_shares.tocoo()
        return shares.row, shares.col, shares.data

    @cached_property
    def own_mw(self) -> Floats:
        return self.loss_mw[self.own[0]] * self.own[2]

    @cached_property
    def own_node(self) -> Ints:
        return self.network.buses.node[self.own[1]]

    @cached_property
    def bid_node(self) -> Ints:
        return self.network.buses.node[self.study.market.bids.bus]

    @cached_property
    def own_bid(self) -> Ints:
        """For each self-acquisition, the cheapest bid at its bus, or -1."""
        cheapest = np.full(self.network.node_count, -1)
        dearest_first = np.argsort(self.study.market.bids.price, kind="stable")[::-1]
        cheapest[self.bid_node[dearest_first]] = dearest_first
        return cheapest[self.own_node]

    @cached_property
    def flow_model(self) -> LinearModel:
        try:
            return dc_model(self.network)
        except RuntimeError:
            raise NotApplicableError(
                f"{self.network.name}: reactances cancel out, so the line limits have no DC shift factors. "
                "Look for parallel branches of opposite reactance."
            ) from None

    def flow_growth_mw(self, injection_mw: Floats) -> Floats:
        """By limit, in the DC model."""
        limits = self.study.market.limits
        return limits.direction @ self.flow_model.flows(injection_mw) if len(limits) else np.zeros(0)


@dataclass(frozen=True)
class Multipliers:
    of_bids: Floats
    of_own: Floats


@dataclass(frozen=True)
class Purchase:
    zeta: Multipliers
    own_injection_mw: Floats
    accepted_mw: Floats
    injection_mw: Floats  # of both, by node
    rho: Floats  # by island; 0 where nothing is bought
    tau: Floats
    eta: Floats  # by limit


def buy(demand: Demand, zeta: Multipliers, headroom_mw: Floats) -> Purchase:
    network, market = demand.network, demand.study.market
    own_injection = zeta.of_own * demand.own_mw
    injection = sum_by(demand.own_node, own_injection, network.node_count)
    left = headroom_mw - demand.flow_growth_mw(injection)
    left[(left < 0) & (left > -FLOW_TOLERANCE_MW)] = 0
    accepted, tau = np.zeros(len(market.bids.bus)), np.zeros(len(market.bids.bus))
    rho, eta = np.zeros(network.island_count), np.zeros(len(left))
    limit_island = network.branch_island[market.limits.direction.indices[market.limits.direction.indptr[:-1]]]
    for island in range(network.island_count):
        bids = np.flatnonzero(network.nodes.island[demand.bid_node] == island)
        room = np.where(limit_island == island, left, np.inf)
        if demand.need_mw[island] > NEGLIGIBLE_NEED_MW or (room < 0).any():
            optimum, rows = _buy_in_island(demand, island, bids, zeta.of_bids[bids], room)
            accepted[bids], tau[bids] = optimum.accepted_mw, optimum.tau
            rho[island], eta[rows] = optimum.rho, optimum.eta
    injection += sum_by(demand.bid_node, accepted, network.node_count)
    return Purchase(zeta, own_injection, accepted, injection, rho, tau, eta)


def _buy_in_island(
    demand: Demand, island: int, bids: Ints, zeta: Floats, room: Floats
) -> tuple[Optimum, Ints]:
    """Limits join the programme only once a purchase breaks them: few of a large grid's ever do."""
    network, market = demand.network, demand.study.market
    node, need = demand.bid_node[bids], max(float(demand.need_mw[island]), 0.0)
    rows, factors = np.zeros(0, np.int64), np.zeros((0, len(bids)))
    while True:
        programme = Programme(
            market.bids.price[bids], market.bids.max_mw[bids], zeta, need, factors, room[rows]
        )
        optimum = optimise(programme) if len(bids) else None
        trial = (optimum.accepted_mw,) if optimum else most_relief(programme)
        excess = np.zeros(len(room))
        if trial is not None:
            excess = demand.flow_growth_mw(sum_by(node, trial[0], network.node_count)) - room
            excess[rows] = 0
        broken = np.flatnonzero(excess > FLOW_TOLERANCE_MW)
        if len(broken):
            worst = broken[np.argsort(-excess[broken], kind="stable")[:ROWS_A_ROUND]]
            new = demand.flow_model.shift_factors(market.limits.direction[worst])[:, node]
            rows, factors = (
                np.append(rows, worst),
                np.vstack([factors, np.where(np.abs(new) > 1e-11, new, 0)]),
            )
        elif optimum:
            return optimum, rows
        else:
            limits, bus = market.limits, network.buses.label
            lines = [
                f"{limits.label[r]} ({bus[limits.from_bus[r]]} to {bus[limits.to_bus[r]]})" for r in rows
            ]
            place = market.where("bids")
            if network.island_count > 1:
                place += f", in the island of bus {network.island_labels[island]}"
            raise explain(programme, texts(lines), bus[market.bids.bus[bids]], place)
