"""Settle many intervals into a folder, and open such a folder again."""

import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from threading import Event
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.api.prepare import provenance, stored_state_verdict
from lossalloc.api.request import CaseSource, Request, SpecSource, read_request
from lossalloc.api.run import why_not_compensated
from lossalloc.compensation.options import OPTIONS as COMPENSATION_OPTIONS
from lossalloc.errors import InputError
from lossalloc.grid.reference import GENERATION, LOAD, SLACK, find_reference
from lossalloc.inputs.binding.profiles import bind_profiles, check_amounts
from lossalloc.inputs.changing_setup import ChangingSetup, load_changing_setup
from lossalloc.inputs.profiles import Profiles, open_profiles
from lossalloc.inputs.setup import Setup
from lossalloc.methods.base import GENERATOR_SHARE
from lossalloc.methods.parties import allocates_to_transactions
from lossalloc.report.formats.json import to_json
from lossalloc.settlement.cluster import require_dask
from lossalloc.settlement.folder import MANIFEST, Folder, check_usable
from lossalloc.settlement.job import Job
from lossalloc.settlement.loss_factors import factor_tables
from lossalloc.settlement.procedure import settle_missing
from lossalloc.settlement.statement import Statement, StatementProvenance
from lossalloc.settlement.stored import load_statement, store_statement
from lossalloc.settlement.supply import unsupplied_fields
from lossalloc.settlement.totals import Totals
from lossalloc.settlement.trial import try_method


def settle(
    case: CaseSource,
    spec: SpecSource = None,
    *,
    profiles: str | os.PathLike[str],
    output: str | os.PathLike[str],
    method: str | None = None,
    options: Mapping[str, Any] | None = None,
    price: float | None = None,
    by: str | None = None,
    reference: str | int = SLACK,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Statement:
    """Allocate each interval of `profiles` as `run` would, and add them up in the folder `output`.

    The same call resumes one that was cut short. An interval that fails raises nothing: it is listed in
    `failed_intervals`, and `complete` is false. `reference` is that of the loss factors, as in `factors`.
    With `by="element"`, a method for buses keeps each generator's and each load's share apart.
    The work goes to `workers` processes, by default one a core, or to the Dask scheduler at `scheduler`.
    """
    _check_workers(workers, scheduler)
    request = read_request(spec, method, options, price)
    check_usable(Path(output))
    table = open_profiles(profiles, timezone=timezone, date_order=date_order, decimal=decimal)
    with _checking_meanwhile(table, is_wanted=not (Path(output) / MANIFEST).exists()):
        changing = load_changing_setup(case, request.spec, table)
        setup = changing.case
        request = request.for_case(setup.network)
        job, notes = _job(request, changing, table, str(reference), by, overrides_price=price is not None)
    origin = StatementProvenance(
        **asdict(provenance(setup)),
        profiles=table.name,
        profiles_sha256=table.sha256,
        timezone=None if table.times.tz is None else str(table.times.tz),
    )
    reading = {"timezone": timezone, "date_order": date_order, "decimal": decimal}
    folder = Folder(Path(output), _inputs(request, job, origin) | reading)
    other = folder.other_version()
    if other is not None and folder.is_finished():
        return _noting(load_statement(folder.path), other, "it is shown as stored")

    allocation = try_method(job, table)
    reason = why_not_compensated(job.method_name, allocation) if allocation else None
    if reason and job.market.wants_compensation:
        job, notes = replace(job, compensation_options=None), (*notes, reason)
    job = replace(job, is_supplied=bool(allocation and allocation.is_supplied))
    with folder.claimed():
        settle_missing(job, table, folder, workers, scheduler)
        totals = Totals(job, table, map(folder.summary, range(len(job.chunk_lengths(table.months)))))
        statement = _statement(job, origin, totals, (*notes, *request.option_notes(_options(job))))
        store_statement(folder, statement, to_json(statement))
    if other is not None:
        return _noting(statement, other, "it was not finished, and has been settled afresh")
    return statement


def read_statement(folder: str | os.PathLike[str]) -> Statement:
    """The statement of a folder that `settle` has finished, in this release or an earlier one."""
    return load_statement(Path(folder))


def _check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("give --workers for this machine or --scheduler for a cluster, not both.")
    if workers is not None and workers < 1:
        raise InputError(f"--workers takes a whole number from 1 up, not {workers}.")
    if scheduler is not None:
        require_dask()


def _job(
    request: Request,
    changing: ChangingSetup,
    profiles: Profiles,
    reference: str,
    by: str | None,
    overrides_price: bool,
) -> tuple[Job, tuple[str, ...]]:
    setup = changing.case
    network, (profile_map, notes) = setup.network, bind_profiles(changing.listed, profiles)
    if overrides_price and profile_map.price_column is not None:
        profile_map = replace(profile_map, price_column=None)
        notes += (f"The price of {request.price:g} takes the place of the column price.",)
    nothing = np.zeros(network.node_count)
    chosen = find_reference(reference, network, nothing, nothing)
    if chosen.name not in (LOAD, GENERATION):
        notes += chosen.notes(network)
    job = Job(
        network=network,
        balancing=setup.balancing,
        market=setup.market,
        profile_map=profile_map,
        listed=changing.listed.network,
        element_rows=changing.element_rows,
        changes=changing.changes,
        by=_rows(request, setup, by),
        method_name=request.method.name,
        options=request.options(request.method.options),
        generator_share=request.options([GENERATOR_SHARE])[GENERATOR_SHARE.name],
        compensation_options=None,
        price=float(request.price)
        if request.price is not None and profile_map.price_column is None
        else None,
        reference=chosen,
        intervals=len(profiles),
    )
    if setup.market.wants_compensation and job.by == "transaction":
        job = replace(job, compensation_options=request.options(COMPENSATION_OPTIONS))
    return job, (*setup.notes, *stored_state_verdict(setup).notes, *notes)


def _rows(request: Request, setup: Setup, by: str | None) -> str:
    to_transactions = allocates_to_transactions(request.method, setup.market)
    kept = ("transaction",) if to_transactions else ("bus", "element")
    if by not in (None, *kept):
        raise InputError(
            f"--by: a settlement with {request.method.name} keeps its shares by {' or by '.join(kept)}, "
            f"not by '{by}'. Every statement has tables by owner and by zone as well."
        )
    return by or kept[0]


def _options(job: Job) -> dict[str, Any]:
    for_zones = {GENERATOR_SHARE.name: job.generator_share} if job.by == "transaction" else {}
    return {**job.options, **for_zones, **(job.compensation_options or {})}


def _inputs(request: Request, job: Job, origin: StatementProvenance) -> dict[str, Any]:
    """All that the figures depend on but the code. An option's default belongs to the code."""
    return {
        "case": origin.case_sha256,
        "spec": origin.spec_sha256,
        "profiles": origin.profiles_sha256,
        "method": job.method_name,
        "options": {name: value for name, value in _options(job).items() if name in request.given_options},
        "price": job.price,
        "reference": job.reference.name,
        "by": job.by if job.by == "element" else None,
    }


def _noting(statement: Statement, version: str, outcome: str) -> Statement:
    """The note is about this call, so it is not stored."""
    note = f"Another build of lossalloc (version {version}) made this folder: {outcome}."
    return replace(statement, notes=(*statement.notes, note))


@contextmanager
def _checking_meanwhile(profiles: Profiles, is_wanted: bool) -> Iterator[None]:
    """Check the cells on another core. To mend one after the first chunk would make it another file."""
    stop = Event()
    with ThreadPoolExecutor(1) as pool:
        try:
            checked = pool.submit(profiles.validate, stop) if is_wanted else None
            yield
            if checked:
                checked.result()
                check_amounts(profiles)
        finally:
            stop.set()


def _statement(job: Job, origin: StatementProvenance, totals: Totals, notes: tuple[str, ...]) -> Statement:
    times, failures = totals.series["time"], totals.failures
    last = pd.Timedelta(seconds=round(3600 * totals.series["hours"].iloc[-1]))
    factors, zone_factors, grid = factor_tables(job, totals.sums)
    if failures:
        notes += (
            f"The statement is incomplete: {len(failures):,} of {job.intervals:,} intervals failed, and are "
            f"in no sum. The table failed_intervals lists them all. {failures[0].time}: {failures[0].cause}",
        )
    return Statement(
        provenance=origin,
        method=job.method_name,
        options=_options(job),
        by=job.by,
        price=job.price,
        start=times.iloc[0].isoformat(),
        end=(times.iloc[-1] + last).isoformat(),
        intervals=job.intervals,
        complete=not failures,
        **totals.of_loss(),
        **unsupplied_fields(job, totals.sums),
        reference=job.reference.name,
        factors=factors,
        zone_factors=zone_factors,
        failed_intervals=failures,
        series=totals.series,
        grid=grid,
        compensation=totals.of_compensation(),
        notes=(*notes, *totals.notes),
    )
