"""Check a finished settlement against its own files and against its inputs."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lossalloc.api.prepared_job import PreparedJob, prepare_as_stored
from lossalloc.api.request import CaseSource, ProfilesSource, SpecSource
from lossalloc.errors import InputError
from lossalloc.inputs.spec import load_spec
from lossalloc.report.formats.json import to_json
from lossalloc.settlement.revision.as_billed import as_billed
from lossalloc.settlement.storage.finished import DAMAGE, FinishedFolder
from lossalloc.settlement.storage.folder import CHECKSUMS, STATEMENT, checkpoint_name
from lossalloc.settlement.storage.interval_rows import instants
from lossalloc.settlement.verification.adding_up import added_up
from lossalloc.settlement.verification.findings import Check, Finding, Verification
from lossalloc.settlement.verification.inputs import changed_bid_prices, changed_inputs, changed_intervals
from lossalloc.settlement.verification.recomputation import Recomputation, sampled_chunks
from lossalloc.settlement.verification.restating import restated_differences
from lossalloc.settlement.workers.scheduling import Workforce

SAMPLED_INTERVALS = 1000
MOST_FINDINGS = 200  # of each check
CHECKS = ("inputs", "checksums", "sums", "recomputation")


def verify(
    folder: str | os.PathLike[str],
    case: CaseSource,
    spec: SpecSource = None,
    *,
    profiles: ProfilesSource = None,
    sample: int | None = SAMPLED_INTERVALS,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Verification:
    """Check the inputs' hashes and the folder's checksums, add its intervals up, and settle some again.

    At least `sample` intervals are settled again, or all if it is None. The method, the options and the ways
    of reading are the folder's. What differs raises nothing: it is in `findings`, and `verified` is false.
    """
    workforce = Workforce(workers, scheduler)
    if sample is not None and sample < 0:
        raise InputError(f"--sample takes a number of intervals from 0 up, not {sample}.")
    verifier = _Verifier(FinishedFolder(Path(folder)))
    if verifier.check_files():
        prepared = verifier.check_inputs(case, spec, profiles)
        verifier.check_sums(prepared)
        if prepared is not None:
            verifier.recompute(prepared, sample, workforce)
    return verifier.verification()


class _Verifier:
    def __init__(self, folder: FinishedFolder) -> None:
        self._folder = folder
        self._checks: dict[str, Check] = {}
        self._findings: dict[str, list[Finding]] = {}
        self._notes: list[str] = []
        self._suspects = set[int]()  # chunks
        self._recomputed, self._why_not = 0, "The statement cannot be read."

    def _record(self, check: str, scope: str, findings: Iterable[Finding]) -> None:
        found = list(dict.fromkeys(findings))
        self._checks[check], self._findings[check] = Check(check, not found, scope), found[:MOST_FINDINGS]
        if len(found) > MOST_FINDINGS:
            self._notes.append(f"Only the first {MOST_FINDINGS} findings of the check of {check} are listed.")

    def check_files(self) -> bool:
        """Returns whether the statement can be read."""
        folder = self._folder
        faults = [(name, fault) for name in folder.final_files if (fault := folder.fault(name))]
        try:
            folder.statement  # noqa: B018
        except InputError as error:
            if not any((folder.path / name).exists() for name in (STATEMENT, CHECKSUMS)):
                raise
            faults = faults or [(STATEMENT, f"cannot be opened: {error}")]
            self._record("checksums", "The final files.", (Finding.of_file(*fault) for fault in faults))
            return False
        faults += folder.stray_files()
        for number in range(len(folder.chunk_lengths)):
            if found := list(folder.chunk_faults(number)):
                faults += found
                self._suspects.add(number)
        scope = (
            "The Parquet files of the chunks, as format 1 has no other checksums."
            if folder.is_format_one
            else "Every file."
        )
        self._record("checksums", scope, (Finding.of_file(*fault) for fault in faults))
        return True

    def check_inputs(
        self, case: CaseSource, spec: SpecSource, profiles: ProfilesSource
    ) -> PreparedJob | None:
        """Returns the job, if it has the folder's intervals."""
        folder, origin = self._folder, self._folder.statement.provenance
        if spec is None and origin.spec_sha256 is not None:
            raise InputError(
                f"{folder.path}: it was settled with the spec {origin.spec}. Name that after the case."
            )
        try:
            prepared = prepare_as_stored(folder.path, case, spec, profiles).tried()
        except InputError as error:
            if not _are_all_there(case, spec, profiles):
                raise
            self._why_not = "The inputs cannot be settled."
            refusals = (
                Finding.of_file("inputs", f"cannot be settled as before: {each}") for each in error.problems
            )
            self._record("inputs", "As far as they can be read.", refusals)
            return None
        findings = changed_inputs(folder, prepared.origin, prepared.profiles.files)
        is_same_period = list(instants(prepared.profiles.times)) == list(
            instants(folder.statement.series["time"])
        )
        if findings or not is_same_period:
            intervals, chunks = changed_intervals(folder, prepared.profiles, prepared.fingerprints())
            self._suspects |= chunks
            findings += intervals
        findings += changed_bid_prices(folder, prepared.job)
        self._record("inputs", "The hashes of the case, the spec and the profiles.", findings)
        self._why_not = "The profiles have other intervals than the folder."
        return prepared if is_same_period else None

    def check_sums(self, prepared: PreparedJob | None) -> None:
        folder, findings = self._folder, list[Finding]()
        try:
            findings.extend(added_up(folder))
            if prepared and folder.is_of_this_build and self._checks["inputs"].passed and not self._suspects:
                findings.extend(
                    restated_differences(folder.read_json(STATEMENT), _restated(folder, prepared))
                )
        except DAMAGE as error:
            findings.append(
                Finding.of_file(STATEMENT, f"cannot be added up, as a table is not whole ({error!r})")
            )
        self._record("sums", f"All {len(folder.statement.series):,} intervals, by party and month.", findings)

    def recompute(self, prepared: PreparedJob, sample: int | None, workforce: Workforce) -> None:
        folder, lengths, intervals = self._folder, self._folder.chunk_lengths, prepared.job.intervals
        self._why_not = "None was asked for." if sample == 0 else "The folder no longer tells its chunks."
        if sample == 0 or sum(lengths) != intervals:
            return
        numbers = sampled_chunks(folder, intervals if sample is None else sample, self._suspects)
        recomputation = Recomputation(folder, numbers)
        workforce.settle_missing(prepared.job, prepared.profiles, lengths, recomputation)
        self._recomputed = sum(lengths[number] for number in numbers)
        self._record(
            "recomputation",
            f"{self._recomputed:,} of {intervals:,} intervals were computed again.",
            recomputation.findings,
        )
        if recomputation.findings and not folder.is_of_this_build:
            self._notes.append(
                f"Another build of lossalloc (version {folder.statement.provenance.version}) made this "
                "folder. If only the recomputation differs, verify it with that build."
            )

    def verification(self) -> Verification:
        findings = tuple(finding for name in CHECKS for finding in self._findings.get(name, ()))
        checks = tuple(self._checks.get(name) or Check(name, None, self._why_not) for name in CHECKS)
        return Verification(
            str(self._folder.path), not findings, checks, self._recomputed, findings, tuple(self._notes)
        )


def _restated(folder: FinishedFolder, prepared: PreparedJob) -> dict[str, Any]:
    """The statement that the checkpoints give, as JSON."""
    summaries = (folder.read_json(checkpoint_name(number)) for number in range(len(folder.chunk_lengths)))
    statement, revision = prepared.statement(summaries), folder.statement.revision
    if revision:
        statement, _ = as_billed(statement, folder.statement, revision.held_months)
    return json.loads(to_json(statement))


def _are_all_there(case: CaseSource, spec: SpecSource, profiles: ProfilesSource) -> bool:
    """A file that is named wrongly, or not at all, is the caller's slip, and says nothing of the folder."""
    given = [case, spec, *(profiles if isinstance(profiles, list | tuple) else [profiles])]
    paths = [Path(each) for each in given if isinstance(each, str | os.PathLike)]
    has_profiles = any(each is not None for each in given[2:]) or (spec is not None and _names_profiles(spec))
    return has_profiles and all(path.exists() for path in paths if path.suffix or path is not paths[0])


def _names_profiles(spec: SpecSource) -> bool:
    try:
        return bool(load_spec(spec).profiles)
    except InputError:
        return True
