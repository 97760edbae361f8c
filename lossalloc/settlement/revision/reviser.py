"""One revision from start to end: opening the old folder, reusing it, and stating what has changed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lossalloc.errors import InputError, name_some
from lossalloc.settlement.billing.due import amounts_due
from lossalloc.settlement.billing.parties import TRANSACTION, billed_parties
from lossalloc.settlement.job import Job, Timeline
from lossalloc.settlement.revision.adjustments import adjustments, shared_out
from lossalloc.settlement.revision.as_billed import as_billed
from lossalloc.settlement.revision.changes import NONE, Changes, by_figures, by_fingerprints, old_rows
from lossalloc.settlement.revision.reuse import Copying, plan_reuse
from lossalloc.settlement.statement import Revision, Statement
from lossalloc.settlement.storage.fingerprints import Fingerprints
from lossalloc.settlement.storage.finished import FinishedFolder
from lossalloc.settlement.storage.folder import STATEMENT, Folder, checksum, json_bytes
from lossalloc.settlement.storage.format_one import NO_OWNER
from lossalloc.settlement.verification.arithmetic import statement_sums
from lossalloc.settlement.workers.scheduling import ChunkStore


def open_revised(old: Path, new: Path) -> FinishedFolder:
    """What was billed must be beyond doubt. A damaged chunk does no harm, as it can be settled again."""
    if _is_within(new, old) or _is_within(old, new):
        raise InputError(
            f"{new}: a revision leaves {old} as it is, so neither folder may be, or be inside, the other. "
            "Name a new folder with -o."
        )
    folder = FinishedFolder(old)
    statement = folder.statement
    faults = [f"{name} {fault}" for name in folder.final_files if (fault := folder.fault(name))]
    if folder.is_format_one and any(statement_sums(statement)):
        faults.append(f"{STATEMENT} does not add up")
    if faults:
        raise InputError(
            f"{old}: {name_some(faults)}, so what it billed is in doubt. Restore the folder. "
            "`lossalloc verify` tells what differs."
        )
    return folder


def _is_within(path: Path, folder: Path) -> bool:
    places = (path.resolve(), *path.resolve().parents)
    return folder.exists() and any(place.exists() and place.samefile(folder) for place in places)


class Reviser:
    def __init__(
        self,
        old: FinishedFolder,
        job: Job,
        profiles: Timeline,
        fingerprints: Fingerprints,
        currency: str | None,
    ) -> None:
        self._old, self._job, self._months = old, job, profiles.months
        self._old_row = old_rows(old.statement.series["time"], profiles.times)
        self._refuse_another_settlement(currency)
        before = old.fingerprints
        self._changes = by_fingerprints(before, fingerprints, self._old_row) if before else None
        self._damaged = set[int]()
        self._plan = plan_reuse(job, self._months, old.chunk_lengths * old.is_of_this_build, self._changes)
        self.chunk_lengths = self._plan.lengths

    def _refuse_another_settlement(self, currency: str | None) -> None:
        path, before = self._old.path, self._old.statement
        if (self._old_row == NONE).all():
            raise InputError(
                f"{path}: it runs from {before.start} to {before.end}, and shares no interval with these "
                "profiles. Name the settlement of this period, or leave out --revises."
            )
        if currency and before.provenance.currency not in (None, currency):
            raise InputError(
                f"{path}: it billed in {before.provenance.currency}, and the spec has {currency}. "
                "Adjustments need one currency: change the spec's, or leave out --revises."
            )

    def reuse(self, folder: Folder, settle_missing: Callable[[ChunkStore], None]) -> None:
        """Copy what is unchanged, and meanwhile settle what is not. Only damaged chunks are then missing."""
        copying = Copying(self._old, folder, self._plan)
        with copying.under_way():
            settle_missing(copying)
        self._damaged = copying.damaged

    def revised(self, new: Statement, folder: Path, inputs: Mapping[str, Any]) -> tuple[Statement, bytes]:
        """`new` as a revision, and the amounts that its adjustments are against, as the file billed.json."""
        changes = self._changes or by_figures(self._old, new, folder, inputs, self._old_row)
        old = self._billed(changes)
        unchanged = changes.unchanged_months(old, new, self._months)
        statement, held = as_billed(new, shared_out(old, new), unchanged)
        reused = (self._plan.lengths[number] for number in self._plan.reused if number not in self._damaged)
        revision = Revision(
            number=old.revision.number + 1 if old.revision else 1,
            revises=self._old.path.resolve().name,
            statement_sha256=checksum((self._old.path / STATEMENT).read_bytes()),
            changed_terms=tuple(changes.terms),
            reused_intervals=sum(reused),
            unchanged_months=tuple(unchanged),
            held_months=tuple(held),
            joins_unowned=NO_OWNER in old.due.index,
        )
        statement = replace(
            statement,
            revision=revision,
            adjustments=adjustments(statement, old.due_by_month),
            changed_intervals=changes.table(old, new),
        )
        billed = old.due_by_month[["month", "amount"]].fillna({"amount": 0.0}).reset_index().to_dict("list")
        notes = (*self._notes(statement, new, old, changes), *new.notes)
        return replace(statement, notes=notes), json_bytes(billed)

    def _billed(self, changes: Changes) -> Statement:
        """Format 1 did not store whose each transaction and bid is. The spec tells, if it is the same."""
        old, job = self._old.statement, self._job
        is_same_spec = not {"case", "spec"} & set(changes.terms)
        if not (self._old.is_format_one and is_same_spec and old.by == job.by == TRANSACTION):
            return old
        has_pool = len(old.allocation) > len(job.market.transactions)
        parties, is_supplied = (
            billed_parties(job.listed, job.market, job.by, has_pool),
            old.method == "incremental",
        )
        due = amounts_due(parties, old.allocation_by_month, old.months, old.compensation, is_supplied)
        return replace(old, **due)

    def _notes(
        self, statement: Statement, afresh: Statement, old: Statement, changes: Changes
    ) -> Iterator[str]:
        assert statement.revision is not None
        name, held = statement.revision.revises, statement.revision.held_months
        if count := int(changes.removed(old).sum()):
            yield (
                f"Of the {old.intervals:,} intervals of {name}, this revision leaves out {count:,}. The "
                "adjustments give back all that was billed for them."
            )
        was_settled = (changes.old_row != NONE) & ~old.series["failed"].to_numpy()[changes.old_row]
        if count := int((was_settled & statement.series["failed"]).sum()):
            yield (
                f"Of the intervals that {name} settled, {count:,} failed this time. The adjustments give "
                "back all that was billed for them."
            )
        if old.total_cost is not None and statement.total_cost is None:
            yield f"{name} had a price, and this revision has none. The loss at the price is given back."
        if not self._old.is_of_this_build:
            yield (
                f"Another build of lossalloc (version {old.provenance.version}) made {name}, so every "
                "interval was settled again. In a month with changed inputs, the adjustments include any "
                "difference between the two builds."
            )
        if self._old.is_format_one and not changes.terms:
            yield (
                f"{name} has format 1, which keeps no trace of each interval's inputs. An interval counts as "
                "unchanged if its price, its loss and its shares are."
            )
        if statement.revision.joins_unowned:
            yield f"{name} billed all that has no owner as one, so those adjustments stand under {NO_OWNER}."
        if held:
            gap = (statement.due_by_month["amount"] - afresh.due_by_month["amount"]).abs().fillna(0.0).max()
            yield (
                f"The money of {name_some(held, 12)} stays as billed, since the inputs are unchanged. "
                f"Settled afresh, a party's amount for a month would differ by up to {gap:,.2f}."
            )
        if self._damaged:
            count = sum(self._plan.lengths[number] for number in self._damaged)
            yield f"Files of {name} are damaged, so {count:,} unchanged intervals were settled again."
