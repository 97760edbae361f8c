"""The result of `verify`."""

from lossalloc.report.document import Cell, Column, Document, Table
from lossalloc.settlement.verification.findings import Finding, Verification

_OUTCOMES = {True: "Passed.", False: "FAILED.", None: "Not done."}
_SHOWN_OF_A_HASH = 12


def describe_verification(result: Verification) -> Document:
    files = ", ".join(list(dict.fromkeys(finding.file for finding in result.findings))[:5])
    outcome = "Verified: nothing differs" if result.verified else f"NOT verified: see {files}"
    facts = [
        (check.check.capitalize(), f"{_OUTCOMES[check.passed]} {check.scope}") for check in result.checks
    ]
    columns = [
        Column("file", "File"),
        Column("time", "Interval"),
        Column("party", "Party"),
        Column("problem", "Problem"),
    ]
    columns += [Column("stored", "Stored", 6), Column("found", "Found", 6)]
    table = Table(
        "findings", "What differs", columns, list(map(_row, result.findings)), data_only=result.verified
    )
    answer = [("Folder", result.folder), ("Outcome", outcome)]
    return Document("Verification of a settlement", facts, [table], "findings", result.notes, answer)


def _row(finding: Finding) -> list[Cell]:
    values = (
        f"{value[:_SHOWN_OF_A_HASH]}..." if isinstance(value, str) and len(value) == 64 else value
        for value in (finding.stored, finding.found)
    )
    return [finding.file, finding.time, finding.party, finding.problem, *values]
