"""The method's own tables: charges by bus, payments between areas, and flows by branch and party."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp

from lossalloc.common.arrays import Floats, Ints, Sparse, Texts, ratio, selection, texts
from lossalloc.errors import InputError, did_you_mean, name_some
from lossalloc.grid.network import Network
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.market.pool import bus_generation_and_load_mw
from lossalloc.methods.dsi.grid_cost import on_a_path
from lossalloc.methods.dsi.trades import Trades
from lossalloc.methods.reconcile import can_scale
from lossalloc.results import Detail

SIDES = ("generation", "load")
MOST_AREAS = 30
MOST_FLOW_CELLS = 2_000_000
UNALLOCATED = "(unallocated)"


@dataclass(frozen=True)
class Areas:
    label: Texts  # empty where there is one zone, or too many for a matrix
    of_bus: Ints
    of_ends: Ints  # (2, branches)

    @classmethod
    def of(cls, network: Network) -> "Areas":
        of_bus, label = pd.factorize(network.buses.zone)
        if not 1 < len(label) <= MOST_AREAS:
            of_bus, label = np.zeros_like(of_bus), []
        ends = np.array([network.branches.from_bus, network.branches.to_bus])
        return cls(texts(zone or "(no zone)" for zone in label), of_bus, of_bus[ends])

    @property
    def branch_weights(self) -> Sparse:
        """(areas, branches): a tie belongs half to each of its areas."""
        first, second = (selection(end, len(self.label), 0.5) for end in self.of_ends)
        return (first + second).T


def bus_sides(trades: Trades, amounts: Floats) -> list[Floats]:
    """From (accounts, many) amounts to (buses, many): what generation bears, and what load does."""
    transactions, share = trades.study.transactions, trades.generator_share
    listed, *pooled = np.split(amounts, len(transactions) + np.array([0, trades.study.network.node_count]))
    return [
        part * (ends.T @ listed) + trades.pool.to_buses(side) @ pooled[side]
        for side, (part, ends) in enumerate([(share, transactions.sellers), (1 - share, transactions.buyers)])
    ]


def charges_table(trades: Trades, charges: Mapping[str, Floats]) -> Detail:
    """`charges` are by account, under the names of their columns."""
    bus_mw, columns = bus_generation_and_load_mw(trades.study.state), {}
    borne = bus_sides(trades, np.column_stack(list(charges.values())))
    for side, mw, amounts in zip(SIDES, bus_mw, borne, strict=True):
        for name, amount in zip(charges, amounts.T, strict=True):
            columns[f"{side}_{name}"] = amount
            columns[f"{side}_{name.removesuffix('_mw')}_per_mwh"] = ratio(amount, mw * (mw > IDLE_MW), np.nan)
    active = bus_mw.sum(axis=0) > IDLE_MW
    frame = pd.DataFrame(
        np.column_stack(list(columns.values()))[active] + 0.0,
        index=pd.Index(trades.study.network.buses.label[active], name="bus"),
        columns=list(columns),
    )
    return Detail(
        "Charges to generation and load",
        frame,
        caption="Per MWh is for each MWh that the bus generates or draws.",
        rank_by="generation_loss_mw" if trades.generator_share else "load_loss_mw",
        has_total=True,
    )


def area_table(trades: Trades, areas: Areas, amounts: Floats, what: str) -> Detail:
    """`amounts` are (accounts, areas): what each account bears of each area's branches."""
    payments = selection(areas.of_bus, len(areas.label)).T @ sum(bus_sides(trades, amounts))
    total = payments.sum(axis=0)
    frame = pd.DataFrame(
        ratio(payments, total * (np.abs(total) > 1e-9 * np.abs(total).max()), np.nan) + 0.0,
        index=pd.Index(areas.label, name="area"),
        columns=[f"area {label}" for label in areas.label],
    )
    caption = f"The part of the {what} of each column's branches that the users in each row's area bear."
    headings = {f"area {label}": f"Area {label}" for label in areas.label}
    return Detail(f"{what.capitalize()} between areas", frame, digits=4, caption=caption, headings=headings)


def chosen_branches(network: Network, name: str, accounts: int) -> Ints:
    labels = network.branches.label
    found = np.flatnonzero(labels == name)
    if len(found):
        return found
    if name.lower() != "all":
        raise InputError(
            f"option flows: {network.name} has no live branch '{name}'.{did_you_mean(name, labels)} "
            f"Write all, or one of {name_some(labels, 3)}."
        )
    if len(labels) * accounts > MOST_FLOW_CELLS:
        raise InputError(
            f"option flows: {network.name} is too large for the flows of all its {len(labels):,} branches. "
            f"Name one, such as flows={labels[0]}."
        )
    return np.arange(len(labels))


def flows_table(trades: Trades, branches: Ints, label: Texts, to_parties: Sparse, scaled: bool) -> Detail:
    """Each branch's mean flow by party, scaled by eq. 12 where that factor means anything."""
    state, network = trades.study.state, trades.study.network
    trading = to_parties @ trades.mw > 0
    flows = np.zeros((np.count_nonzero(trading), len(branches)))
    if len(used := np.flatnonzero(on_a_path(trades)[branches])):
        by_account = trades.of_branches("flow", selection(branches[used], network.branch_count))
        flows[:, used] = (sp.csr_array(to_parties) @ by_account)[trading]
    actual, total = (state.from_mva - state.to_mva).real[branches] / 2, flows.sum(axis=0)
    if scaled:
        flows *= np.where(can_scale(total, actual) & (np.abs(total) > IDLE_MW), ratio(actual, total), 1.0)
    gap = actual - flows.sum(axis=0)
    parties = texts([*label[trading], UNALLOCATED])
    frame = pd.DataFrame(
        {"party": np.tile(parties, len(branches)), "flow_mw": np.vstack([flows, gap]).T.ravel() + 0.0},
        index=pd.Index(np.repeat(network.branches.label[branches], len(parties)), name="branch"),
    )
    shown = np.vstack([np.ones(flows.shape, bool), np.abs(gap) > IDLE_MW]).T.ravel()
    caption = "The mean of the two ends' flows, positive from the branch's first bus to its second."
    return Detail("Flows by branch and party", frame[shown], caption=caption, rank_by="flow_mw")
