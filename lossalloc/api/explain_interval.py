"""One interval of a settlement, computed again from the inputs and explained by branch."""

import os
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lossalloc.api.explain import branch_by_party, party_by_branch
from lossalloc.api.prepared_job import PreparedJob, prepare_as_stored
from lossalloc.api.request import CaseSource, SpecSource
from lossalloc.common.arrays import Floats, selection, times
from lossalloc.compensation.procedure import compensate
from lossalloc.errors import InputError, LossallocError, name_some
from lossalloc.inputs.binding.names import BranchName, Directory, Names, find_branches
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation
from lossalloc.methods.parties import ROUNDING_MW, Parties, parties_of, party_columns
from lossalloc.results import EXPLAINED_BRANCH, EXPLAINED_PARTY, Detail, Result
from lossalloc.settlement.billing.parties import TRANSACTION, billed_parties
from lossalloc.settlement.job import Job, Timeline
from lossalloc.settlement.steps.flows import solve_interval
from lossalloc.settlement.steps.shares import interval_allocation
from lossalloc.settlement.storage.folder import read_manifest

ROWS_READ_AT_ONCE = 1024
SAME_MW = 1e-6
_NOT_THE_BILL = (
    "The cost of a share is its loss at the price. On a bill, what the IGO bought stands at the IGO's charge "
    "instead, and self-acquired loss at nothing."
)


def explain(
    folder: str | os.PathLike[str],
    case: CaseSource,
    spec: SpecSource = None,
    *,
    profiles: Any = None,
    at: str | datetime,
    party: str | int | None = None,
    branch: BranchName | None = None,
) -> Result:
    """The interval of the settlement in `folder` that holds the time `at`, with a row for each party.

    The method and the options are the folder's. `party` and `branch` are `explain` and `explain_branch` of
    `run`; a party is one that gets a bill, or a transaction, bus or element. A note tells if the inputs are
    not those that were settled, or if the shares differ from the stored ones.
    """
    prepared = prepare_as_stored(Path(folder), case, spec, profiles).tried()
    row = _row_at(prepared.profiles, at)
    start, values = prepared.profiles.times[row], _values(prepared.profiles, row)
    try:
        job, study = solve_interval(prepared.job, values, start)
        allocation, series = interval_allocation(job, study, values)
        bought, notes = None, allocation.notes
        if job.compensation_options is not None:
            bought, more = compensate(
                study, allocation.loss_mw[: len(study.transactions)], job.compensation_options
            )
            notes += tuple(more)
    except LossallocError as error:
        raise type(error)(f"The interval of {start.isoformat()} cannot be settled. {error}") from None

    price = None if np.isnan(known := float(job.prices(values[None])[0])) else known
    if price is not None and (bought is not None or job.is_supplied):
        notes += (_NOT_THE_BILL,)
    parties, own_rows = _billed(job, study, allocation), parties_of(allocation, study, job.by, None)
    shares = pd.DataFrame(party_columns(allocation, parties), pd.Index(parties.label, name="party")) + 0.0
    state, details, explained = allocation.state or study.state, dict[str, Detail](), {}
    if party is not None:
        elements = [parties_of(allocation, study, "element", None)] if job.by == "bus" else []
        kind, found = _find(str(party), parties, own_rows, *elements)
        details[EXPLAINED_PARTY] = party_by_branch(job.method_name, allocation, state, kind, found, price)
        explained[EXPLAINED_PARTY] = tuple(kind.label[[found]])
    if branch is not None:
        setup = prepared.setup
        branches = find_branches(Names(study.network, setup.numbering, setup.built.grid), branch)
        details[EXPLAINED_BRANCH] = branch_by_party(
            job.method_name, allocation, state, parties, branches, price
        )
        explained[EXPLAINED_BRANCH] = tuple(study.network.branches.label[branches])

    total = float(series["loss_mw"])
    gap = total - float(shares["loss_mw"].sum())
    recomputed = pd.Series(party_columns(allocation, own_rows)["loss_mw"], own_rows.label)
    return Result(
        provenance=prepared.origin,
        method=job.method_name,
        options={**job.options, **(job.compensation_options or {})},
        by=parties.by,
        price=price,
        total_loss_mw=total,
        unallocated_mw=gap if abs(gap) > ROUNDING_MW else 0.0,
        dc_line_loss_mw=study.network.dc_line_loss_mw,
        allocation=shares if price is None else shares.assign(cost=shares["loss_mw"] * price),
        compensation=bought,
        figures={**allocation.figures, **{n: float(v) for n, v in series.items() if n != "loss_mw"}},
        details=details,
        explained=explained or None,
        notes=(
            *_doubts(Path(folder), prepared, start, recomputed),
            *(job.variant.notes if job.variant else ()),
            *notes,
        ),
        fed_in_mw=float(state.element_mva.real.clip(min=0).sum()),
        time=start.isoformat(),
        hours=float(prepared.profiles.hours[row]),
    )


def _row_at(profiles: Timeline, at: str | datetime) -> int:
    starts = profiles.times
    example = starts[0].isoformat(timespec="minutes")
    try:
        time = pd.Timestamp(datetime.fromisoformat(at.strip()) if isinstance(at, str) else at)
    except ValueError:
        raise InputError(f"--at: '{at}' is no time. Write it like {example}.") from None
    if time.tz is None and starts.tz is not None:
        time = time.tz_localize(starts.tz, ambiguous="NaT", nonexistent="NaT")
        if time is pd.NaT:
            raise InputError(f"--at: the clocks change at {at}. Add its offset from UTC, as in {example}.")
    elif time.tz is not None and starts.tz is None:
        raise InputError(f"--at: the profiles have no time zone. Leave the offset out, as in {example}.")
    row = int((starts <= time).sum()) - 1
    if row < 0 or (time - starts[row]).total_seconds() >= round(3600 * profiles.hours[row]):
        raise InputError(
            f"--at: no interval holds {at}. The first starts at {example}, and the last at "
            f"{starts[-1].isoformat(timespec='minutes')}."
        )
    return row


def _values(profiles: Timeline, row: int) -> Floats:
    chunks = profiles.chunks(ROWS_READ_AT_ONCE)
    return next(values[row - first] for first, values in chunks if row < first + len(values))


def _billed(job: Job, study: Study, allocation: Allocation) -> Parties:
    """Those who get a bill, but for mere bidders."""
    billed = billed_parties(job.listed, job.market, job.by, allocation.has_pool)
    if job.by == TRANSACTION:
        members, party = parties_of(allocation, study, TRANSACTION, None), billed.of_transaction
    else:
        members, party = parties_of(allocation, study, "element", None), billed.of_element[job.element_rows]
    count = len(billed.label) if job.by != TRANSACTION else int(party.max()) + 1
    grouping = selection(party, count).T.tocsr()
    return replace(
        members,
        by="party",
        label=billed.label[:count],
        members=grouping if members.members is None else grouping @ members.members,
        sizes={name: times(grouping, size) for name, size in members.sizes.items()},
    )


def _find(wanted: str, *kinds: Parties) -> tuple[Parties, int]:
    for parties in kinds:
        if (row := Directory(parties.label).find(wanted)) is not None:
            return parties, row
    billed = kinds[0].label
    raise InputError(
        f"there is no party '{wanted}' that bears loss in this interval.{Directory(billed).suggest(wanted)} "
        f"The parties are {name_some(billed)}."
    )


def _doubts(folder: Path, prepared: PreparedJob, start: pd.Timestamp, loss_mw: pd.Series) -> Iterator[str]:
    """Whether this is the interval that was billed. `loss_mw` is by row of the folder's allocation."""
    stored = read_manifest(folder)["inputs"]
    if changed := [name for name in ("case", "spec", "profiles") if stored[name] != prepared.inputs[name]]:
        yield f"These inputs are not the ones that were settled in {folder.name}: {', '.join(changed)}."
    try:
        rows = pd.read_parquet(
            folder / "allocation", columns=["party", "loss_mw"], filters=[("time", "==", start)]
        )
    except (OSError, ValueError, pa.ArrowException):
        rows = pd.DataFrame()
    if rows.empty:
        yield f"{folder.name} holds no shares for this interval, so these are not checked against it."
        return
    gaps = loss_mw.sub(rows["loss_mw"].set_axis(rows["party"].astype(object)), fill_value=0.0).abs()
    if gaps.max() > SAME_MW:
        yield (
            f"These are not the shares that were billed: that of {prepared.job.by} {gaps.idxmax()} differs "
            f"most, by {gaps.max():.3g} MW."
        )
