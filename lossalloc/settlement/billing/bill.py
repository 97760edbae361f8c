"""One party's statement. Energy is in MWh, and money in whole cents unless it is an interval's."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class BillProvenance:
    version: str
    case: str
    case_sha256: str
    spec: str | None
    spec_sha256: str | None
    profiles_sha256: str
    timezone: str | None
    currency: str | None
    issuer: str | None


@dataclass(frozen=True)
class Bill:
    """What one party owes, and why. The field names are the keys of its JSON."""

    provenance: BillProvenance
    party: str
    kind: str  # "owner", or what stands for itself, such as "bus"
    amount: float | None  # below zero if it is owed to the party; None if nothing has a price
    loss_mwh: float
    start: str
    end: str
    method: str
    options: Mapping[str, Any]  # less those that can name a party
    explanation: Mapping[str, str]  # the method and the rules of billing in plain words, by topic
    holdings: pd.DataFrame  # by name: the kind of each thing that the party has, and its energy
    months: pd.DataFrame  # by month, with the columns of a statement's `due`
    intervals: pd.DataFrame  # by time, for each that was settled; money is for the interval, and not rounded
    failed_intervals: tuple[str, ...]  # their starts
    notes: tuple[str, ...]
    # Of a revision: its number, and by month the amount due now less that billed before.
    revision: int | None = field(default=None, kw_only=True)
    adjustments: pd.DataFrame | None = field(default=None, kw_only=True)
    # For the plot, and for the choice between kW and MW.
    series: pd.DataFrame = field(repr=False, metadata={"json": False})
    mean_power_mw: tuple[float, float] = field(repr=False, metadata={"json": False})
