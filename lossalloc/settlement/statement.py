"""What a settlement returns. The field names are the keys of statement.json, and so part of the contract.

Energy is in MWh. Money is for the whole period, in whole cents, and NaN where there is no price.
A table is annotated with the name of its index, which is all it takes to store it and read it back. A field
that older folders lack needs a default, and None leaves it out of the file.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

import pandas as pd

from lossalloc.results import Provenance
from lossalloc.results.gridmap import GridMap

FIRST_COLUMN = ""  # for a table whose index has no fixed name


@dataclass(frozen=True)
class StatementProvenance(Provenance):
    profiles: str
    profiles_sha256: str
    timezone: str | None


@dataclass(frozen=True)
class FailedInterval:
    time: str  # its start, in ISO 8601
    cause: str


@dataclass(frozen=True)
class FailedCheck:
    """A check before billing that found something. Its text is among the notes too."""

    name: str
    text: str


@dataclass(frozen=True)
class ProfileFile:
    name: str
    sha256: str


@dataclass(frozen=True)
class Revision:
    """How a statement stands to the one that it corrects."""

    number: int  # 1 for the revision of a first run
    revises: str  # the name of that folder
    statement_sha256: str  # of its statement.json
    changed_terms: tuple[str, ...]  # the inputs that differ and concern every interval, such as "case"
    reused_intervals: int
    unchanged_months: tuple[str, ...]
    held_months: tuple[str, ...]  # those of them whose money would differ if it were not kept as billed
    joins_unowned: bool = False  # that folder billed all without an owner as one, as format 1 did


@dataclass(frozen=True)
class CompensationStatement:
    """The purchases of all intervals, added up. A table by month has a column `month`."""

    payment: float  # by the IGO to the bidders
    charges: float  # by the transactions to the IGO
    surplus: float
    months: Annotated[pd.DataFrame, "month"]  # payment, charges, surplus
    transactions: Annotated[pd.DataFrame, "id"]  # igo_mwh, self_mwh, slack_mwh, igo_cost, self_cost, cost
    bids: Annotated[pd.DataFrame, "bid"]  # bus, accepted_mwh, payment
    transactions_by_month: Annotated[pd.DataFrame, "id"]
    bids_by_month: Annotated[pd.DataFrame, "bid"]


@dataclass(frozen=True)
class Statement:
    """The intervals that were settled, added up. Those that failed are in no sum.

    In each of `allocation`, `owners` and `zones`, the rows and what is unallocated add up to the total.
    """

    provenance: StatementProvenance
    method: str
    options: Mapping[str, Any]
    by: str  # what a party is: "transaction", "bus" or "element"
    price: float | None  # None if the profiles give it, or nothing does
    start: str  # of the first interval, in ISO 8601
    end: str  # of the last
    intervals: int
    complete: bool
    total_loss_mwh: float
    unallocated_mwh: float
    total_cost: float | None
    unallocated_cost: float | None
    # Columns: kind, its volumes and loss, the lines of `due.LINES`, and their sum `amount`.
    due: Annotated[pd.DataFrame, "party"] = field(default_factory=pd.DataFrame, kw_only=True)
    due_by_month: Annotated[pd.DataFrame, "party"] = field(default_factory=pd.DataFrame, kw_only=True)
    balance: Annotated[pd.DataFrame, "month"] = field(default_factory=pd.DataFrame, kw_only=True)
    holdings: Annotated[pd.DataFrame, "party"] = field(default_factory=pd.DataFrame, kw_only=True)
    months: Annotated[pd.DataFrame, "month"]  # intervals, failed, loss_mwh, cost, and what is unallocated
    allocation: Annotated[pd.DataFrame, "party"]  # its volume, loss_mwh, the method's own columns, cost
    owners: Annotated[pd.DataFrame, "owner"]  # the same columns
    zones: Annotated[pd.DataFrame, "zone"]
    allocation_by_month: Annotated[pd.DataFrame, "party"]  # as those three, with a row for each `month`
    owners_by_month: Annotated[pd.DataFrame, "owner"]
    zones_by_month: Annotated[pd.DataFrame, "zone"]
    reference: str  # of the loss factors: "slack", "load", "generation" or "bus NAME"
    # Columns: zone, generation_mwh, load_mwh, generation_loss_factor, load_loss_factor, loss_factor.
    factors: Annotated[pd.DataFrame, "bus"]
    zone_factors: Annotated[pd.DataFrame, "zone"]  # the same columns
    failed_intervals: tuple[FailedInterval, ...]
    # A row for each interval, with the columns time, hours, price, loss_mw, unallocated_mw, failed and cause.
    series: pd.DataFrame = field(metadata={"json": False})
    grid: GridMap = field(metadata={"json": False})  # coloured by the volume-weighted loss factor
    unallocated_grid_cost: float | None = None  # of branches that nobody used; in `months` too
    # Where the profiles give the metered loss, that is the total, and the model's only shares it out.
    metered_loss_mwh: float | None = None
    model_loss_mwh: float | None = None  # in `months` too
    voltages: Annotated[pd.DataFrame | None, "voltage"] = None  # as `zones`, under a method for buses
    voltages_by_month: Annotated[pd.DataFrame | None, "voltage"] = None
    # The model's loss: line_loss_mwh, transformer_load_loss_mwh, no_load_loss_mwh, and their sum loss_mwh.
    loss_origin: Annotated[pd.DataFrame | None, "voltage"] = None
    pairs: Annotated[pd.DataFrame | None, "source"] = None  # with that option: load, supplied_mwh, loss_mwh
    unsupplied_mwh: float | None = None  # of loads that an outage cut off
    unsupplied: Annotated[pd.DataFrame | None, "load"] = None  # bus, unsupplied_mwh
    checks: tuple[FailedCheck, ...] | None = None  # None in a folder from before there were checks
    profile_files: tuple[ProfileFile, ...] | None = None
    # Columns: elements, from_profiles, energy_mwh, from_profiles_mwh, estimated_mwh.
    coverage: Annotated[pd.DataFrame | None, "kind"] = None
    metering: Annotated[pd.DataFrame | None, "element"] = None  # from_profiles, estimated_mwh
    estimated_mwh: float | None = None  # in gaps that were filled
    # If the spec has `publish`. By bus, zone or voltage_kv, with any season and band: a valid `loss_factors`.
    published_factors: Annotated[pd.DataFrame | None, FIRST_COLUMN] = None
    published_rule: str | None = None  # "marginal", "zonal" or "average"
    revision: Revision | None = None
    adjustments: Annotated[pd.DataFrame | None, "party"] = None  # month, amount: due now less billed before
    changed_intervals: Annotated[pd.DataFrame | None, "time"] = None  # change, old_loss_mw, loss_mw
    compensation: CompensationStatement | None = None
    notes: tuple[str, ...] = ()

    @property
    def fed_in_mwh(self) -> float:
        return float(self.factors["generation_mwh"].sum())

    @property
    def mean_power_mw(self) -> tuple[float, float]:
        """The loss, and what was fed in, over the intervals that were settled."""
        hours = float(self.series["hours"][~self.series["failed"]].sum()) or 1.0
        return self.total_loss_mwh / hours, self.fed_in_mwh / hours
