"""A market, and a solved state together with its market: all that a method gets to see."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Floats, Ints, ReadOnlyArrays, Sparse, Texts, selection, sum_by, times
from lossalloc.common.intervals import Rows, prefaced
from lossalloc.grid.batch import BlockSolver
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.reference import SLACK, Reference
from lossalloc.grid.sensitivity import Marginals
from lossalloc.grid.slack import with_one_reference
from lossalloc.grid.state import State
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.market.limits import Limits
from lossalloc.market.loss_rules import Exemptions, LossFactors
from lossalloc.market.periods import ClockTimes
from lossalloc.market.pool_costs import PoolCosts
from lossalloc.market.transactions import Transactions


@dataclass(frozen=True, eq=False)
class Bids(ReadOnlyArrays):
    id: Texts
    owner: Texts  # "" where there is none
    bus: Ints
    price: Floats  # (..., bids), like `max_mw`
    max_mw: Floats
    zeta: Floats  # NaN where it is to be computed


@dataclass(frozen=True, eq=False)
class Market:
    transactions: Transactions
    schedule: str  # "included" in the case's dispatch, or "added" to it as elements of the network
    bids: Bids
    limits: Limits
    zetas: Floats  # by node; NaN where it is to be computed
    branch_costs: Floats | None  # by branch
    pool_costs: Callable[[Network], PoolCosts]  # read on demand; raises NotApplicableError
    wants_compensation: bool
    where: Callable[..., str]  # a place in the spec, for messages: where("transactions", 3)
    exempt: Exemptions | None = None
    loss_factors: LossFactors | None = None
    outage_cost: float = 0.0  # of the branches that are out of service in this interval

    def with_amounts(self, change: Callable[[Floats], Floats]) -> "Market":
        """With `change` applied to each array that can differ between intervals."""
        transactions, bids = self.transactions, self.bids
        return replace(
            self,
            transactions=replace(transactions, mw=change(transactions.mw), mvar=change(transactions.mvar)),
            bids=replace(bids, price=change(bids.price), max_mw=change(bids.max_mw)),
        )

    def at(self, rows: Rows) -> "Market":
        return self.with_amounts(lambda values: values[rows])


@dataclass(frozen=True, eq=False)
class Study:
    """One state, or a block of intervals on one network. In a block, the market has an interval axis too."""

    state: State  # the final one: it carries every transaction, under either schedule
    market: Market
    solver: BlockSolver = field(default_factory=BlockSolver)  # for more flows and marginal losses
    times: ClockTimes | None = None  # in a settlement

    def at(self, rows: Rows) -> "Study":
        times = None if self.times is None else np.asarray(self.times[rows])
        return Study(self.state.at(rows), self.market.at(rows), self.solver, times)

    @property
    def network(self) -> Network:
        return self.state.network

    @property
    def transactions(self) -> Transactions:
        return self.market.transactions

    @cached_property
    def transaction_mva(self) -> Sparse:
        """(transactions, nodes), complex, for one state: what each puts into the grid, without its loss."""
        return self.transactions.injection_mva(self.network)

    @cached_property
    def pool_dispatch(self) -> Dispatch:
        """The dispatch with every transaction taken out."""
        return self.state.dispatch.plus(-self.transactions.node_mva(self.network))

    @cached_property
    def pool_state(self) -> State:
        with prefaced("The state without the transactions is needed too."):
            return self.solver.solve(self.network, self.pool_dispatch, self.state.voltage)

    @cached_property
    def slot_injection_mw(self) -> Sparse:
        """(transactions + islands, nodes), for one state: each transaction, then each island's remainder."""
        network, traded = self.network, self.transaction_mva.real
        remainder = self.state.injection_mw - traded.sum(axis=0)
        pools = selection(network.nodes.island, network.island_count, remainder).T
        return sp.vstack([traded, pools], format="csr")

    def by_slot(self, per_mw: Floats) -> Floats:
        """(..., transactions + islands): `slot_injection_mw` times the (..., nodes) values `per_mw`."""
        network, transactions = self.network, self.transactions
        traded = times(transactions.sellers - transactions.buyers, times(network.bus_to_node, per_mw))
        remainder = self.state.injection_mw - transactions.node_mva(network).real
        pools = sum_by(network.nodes.island, remainder * per_mw, network.island_count)
        return np.concatenate([transactions.mw * traded, pools], axis=-1)

    @cached_property
    def element_volumes(self) -> dict[str, Floats]:
        """(..., elements): what each generates and draws, without what is only rounding error."""
        sides = zip(("generation_mw", "load_mw"), self.state.element_sides_mw, strict=True)
        return {name: mw * (mw > IDLE_MW) + 0.0 for name, mw in sides}

    @cached_property
    def marginals(self) -> Marginals:
        return self.solver.marginals(self.state)

    @property
    def with_one_reference(self) -> "Study":
        """For sensitivities that must not depend on the slack: see `grid.slack.one_reference`."""
        return self._freed or self

    def against(self, reference: Reference) -> "Study":
        """The study whose marginal losses can be moved to `reference`."""
        return self if reference.name == SLACK else self.with_one_reference

    @cached_property
    def _freed(self) -> "Study | None":
        state = with_one_reference(self.state)
        return None if state is self.state else replace(self, state=state)
