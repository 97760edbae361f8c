"""What a settlement returns. The field names are the keys of statement.json, and so part of the contract.

Energy is in MWh. Money is for the whole period, in whole cents, and NaN where there is no price.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lossalloc.gridmap import GridMap
from lossalloc.results import Provenance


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
class CompensationStatement:
    """The purchases of all intervals, added up. A table by month has a column `month`."""

    payment: float  # by the IGO to the bidders
    charges: float  # by the transactions to the IGO
    surplus: float
    months: pd.DataFrame  # by month: payment, charges, surplus
    transactions: pd.DataFrame  # by id: igo_mwh, self_mwh, slack_mwh, igo_cost, self_cost, cost
    bids: pd.DataFrame  # by bid: bus, accepted_mwh, payment
    transactions_by_month: pd.DataFrame
    bids_by_month: pd.DataFrame


@dataclass(frozen=True)
class Statement:
    """The intervals that were settled, added up. Those that failed are in no sum.

    In each of `allocation`, `owners` and `zones`, the rows and what is unallocated add up to the total.
    """

    provenance: StatementProvenance
    method: str
    options: Mapping[str, Any]
    by: str  # what a party is: "transaction" or "bus"
    price: float | None  # None if the profiles give it, or nothing does
    start: str  # of the first interval, in ISO 8601
    end: str  # of the last
    intervals: int
    complete: bool
    total_loss_mwh: float
    unallocated_mwh: float
    total_cost: float | None
    unallocated_cost: float | None
    months: pd.DataFrame  # by month: intervals, failed, loss_mwh, unallocated_mwh, cost, unallocated_cost
    allocation: pd.DataFrame  # by party: its volume, loss_mwh, the method's own columns, cost
    owners: pd.DataFrame  # the same by owner
    zones: pd.DataFrame  # and by zone
    allocation_by_month: pd.DataFrame  # as those three, with a row for each `month`
    owners_by_month: pd.DataFrame
    zones_by_month: pd.DataFrame
    reference: str  # of the loss factors: "slack", "load", "generation" or "bus NAME"
    # By bus: zone, generation_mwh, load_mwh, generation_loss_factor, load_loss_factor, loss_factor.
    factors: pd.DataFrame
    zone_factors: pd.DataFrame  # the same by zone
    failed_intervals: tuple[FailedInterval, ...]
    # A row for each interval, with the columns time, hours, price, loss_mw, unallocated_mw, failed and cause.
    series: pd.DataFrame = field(metadata={"json": False})
    grid: GridMap = field(metadata={"json": False})  # coloured by the volume-weighted loss factor
    unallocated_grid_cost: float | None = None  # of branches that nobody used; in `months` too
    compensation: CompensationStatement | None = None
    notes: tuple[str, ...] = ()
