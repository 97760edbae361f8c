"""From a settlement's inputs to its job, and from the job's chunks to its statement."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.api.basis import reading_meanwhile, with_basis
from lossalloc.api.prepare import provenance, stored_state_verdict
from lossalloc.api.request import CaseSource, Request, SpecSource, read_request
from lossalloc.api.run import why_not_compensated
from lossalloc.compensation.options import OPTIONS as COMPENSATION_OPTIONS
from lossalloc.errors import InputError
from lossalloc.grid.dc_validity import why_dc_fails
from lossalloc.grid.reference import GENERATION, LOAD, find_reference
from lossalloc.inputs.binding.profiles import bind_profiles
from lossalloc.inputs.binding.publication import bind_publication
from lossalloc.inputs.changing_setup import ChangingSetup, load_changing_setup
from lossalloc.inputs.profiles import Profiles, open_profiles
from lossalloc.inputs.setup import Setup
from lossalloc.methods.base import GENERATOR_SHARE
from lossalloc.methods.parties import allocates_to_transactions
from lossalloc.settlement.billing.totals import Totals
from lossalloc.settlement.job import Job
from lossalloc.settlement.statement import Statement, StatementProvenance
from lossalloc.settlement.steps.loss_factors import factor_tables
from lossalloc.settlement.steps.pairs import paired_groups
from lossalloc.settlement.steps.published_factors import published_table
from lossalloc.settlement.steps.supply import unsupplied_fields
from lossalloc.settlement.storage.fingerprints import Fingerprints, fingerprint, interval_fingerprints
from lossalloc.settlement.storage.folder import read_manifest, this_build
from lossalloc.settlement.storage.stored import load_statement
from lossalloc.settlement.trial import try_method

_READING = ("timezone", "date_order", "decimal", "start", "end")
# These change no figure, or do so only through the terms and the values that have their own fingerprints.
_SPEC_KEYS_APART = {"version", "issuer", "currency", "profiles", "method", "options", "price"}
_RULES_OF_FORMAT_ONE = {"overload_tolerance": 0}  # from before they were options


@dataclass(frozen=True, eq=False)
class PreparedJob:
    request: Request
    changing: ChangingSetup
    profiles: Profiles
    job: Job
    origin: StatementProvenance
    inputs: dict[str, Any]  # as the folder records them
    notes: tuple[str, ...]

    @property
    def setup(self) -> Setup:
        return self.changing.case

    def tried(self) -> "PreparedJob":
        """With what a trial of the method tells. Only then can the job be settled."""
        job, notes = self.job, self.notes
        paired_groups(job)  # refuses too many
        allocation = try_method(job, self.profiles)
        reason = why_not_compensated(job.method_name, allocation) if allocation else None
        if reason and job.market.wants_compensation:
            job, notes = replace(job, compensation_options=None), (*notes, reason)
        job = replace(job, is_supplied=bool(allocation and allocation.is_supplied))
        return replace(self, job=job, notes=notes)

    def fingerprints(self) -> Fingerprints:
        columns = [repr(_stated(column, "header")) for column in self.profiles.columns]
        spec = self.request.spec.model_dump(exclude=_SPEC_KEYS_APART, exclude_defaults=True, warnings=False)
        terms = {
            **{name: self.inputs[name] for name in ("case", "method", "options", "price", "reference", "by")},
            "spec": fingerprint(sorted(spec.items())),
            "columns": fingerprint(sorted(columns)),
            "timezone": self.origin.timezone,
            "compensation": self.job.compensation_options is not None,
        }
        return Fingerprints(json.loads(json.dumps(terms)), interval_fingerprints(self.profiles, columns))

    def statement(self, summaries: Iterable[Mapping[str, Any]]) -> Statement:
        totals = Totals(self.job, self.profiles, summaries)
        notes = (*self.notes, *self.request.option_notes(_options(self.job)))
        statement = _statement(self.job, self.origin, totals, notes)
        return with_basis(statement, self.changing, self.job, self.profiles, totals.sums)


def prepare_job(
    case: CaseSource,
    spec: SpecSource,
    profiles: Any,
    *,
    method: str | None,
    options: Mapping[str, Any] | None,
    price: float | None,
    by: str | None,
    reference: str | int,
    expect: Callable[[int], None] | None = None,
    **reading: Any,
) -> PreparedJob:
    """The arguments are those of `settle`. In `reading` are those that say how the profiles are read.

    `expect` is told how many values the profiles hold, as soon as that is known.
    """
    request = read_request(spec, method, options, price)
    table = open_profiles(profiles, request.spec, **reading)
    if expect:
        expect(len(table) * len(table.columns))
    reading |= {name: bound and str(bound) for name, bound in vars(table.period).items()}
    with reading_meanwhile(table):
        changing = load_changing_setup(case, request.spec, table)
        setup = changing.case
        widest = changing.listed.network  # a feeder that is out in the case may come in
        request = request.for_case(widest if why_dc_fails(widest) else setup.network)
        job, notes = _job(request, changing, table, str(reference), by, overrides_price=price is not None)
    origin = StatementProvenance(
        **asdict(provenance(setup)),
        profiles=table.name,
        profiles_sha256=table.sha256,
        timezone=None if table.times.tz is None else str(table.times.tz),
    )
    return PreparedJob(request, changing, table, job, origin, _inputs(request, job, origin) | reading, notes)


def prepare_as_stored(folder: Path, case: CaseSource, spec: SpecSource, profiles: Any) -> PreparedJob:
    """With the method, the options and the ways of reading that a finished folder was settled with.

    Whether the files are the same is for the caller to ask: compare `inputs` with the manifest's.
    """
    manifest, statement = read_manifest(folder), load_statement(folder)
    stored, options = manifest["inputs"], dict(manifest["inputs"]["options"])
    if manifest["build"] != this_build():  # its defaults may have been others
        before = _RULES_OF_FORMAT_ONE if manifest["format"] == 1 and statement.compensation else {}
        options = {**before, **statement.options}
    return prepare_job(
        case,
        spec,
        profiles,
        method=stored["method"],
        options={name: value for name, value in options.items() if value is not None},
        price=stored["price"],
        by=stored.get("by"),
        reference=stored["reference"].removeprefix("bus "),
        **{name: stored.get(name) for name in _READING},
    )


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
        publication=bind_publication(
            changing.listed, allocates_to_transactions(request.method, setup.market)
        ),
    )
    if setup.market.wants_compensation and job.by == "transaction":
        job = replace(job, compensation_options=request.options(COMPENSATION_OPTIONS))
    return job, (*setup.notes, *stored_state_verdict(setup).notes, *notes)


def _stated(record: Any, *left_out: str) -> list[tuple[str, Any]]:
    """Without what has its default, so that a field which a later release adds changes nothing."""
    values = ((each, getattr(record, each.name)) for each in fields(record) if each.name not in left_out)
    return sorted((each.name, value) for each, value in values if value != each.default)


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


def _statement(job: Job, origin: StatementProvenance, totals: Totals, notes: tuple[str, ...]) -> Statement:
    times, failures = totals.series["time"], totals.failures
    last = pd.Timedelta(seconds=round(3600 * totals.series["hours"].iloc[-1]))
    factors, zone_factors, grid = factor_tables(job, totals.sums)
    published, on_published = published_table(job, totals.sums)
    notes += on_published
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
        published_factors=published,
        published_rule=job.publication.rule if job.publication else None,
        failed_intervals=failures,
        series=totals.series,
        grid=grid,
        compensation=totals.of_compensation(),
        notes=(*notes, *totals.notes),
    )
