"""The differential slack-invariant method: losses, flows and grid costs allocated to transactions."""

from dataclasses import dataclass, replace

import numpy as np

from lossalloc.arrays import Floats, Sparse, by_member, fractions, selection, sum_by, times
from lossalloc.errors import NotApplicableError, name_some
from lossalloc.intervals import fail_where
from lossalloc.market.pool import RULES, pool_of
from lossalloc.market.study import Market, Study
from lossalloc.methods.base import (
    COUNTERFLOW,
    GENERATOR_SHARE,
    NETTING,
    RECONCILE,
    Allocation,
    Method,
    Slots,
    require_trades,
)
from lossalloc.methods.branch_costs import with_grid_cost
from lossalloc.methods.dsi import tables
from lossalloc.methods.dsi.grid_cost import share_costs
from lossalloc.methods.dsi.path import Cover, levels_of
from lossalloc.methods.dsi.trades import Trades
from lossalloc.methods.parties import parties_of
from lossalloc.methods.reconcile import NEGLIGIBLE_MW, adjust
from lossalloc.options import Option, Options, choice, count

OPTIONS = (
    choice("transactions", RULES, "How the pool becomes transactions: all with all, or as traced."),
    count(
        "steps", 1, 1, 1000, "1 reconciles the final state's sensitivities; more integrate from zero load."
    ),
    choice(
        "covered_by", ("seller", "others"), "Who generates a transaction's loss: it, or the other plants."
    ),
    Option("flows", None, "all, or a branch's name", "Also allocate the flow of these branches.", str),
    RECONCILE,
    COUNTERFLOW,
    GENERATOR_SHARE,
    NETTING.with_default(False),
)


@dataclass(frozen=True)
class _Breakdown:
    trades: Trades
    to_slots: Sparse  # (slots, accounts)
    standing: Floats  # by account: its part in the loss of an island where no trade moves any

    def of_party(self, slot_weights: Floats) -> Floats:
        study, weights = self.trades.study, self.to_slots.T @ slot_weights
        part = sum_by(self.trades.island, weights * self.standing, study.network.island_count)
        standing = part[study.network.branch_island] * study.state.branch_loss_mw
        return self.trades.of_accounts("loss", weights) + standing

    def of_branch(self, branch: int) -> Floats:
        row = selection(np.array([branch]), self.trades.study.network.branch_count)
        return self.to_slots @ self.of_branches(row)[:, 0]

    def of_branches(self, branch_weights: Sparse) -> Floats:
        """(accounts, rows): each weighted sum of the branches' losses."""
        state, network = self.trades.study.state, self.trades.study.network
        by_island = branch_weights @ selection(
            network.branch_island, network.island_count, state.branch_loss_mw
        )
        standing = self.standing[:, None] * by_island.T.toarray()[self.trades.island]
        return self.trades.of_branches("loss", branch_weights) + standing


def allocate(study: Study, options: Options) -> Allocation:
    trades = _trades(study, options)
    slots, to_slots = _slots(trades)
    marginal = trades.loss_mw
    standing = _standing(trades, marginal) * (options["reconcile"] == "scale")
    loss = marginal + standing * by_member(trades.island, study.state.island_loss_mw)
    own = Allocation(slots, times(to_slots, loss))
    if study.state.is_block:
        return own
    breakdown = _Breakdown(trades, to_slots, standing)
    own = replace(own, figures=_reconciliation_factors(trades, marginal))

    # The tables show what is charged, so they need the scale that the registry is about to apply.
    scale = to_slots.T @ np.broadcast_to(adjust(own, study, options).scale, len(own.loss_mw))
    charges, areas, details = {"loss_mw": loss * scale}, tables.Areas.of(study.network), {}
    if len(areas.label):
        by_area = scale[:, None] * breakdown.of_branches(areas.branch_weights)
        details["area_losses"] = tables.area_table(trades, areas, by_area, "loss")
    if options["flows"]:
        branches = tables.chosen_branches(study.network, options["flows"], len(trades.mw))
        parties, scaled = parties_of(own, study, None, None), options["reconcile"] == "scale"
        to_parties = parties.membership @ to_slots
        details["flows"] = tables.flows_table(trades, branches, parties.label, to_parties, scaled)
    if (costs := study.market.branch_costs) is not None:
        shared = share_costs(trades, costs, areas.of_ends, max(len(areas.label), 1))
        charges["grid_cost"] = shared.by_area.sum(axis=1)
        is_unused = np.isin(np.arange(len(costs)), shared.unused)
        own = with_grid_cost(
            own, study.network, to_slots @ charges["grid_cost"], costs, is_unused, "transaction"
        )
        if len(areas.label):
            details["area_grid_costs"] = tables.area_table(trades, areas, shared.by_area, "grid cost")
    details = {"charges": tables.charges_table(trades, charges), **details, **own.details}
    return replace(own, details=details, breakdown=breakdown)


def _trades(study: Study, options: Options) -> Trades:
    if len(study.transactions):
        require_trades(study, METHOD.name)
    cover = Cover(study.state, options["covered_by"] == "others", options["netting"])
    levels = levels_of(study, options["steps"], cover)
    pool = pool_of(study, options["transactions"], options["netting"])
    trades = Trades(study, pool, levels, options["generator_share"])
    traded = times((trades.sellers + trades.buyers).T, study.transactions.mw)
    futile = np.any([level.marginals.delivery <= 0 for level in levels], axis=0)
    futile &= pool.node_mw.sum(axis=0) + traded > 0
    fail_where(
        futile,
        lambda at: NotApplicableError(
            f"{study.network.name}: a MW more from bus {name_some(study.network.nodes.label[futile[at]])} "
            "adds more than a MW of loss, so no seller covers its own. Check the case, or choose another "
            "method."
        ),
    )
    return trades


def _slots(trades: Trades) -> tuple[Slots, Sparse]:
    """With transactions in the spec, the pool's accounts are added up by island."""
    listed, slot = len(trades.study.transactions), np.arange(len(trades.island))
    if not listed:
        return Slots.SIDES, selection(slot, len(slot))
    slot[listed:] = listed + trades.island[listed:]
    return Slots.TRANSACTIONS, selection(slot, listed + trades.study.network.island_count).T


def _standing(trades: Trades, marginal: Floats) -> Floats:
    """Where no trade changes an island's loss, as on a line kept live without load, its pool bears it."""
    islands, listed = trades.study.network.island_count, len(trades.study.transactions)
    is_still = sum_by(trades.island, np.abs(marginal), islands) <= NEGLIGIBLE_MW
    if not is_still.any():
        return np.zeros_like(marginal)
    pooled = trades.mw * (np.arange(len(trades.island)) >= listed)
    present = np.concatenate([np.zeros_like(trades.study.transactions.mw), *trades.pool.node_mw], axis=-1)
    weights = np.where(sum_by(trades.island, pooled, islands)[..., trades.island] > 0, pooled, present)
    return fractions(trades.island, weights, islands) * is_still[..., trades.island]


def _reconciliation_factors(trades: Trades, loss_mw: Floats) -> dict[str, float]:
    """RFl and RFf of eq. 15. One whose allocated total is nothing is left out."""
    state = trades.study.state
    actual = np.abs((state.from_mva - state.to_mva).real).sum() / 2
    allocated = np.abs(trades.of_accounts("flow", np.ones(len(loss_mw)))).sum()
    pairs = {"loss": (state.loss_mw, loss_mw.sum()), "flow": (actual, allocated)}
    return {
        f"{name}_reconciliation_factor": float(whole / parts)
        for name, (whole, parts) in pairs.items()
        if abs(parts) > NEGLIGIBLE_MW
    }


def _takes_blocks(market: Market, options: Options) -> bool:
    """Not where an interval needs flows by branch, or states of its own with another slack."""
    needs_states = options["steps"] > 1 or (options["transactions"] == "psp" and len(market.transactions) > 0)
    return not (needs_states or options["flows"] or market.branch_costs is not None)


METHOD = Method(
    "dsi",
    "By each transaction's AC sensitivities, whichever bus is the slack; shares out grid costs too.",
    "either",
    OPTIONS,
    allocate,
    slack_independent=True,
    takes_blocks=_takes_blocks,
)
