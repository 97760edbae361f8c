"""A market, and a solved state together with its market: all that a method gets to see."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import scipy.sparse as sp

from lossalloc.arrays import Floats, Ints, ReadOnlyArrays, Sparse, Texts, selection
from lossalloc.errors import NoSolutionError
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.newton import solve
from lossalloc.grid.reference import SLACK, Reference
from lossalloc.grid.sensitivity import Marginals, marginals
from lossalloc.grid.slack import with_one_reference
from lossalloc.grid.state import State
from lossalloc.market.limits import Limits
from lossalloc.market.pool_costs import PoolCosts
from lossalloc.market.transactions import Transactions


@dataclass(frozen=True, eq=False)
class Bids(ReadOnlyArrays):
    id: Texts
    owner: Texts  # "" where there is none
    bus: Ints
    price: Floats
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


@dataclass(frozen=True, eq=False)
class Study:
    state: State  # the final one: it carries every transaction, under either schedule
    market: Market

    @property
    def network(self) -> Network:
        return self.state.network

    @property
    def transactions(self) -> Transactions:
        return self.market.transactions

    @cached_property
    def transaction_mva(self) -> Sparse:
        """(transactions, nodes), complex: what each puts into the grid, without its loss."""
        return self.transactions.injection_mva(self.network)

    @cached_property
    def pool_dispatch(self) -> Dispatch:
        """The dispatch with every transaction taken out."""
        return self.state.dispatch.plus(-self.transaction_mva.sum(axis=0))

    @cached_property
    def pool_state(self) -> State:
        try:
            return solve(self.network, self.pool_dispatch, self.state.voltage)
        except NoSolutionError as error:
            raise NoSolutionError(f"The state without the transactions is needed too. {error}") from None

    @cached_property
    def slot_injection_mw(self) -> Sparse:
        """(transactions + islands, nodes): what each transaction injects, then each island's remainder."""
        network, traded = self.network, self.transaction_mva.real
        remainder = self.state.injection_mw - traded.sum(axis=0)
        pools = selection(network.nodes.island, network.island_count, remainder).T
        return sp.vstack([traded, pools], format="csr")

    @cached_property
    def marginals(self) -> Marginals:
        return marginals(self.state)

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
        return None if state is self.state else Study(state, self.market)
