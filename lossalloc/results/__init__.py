"""What the public functions return. Tables are pandas frames; a column's name ends in its unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.results.gridmap import GridMap

EXPLAINED_PARTY, EXPLAINED_BRANCH = "explain", "explain_branch"  # keys of Result.details


@dataclass(frozen=True)
class Provenance:
    """What was computed, from which files. It holds no clock time, so equal runs are equal."""

    version: str
    case: str
    case_sha256: str
    spec: str | None
    spec_sha256: str | None
    buses: str  # whether they go by "name" or by "index"
    slack: tuple[str, ...]
    slack_sharing: str  # "single", "fixed angles" or "weights"
    schedule: str
    reactive_limits: bool
    currency: str | None = field(default=None, kw_only=True)
    issuer: str | None = field(default=None, kw_only=True)
    exempt: tuple[str, ...] | None = field(default=None, kw_only=True)  # as the spec lists them


@dataclass(frozen=True)
class Detail:
    """A table of a method's own. An index that has a name is its first column."""

    title: str
    frame: pd.DataFrame
    digits: int | None = None  # decimals to print; by default, what each column's unit calls for
    caption: str = ""
    rank_by: str | None = None  # the column by which a terminal cuts a long table down
    has_total: bool = False
    headings: Mapping[str, str] | None = None  # by column, for those that hold a user's name


@dataclass(frozen=True)
class Compensation:
    """How the allocated loss is bought back. Money is per hour, in the currency of the bids."""

    price: float  # ρ; with several islands, that of the one with the largest need
    need_mw: float  # what the IGO must cover, as relief of the slack
    payment: float  # by the IGO to the bidders
    charges: float  # by the transactions to the IGO
    surplus: float
    slack_residual_mw: float  # the relief that the slack was promised, less what it got in the AC flow
    transactions: pd.DataFrame
    bids: pd.DataFrame
    self_acquired: pd.DataFrame
    limits: pd.DataFrame  # those of the spec, those that bind, and those that the AC flow breaks
    islands: pd.DataFrame
    without_limits: "Compensation | None" = None  # if the spec's limits bind: the purchase without them

    @property
    def bid_injections_mw(self) -> pd.DataFrame:
        """Transactions by bids: each accepted bid, split in proportion to the loss bought from the IGO."""
        transactions, bids = self.transactions, self.bids
        need = self.islands["need_mw"].reindex(transactions["island"]).to_numpy()
        fraction = np.divide(transactions["igo_mw"].to_numpy(), need, out=np.zeros(len(need)), where=need > 0)
        together = transactions["island"].to_numpy()[:, None] == bids["island"].to_numpy()
        split = np.outer(fraction, bids["accepted_mw"]) * together + 0.0
        return pd.DataFrame(split, index=transactions.index, columns=bids.index)

    @property
    def injections_mw(self) -> pd.DataFrame:
        """Transactions by buses: all that is injected for each, by the IGO or by itself."""
        bought = self.bid_injections_mw.T.groupby(self.bids["bus"], sort=False).sum().T
        own = self.self_acquired.pivot(index="id", columns="bus", values="injection_mw")
        buses = pd.Index([*bought.columns, *self.self_acquired["bus"]], name="bus").unique()
        return sum(part.reindex(index=bought.index, columns=buses).fillna(0.0) for part in (bought, own))


@dataclass(frozen=True)
class Result:
    """An allocation. The `loss_mw` of its rows and `unallocated_mw` add up to `total_loss_mw`."""

    provenance: Provenance
    method: str
    options: Mapping[str, Any]
    by: str  # what a party is: "transaction", "bus", "element", "zone", "owner" or "voltage"
    price: float | None
    total_loss_mw: float
    unallocated_mw: float
    dc_line_loss_mw: float  # not part of the total
    allocation: pd.DataFrame  # indexed by party
    compensation: Compensation | None = None
    figures: Mapping[str, float] = field(default_factory=dict)
    details: Mapping[str, Detail] = field(default_factory=dict)
    explained: Mapping[str, tuple[str, ...]] | None = None  # by key of `details`: the party, or the branches
    notes: tuple[str, ...] = ()
    grid: GridMap | None = field(default=None, repr=False, metadata={"json": False})
    # Of the solved state in the case file, which has no added transactions; None if it holds none.
    stored_loss_mw: float | None = field(default=None, metadata={"json": True})
    fed_in_mw: float | None = None  # by all elements that feed the grid
    # Of a settlement's interval: its start in ISO 8601, and its length.
    time: str | None = None
    hours: float | None = None
    # By voltage level: line_loss_mw, transformer_load_loss_mw, no_load_loss_mw, and their sum loss_mw.
    loss_origin: pd.DataFrame | None = None


@dataclass(frozen=True)
class Comparison:
    """Methods side by side. Those whose parties are of one kind, such as "bus", share a table.

    A table has a row for each party: its MW, a column for each method, and the `spread` between them.
    """

    provenance: Provenance
    price: float | None
    total_loss_mw: float  # of the case; a method that ends in a state of its own has its own total
    methods: pd.DataFrame  # indexed by method: by, total_loss_mw, unallocated_mw
    options: Mapping[str, Mapping[str, Any]]  # by method
    loss_mw: Mapping[str, pd.DataFrame]  # by kind of party
    cost: Mapping[str, pd.DataFrame] | None = None  # the same per hour, if there is a price
    left_out: Mapping[str, str] = field(default_factory=dict)  # by method: the reason
    notes: tuple[str, ...] = ()
    grid: GridMap | None = field(default=None, repr=False, metadata={"json": False})
    stored_loss_mw: float | None = field(default=None, metadata={"json": True})
    fed_in_mw: float | None = None  # by all elements that feed the grid


@dataclass(frozen=True)
class Factors:
    """By bus: omega, zeta, itl (the AC marginal loss) and loss_factor. With a price, the bus's too."""

    provenance: Provenance
    reference: str  # "slack", "load", "generation" or "bus NAME"
    sign_convention: str
    total_loss_mw: float
    factors: pd.DataFrame
    notes: tuple[str, ...] = ()
    grid: GridMap | None = field(default=None, repr=False, metadata={"json": False})
    options: Mapping[str, str] = field(default_factory=dict)  # whether omega and zeta are "dc" or "ac"
    price: float | None = None  # of energy; each bus then has a price, an energy_price and a loss_price


@dataclass(frozen=True)
class Sweep:
    """The IGO's purchase, step by step, as chosen limits tighten."""

    provenance: Provenance
    method: str
    options: Mapping[str, Any]
    branches: tuple[str, ...]
    steps: pd.DataFrame  # indexed by reduction_percent
    notes: tuple[str, ...] = ()
