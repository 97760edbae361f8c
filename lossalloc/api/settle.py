"""Settle many intervals into a folder, and open such a folder again."""

import datetime
import os
from collections.abc import Collection, Mapping
from contextlib import closing
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path
from typing import Any

from lossalloc.api.basis import checks_beforehand
from lossalloc.api.prepared_job import PreparedJob, prepare_job
from lossalloc.api.request import CaseSource, ProfilesSource, SpecSource
from lossalloc.grid.reference import SLACK
from lossalloc.report.formats.json import to_json
from lossalloc.settlement.checks import Strictness
from lossalloc.settlement.revision.reviser import Reviser, open_revised
from lossalloc.settlement.statement import Statement
from lossalloc.settlement.storage.finished import FinishedFolder
from lossalloc.settlement.storage.folder import BILLED, FINGERPRINTS, Folder, check_usable, json_bytes
from lossalloc.settlement.storage.stored import load_statement, statement_files
from lossalloc.settlement.workers.scheduling import Workforce


def settle(
    case: CaseSource,
    spec: SpecSource = None,
    *,
    profiles: ProfilesSource = None,
    output: str | os.PathLike[str],
    method: str | None = None,
    options: Mapping[str, Any] | None = None,
    price: float | None = None,
    by: str | None = None,
    reference: str | int = SLACK,
    timezone: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    start: str | datetime.date | None = None,
    end: str | datetime.date | None = None,
    revises: str | os.PathLike[str] | None = None,
    strict: bool = False,
    allow: Collection[str] = (),
    workers: int | None = None,
    scheduler: str | None = None,
) -> Statement:
    """Allocate each interval of `profiles` as `run` would, and add them up in the folder `output`.

    `profiles` is a path, a DataFrame, the keys of a source, or a list of these, joined with the spec's.
    `start` and `end` choose a period, the end excluded. Checks before billing that fail are in `checks`.
    With `strict`, one that `allow` does not name raises InputError instead, and no statement is written.
    The same call resumes one that was cut short. An interval that fails raises nothing: it is listed in
    `failed_intervals`, and `complete` is false. `reference` is that of the loss factors, as in `factors`.
    With `by="element"`, a method for buses keeps each generator's and each load's share apart.
    `revises` names a finished folder that this run corrects, and gives the statement its `adjustments`.
    The work goes to `workers` processes, by default one a core, or to the Dask scheduler at `scheduler`.
    """
    workforce = Workforce(workers, scheduler)
    strictness = Strictness(strict, [allow] if isinstance(allow, str) else allow)
    old = None if revises is None else open_revised(Path(revises), Path(output))
    check_usable(Path(output))
    with closing(workforce):
        prepared = prepare_job(
            case,
            spec,
            profiles,
            expect=None if old else workforce.expect,
            method=method,
            options=options,
            price=price,
            by=by,
            reference=reference,
            timezone=timezone,
            date_order=date_order,
            decimal=decimal,
            start=start,
            end=end,
        )
        beforehand = checks_beforehand(prepared.changing, prepared.job, prepared.profiles)
        strictness.enforce((note.kind, note) for note in beforehand)
        folder = Folder(Path(output), prepared.inputs | {"revises": old and old.identity})
        other = folder.other_version()
        if other is not None and folder.is_finished():
            stored = load_statement(folder.path)
            strictness.enforce(map(astuple, stored.checks or ()))
            return _noting(stored, other, "it is shown as stored")

        statement = _settle_into(folder, prepared.tried(), old, strictness, workforce)
    if other is not None:
        return _noting(statement, other, "it was not finished, and has been settled afresh")
    return statement


def read_statement(folder: str | os.PathLike[str]) -> Statement:
    """The statement of a folder that `settle` has finished, in this release or an earlier one."""
    return load_statement(Path(folder))


def _settle_into(
    folder: Folder,
    prepared: PreparedJob,
    old: FinishedFolder | None,
    strictness: Strictness,
    workforce: Workforce,
) -> Statement:
    job, profiles, fingerprints = prepared.job, prepared.profiles, prepared.fingerprints()
    reviser = old and Reviser(old, job, profiles, fingerprints, prepared.origin.currency)
    lengths = reviser.chunk_lengths if reviser else job.chunk_lengths(profiles.months)
    fill = partial(workforce.settle_missing, job, profiles, lengths)
    with folder.claimed():
        if reviser:
            reviser.reuse(folder, fill)
        fill(folder)
        statement = prepared.statement(map(folder.summary, range(len(lengths))))
        strictness.enforce(map(astuple, statement.checks or ()))
        files = {FINGERPRINTS: json_bytes(vars(fingerprints))}
        if reviser:
            statement, files[BILLED] = reviser.revised(statement, folder.path, prepared.inputs)
        folder.finish(files | statement_files(statement, to_json(statement)), lengths)
    return statement


def _noting(statement: Statement, version: str, outcome: str) -> Statement:
    """The note is about this call, so it is not stored."""
    note = f"Another build of lossalloc (version {version}) made this folder: {outcome}."
    return replace(statement, notes=(*statement.notes, note))
