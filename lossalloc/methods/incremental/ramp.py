"""What is scheduled on the way from zero load to the whole of the contracts and the pool's demand."""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats, Sparse, fractions, sum_by
from lossalloc.grid.jacobian import scheduled_power
from lossalloc.grid.network import Dispatch
from lossalloc.grid.sensitivity import Marginals
from lossalloc.grid.slack import with_slack_moved
from lossalloc.grid.state import State
from lossalloc.market.pool_costs import PoolCosts
from lossalloc.market.schedule import ROUNDING_MW
from lossalloc.market.study import Study


@dataclass(frozen=True)
class Level:
    """The fractions that are served."""

    pool: float
    contracts: float

    def __str__(self) -> str:
        return f"{self.contracts:.1%} of the contracts and {self.pool:.1%} of the pool's demand"


class Ramp:
    """The vectors are by node, but for `supplied_mw`: what each contract's suppliers generate for it."""

    def __init__(self, study: Study, costs: PoolCosts) -> None:
        state, transactions = study.state, study.transactions
        # Slack buses at fixed angles would force flows at zero load, and take over part of each sale.
        network = self.network = with_slack_moved(state, study.network.elements.slack_weight)
        elements, count = network.elements, network.node_count
        self.contract_mva: Sparse = study.transaction_mva
        self._suppliers: Sparse = transactions.loss_suppliers @ network.bus_to_node
        self._traded_mva = self.contract_mva.sum(axis=0)
        self._sales_mw = network.bus_to_node.T @ (transactions.sellers.T @ transactions.mw)

        output, is_replaced = state.element_mva.real, np.zeros(len(elements.node), bool)
        is_replaced[costs.replaced] = True
        self.has_units = np.bincount(costs.node, minlength=count) > 0
        self.case_generation_mw = float(np.maximum(output, 0).sum())
        is_generating = (output > 0) | elements.is_slack
        others_mw = sum_by(elements.node, output * (is_generating & ~is_replaced), count)
        units_mw = sum_by(elements.node, np.maximum(output, 0) * is_replaced, count)
        if study.market.schedule == "added":
            self._unit_sales_mw, case_sales_mw = self._sales_mw * self.has_units, np.zeros(count)
        else:
            self._unit_sales_mw = case_sales_mw = np.minimum(self._sales_mw, units_mw)
        self._undispatched_mw = others_mw - self._sales_mw + case_sales_mw

        # A node's loads take its purchases first. The rest goes to units that draw power, such as pumps.
        drawn_mw = sum_by(elements.node, np.maximum(-output, 0) * is_replaced, count)
        loads_mw = state.generation_and_load_mw(netting=False)[1] - drawn_mw
        beyond_mw = network.bus_to_node.T @ (transactions.buyers.T @ transactions.mw) - loads_mw
        self.unit_purchases_mw = np.minimum(beyond_mw, drawn_mw) * (beyond_mw > ROUNDING_MW)
        self.unit_pool_demand_mw = drawn_mw - self.unit_purchases_mw  # in the case

        # A slack generator is ramped to its solved output, which no set-point holds.
        slack_share = fractions(elements.node, elements.slack_weight, count)
        scheduled = state.dispatch.element_mva + slack_share * state.unscheduled_mva.real[elements.node]
        setpoint = np.where(is_replaced, 1j * scheduled.imag, scheduled)
        by_units_mw = case_sales_mw - self.unit_purchases_mw
        self._remainder = Dispatch(setpoint, state.dispatch.extra_mva - self._traded_mva + by_units_mw)
        self._remainder_schedule = network.schedule(self._remainder)

    def dispatch(self, level: Level, supplied_mw: Floats, pool_mw: Floats) -> Dispatch:
        contracts = level.contracts * self._traded_mva + self._suppliers.T @ supplied_mw
        return self._remainder.times(level.pool).plus(contracts + pool_mw)

    def unit_bilateral_mw(self, contracts: float, supplied_mw: Floats) -> Floats:
        """What the pool's units generate for that fraction of the contracts."""
        return contracts * self._unit_sales_mw + self.has_units * (self._suppliers.T @ supplied_mw)

    def generation_mw(self, supplied_mw: Floats, pool_mw: Floats, end: State) -> tuple[Floats, Floats]:
        """All that is generated in the end for the contracts, and for the pool."""
        balance = (
            self.network.slack.weights
            @ end.island_slack_mw[self.network.nodes.island[self.network.slack.node]]
        )
        bilateral_mw = self._sales_mw - self.unit_purchases_mw + self._suppliers.T @ supplied_mw
        return bilateral_mw, pool_mw + self._undispatched_mw + balance

    def contract_rates(self, marginals: Marginals) -> Floats:
        """(2, contracts): how the supplied power and the loss grow with the level (eq. 7).

        The two differ by the change in what shunts and voltage-dependent loads draw.
        """
        relief = (self.contract_mva @ (marginals.delivery - 1j * marginals.delivery_by_mvar)).real
        loss = (self.contract_mva @ (marginals.loss - 1j * marginals.loss_by_mvar)).real
        supplied = -relief / (self._suppliers @ marginals.delivery)
        return np.array([supplied, loss + supplied * (self._suppliers @ marginals.loss)])

    def demand_rates(self, state: State, marginals: Marginals) -> Floats:
        """By island: how the loss grows with all that the pool does not dispatch."""
        network = self.network
        power = scheduled_power(self._remainder_schedule, np.abs(state.voltage)) * network.base_mva
        loss = power.real * marginals.loss + power.imag * marginals.loss_by_mvar
        return sum_by(network.nodes.island, loss, network.island_count)
