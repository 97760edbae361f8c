"""Whether the inputs are those that a folder was settled from, and if not, in which intervals they differ."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lossalloc.settlement.job import Job, Timeline
from lossalloc.settlement.revision.changes import NONE, old_rows
from lossalloc.settlement.statement import StatementProvenance
from lossalloc.settlement.storage.fingerprints import Fingerprints
from lossalloc.settlement.storage.finished import FinishedFolder
from lossalloc.settlement.storage.folder import MANIFEST, STATEMENT
from lossalloc.settlement.verification.findings import MOST_IN_A_TABLE, Finding, differing


def changed_inputs(
    folder: FinishedFolder, given: StatementProvenance, files: Sequence[tuple[str, str]]
) -> list[Finding]:
    """`files` has the name and the hash of each file of the profiles. A file may have been renamed."""
    stored, statement, findings = folder.manifest["inputs"], folder.statement, list[Finding]()
    for kind in ("case", "spec", "profiles"):
        name, digest = getattr(given, kind), getattr(given, f"{kind}_sha256")
        if digest != stored[kind]:
            other = Finding(name, "has another hash than was settled", None, None, stored[kind], digest)
            findings += _changed_files(folder, files, other) if kind == "profiles" else [other]
        if getattr(statement.provenance, f"{kind}_sha256") != stored[kind]:
            findings.append(Finding.of_file(STATEMENT, f"has another hash of the {kind} than {MANIFEST}"))
    stated = {"method": statement.method, "price": statement.price, "reference": statement.reference}
    pairs = [(name, value, stored[name]) for name, value in stated.items()]
    pairs += [(name, statement.options.get(name), value) for name, value in stored["options"].items()]
    return findings + [
        Finding(STATEMENT, f"has another {name} than {MANIFEST}", None, None, str(ours), str(theirs))
        for name, ours, theirs in pairs
        if ours != theirs and name in {**stated, **statement.options}
    ]


def _changed_files(
    folder: FinishedFolder, files: Sequence[tuple[str, str]], of_all: Finding
) -> list[Finding]:
    before = {file.sha256: file.name for file in folder.statement.profile_files or ()}
    now = {digest: name for name, digest in files}
    if not before or len(before) == len(now) == 1:
        return [of_all]
    gone = {name: digest for digest, name in before.items() if digest not in now}
    findings = [
        Finding(name, "is no file of this settlement", None, None, gone.pop(name, None), digest)
        for digest, name in now.items()
        if digest not in before
    ]
    findings += [
        Finding(name, "was settled, and is not given", None, None, digest, None)
        for name, digest in gone.items()
    ]
    return findings or [
        Finding.of_file(of_all.file, "are the same files, but in another order or read otherwise")
    ]


def changed_bid_prices(folder: FinishedFolder, job: Job) -> Iterator[Finding]:
    """In format 1, neither a checksum nor a sum covers them."""
    if folder.is_format_one and (bought := folder.statement.compensation):
        prices = pd.DataFrame({"price": job.market.bids.price}).rename_axis("bid")
        yield from differing(STATEMENT, "the bid's {} is not the spec's", bought.bids, prices)


def changed_intervals(
    folder: FinishedFolder, profiles: Timeline, given: Fingerprints
) -> tuple[list[Finding], set[int]]:
    """And the chunks that they are in. Format 1 tells only which intervals there were."""
    times, stored = folder.statement.series["time"], folder.fingerprints
    old_row = old_rows(times, profiles.times)
    kept = old_row != NONE
    is_changed = np.zeros(len(old_row), bool)
    if stored and len(stored.intervals) == len(times) and "columns" not in given.changed_terms(stored):
        is_changed = kept & (np.array(stored.intervals)[old_row] != np.array(given.intervals))

    def findings() -> Iterator[Finding]:
        for problem, starts in {
            "has other values than were settled": profiles.times[is_changed],
            "has an interval that was not settled": profiles.times[~kept],
            "lacks an interval that was settled": times[~np.isin(np.arange(len(times)), old_row)],
        }.items():
            for start in list(starts[:MOST_IN_A_TABLE]):
                yield Finding("profiles", problem, start.isoformat(), None, None, None)

    chunks = np.searchsorted(np.cumsum(folder.chunk_lengths), old_row[is_changed], side="right")
    return list(findings()), set(chunks.tolist())
