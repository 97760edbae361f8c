"""The loss to be covered, where it can be covered, and how much room the lines have.

Arrays in this package are (intervals, members); `run` is a block of one interval. A *source* is a place at
which power is injected: each bid, then each self-acquisition.
"""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints, Texts, ratio, sum_by, texts, times
from lossalloc.common.options import Options
from lossalloc.compensation.solvers import Solver
from lossalloc.errors import LossallocError, NotApplicableError
from lossalloc.grid.dc import LinearModel, dc_model
from lossalloc.grid.network import DEAD, Network
from lossalloc.market.limits import Limits
from lossalloc.market.study import Study

NEGLIGIBLE_FACTOR = 1e-11
COARSEST_MW, FINEST_MW, RELATIVE_PRECISION = 2e-4, 2e-6, 1e-4


class ByInterval:
    """Base for dataclasses whose arrays each have a row for every interval."""

    def at(self, rows: Ints | Bools) -> Self:
        self_: Any = self
        return replace(self_, **{name: values[rows] for name, values in self._arrays().items()})

    def put(self, rows: Ints, part: Self) -> None:
        for name, values in self._arrays().items():
            values[rows] = getattr(part, name)

    def _arrays(self) -> dict[str, Any]:
        self_: Any = self
        values = {entry.name: getattr(self, entry.name) for entry in fields(self_)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True, eq=False)
class Sources:
    """What the intervals of a block have in common."""

    study: Study
    limits: Limits  # those that the purchase keeps
    solver: Solver = field(default_factory=Solver)

    @property
    def network(self) -> Network:
        return self.study.network

    @property
    def bids(self) -> slice:
        return slice(0, len(self.study.market.bids.bus))

    @property
    def own(self) -> slice:
        return slice(self.bids.stop, None)

    @cached_property
    def own_shares(self) -> tuple[Ints, Floats]:
        """Each self-acquisition's transaction, and its share of that transaction's loss."""
        shares = self.study.transactions.own_shares.tocoo()
        return shares.row, shares.data

    @cached_property
    def bus(self) -> Ints:
        return np.concatenate([self.study.market.bids.bus, self.study.transactions.own_shares.tocoo().col])

    @cached_property
    def is_live(self) -> Bools:
        """An outage can cut a source off. It then stands at the slack, and injects nothing."""
        return self.network.buses.node[self.bus] != DEAD

    @cached_property
    def node(self) -> Ints:
        return np.where(self.is_live, self.network.buses.node[self.bus], self.network.slack.node[0])

    @cached_property
    def island(self) -> Ints:
        return self.network.nodes.island[self.node]

    @cached_property
    def steps(self) -> list[tuple[Ints, Ints]]:
        """For each node with both: its bids, and the self-acquisitions that they price."""
        place = np.where(self.is_live, self.node, DEAD)
        bids, own = place[self.bids], place[self.own]
        shared = np.setdiff1d(np.intersect1d(bids, own), DEAD)
        return [(np.flatnonzero(bids == node), np.flatnonzero(own == node)) for node in shared]

    @cached_property
    def buyers(self) -> tuple[Ints, Ints]:
        """The transactions that buy from the IGO, and their islands."""
        transactions = self.study.transactions
        buying = np.flatnonzero((transactions.igo_share > 0) & (transactions.island >= 0))
        return buying, transactions.island[buying]

    @cached_property
    def limit_island(self) -> Ints:
        branches = abs(self.limits.direction)
        return np.rint(ratio(branches @ self.network.branch_island, branches.sum(axis=1))).astype(np.int64)

    def limit_names(self, rows: Ints) -> Texts:
        limits, bus = self.limits, self.network.buses.label
        return texts(
            f"{limits.label[r]} ({bus[limits.from_bus[r]]} to {bus[limits.to_bus[r]]})" for r in rows
        )

    def by_node(self, mw: Floats, which: slice | Ints = slice(None)) -> Floats:
        return sum_by(self.node[which], mw, self.network.node_count)

    def growth_mw(self, mw: Floats, which: slice | Ints = slice(None)) -> Floats:
        """(..., limits), in the DC model: what injecting `mw` at these sources adds to the flows."""
        if not (len(self.limits) and mw.any()):
            return np.zeros((*mw.shape[:-1], len(self.limits)), order="F")
        return times(self.limits.direction, self._flow_model.flows(self.by_node(mw, which)))

    def shift_factors(self, rows: Ints, bids: Ints) -> Floats:
        """Of a few limits."""
        return _cleaned(self._flow_model.shift_factors(self.limits.direction[rows])[:, self.node[bids]])

    def all_shift_factors(self, bids: Ints) -> Floats:
        """Of all limits, for a few bids."""
        if (key := bids.tobytes()) not in self._factors_by_bids:
            self._factors_by_bids[key] = _cleaned(self.growth_mw(np.eye(len(bids)), bids).T)
        return self._factors_by_bids[key]

    @cached_property
    def _factors_by_bids(self) -> dict[bytes, Floats]:
        return {}

    @cached_property
    def _flow_model(self) -> LinearModel:
        try:
            return dc_model(self.network)
        except RuntimeError:
            raise NotApplicableError(
                f"{self.network.name}: reactances cancel out, so the line limits have no DC shift factors. "
                "Look for parallel branches of opposite reactance, or set the option branch_limits=none."
            ) from None


@dataclass(frozen=True, eq=False)
class Demand(ByInterval):
    sources: Sources
    row: Ints  # in the study's block
    loss_mw: Floats  # by transaction
    price: Floats  # by bid
    max_mw: Floats
    slack_mw: Floats  # by island, before the compensation
    flow_mw: Floats  # by limit, likewise
    headroom_mw: Floats
    failures: dict[int, LossallocError]  # by `row`; shared with every part that `at` takes

    def fail(self, interval: int | np.integer, error: LossallocError) -> None:
        """An interval keeps its first cause."""
        self.failures.setdefault(int(self.row[interval]), error)

    @property
    def has_failed(self) -> Bools:
        return np.isin(self.row, list(self.failures))

    @cached_property
    def igo_mw(self) -> Floats:
        return self.loss_mw * self.sources.study.transactions.igo_share

    @cached_property
    def need_mw(self) -> Floats:
        """By island. Negative allocations offset the others."""
        buying, island = self.sources.buyers
        return sum_by(island, self.igo_mw[:, buying], self.sources.network.island_count)

    @cached_property
    def own_mw(self) -> Floats:
        """By self-acquisition."""
        transaction, share = self.sources.own_shares
        return self.loss_mw[:, transaction] * share

    @cached_property
    def precision_mw(self) -> Floats:
        """To which `refine` works: a feeder's whole loss can be less than a large grid's rounding."""
        volume = np.maximum(self.need_mw, 0).sum(axis=1) + np.abs(self.own_mw).sum(axis=1)
        return np.clip(RELATIVE_PRECISION * volume, FINEST_MW, COARSEST_MW)


def demand_of(study: Study, loss_mw: Floats, options: Options) -> Demand:
    """`study` is of one state or a block, and `loss_mw` is (..., transactions)."""
    loss_mw, state, bids = np.atleast_2d(loss_mw), study.state, study.market.bids
    limits, kept = study.market.limits, is_kept(study.market.limits, options)
    sources = Sources(study, limits if kept.all() else limits.subset(np.flatnonzero(kept)))
    shape, flow = (len(loss_mw), len(bids.bus)), np.atleast_2d(sources.limits.flow_mw(state))
    return Demand(
        sources=sources,
        row=np.arange(len(loss_mw)),
        loss_mw=loss_mw,
        price=np.broadcast_to(bids.price, shape),
        max_mw=np.broadcast_to(bids.max_mw * sources.is_live[sources.bids], shape),
        slack_mw=np.atleast_2d(state.island_slack_mw),
        flow_mw=flow,
        headroom_mw=sources.limits.headroom_mw(flow, options["overload_tolerance"]),
        failures={},
    )


def is_kept(limits: Limits, options: Options) -> Bools:
    return (options["branch_limits"] == "all") | (limits.from_spec & (options["branch_limits"] == "spec"))


def _cleaned(factors: Floats) -> Floats:
    return np.where(np.abs(factors) > NEGLIGIBLE_FACTOR, factors, 0)
