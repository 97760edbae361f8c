"""The result of `verify`."""

from dataclasses import astuple, fields

from lossalloc.errors import name_some
from lossalloc.report.document import Cell, Column, Document, Table
from lossalloc.settlement.verification.findings import Finding, Verification

_OUTCOMES = {True: "Passed.", False: "FAILED.", None: "Not done."}
_HASH_LENGTH, _SHOWN_OF_A_HASH = 64, 12


def describe_verification(result: Verification) -> Document:
    files = name_some(dict.fromkeys(finding.file for finding in result.findings), 3)
    outcome = "Verified: nothing differs" if result.verified else f"NOT verified: see {files}"
    facts = [(each.check.capitalize(), f"{_OUTCOMES[each.passed]} {each.scope}") for each in result.checks]
    columns = [Column(field.name, field.name, data_only=True) for field in fields(Finding)]
    rows: list[list[Cell]] = [[*astuple(finding), _sentence(finding)] for finding in result.findings]
    table = Table(
        "findings", "What differs", [*columns, Column("text", "Finding")], rows, data_only=result.verified
    )
    answer = [("Folder", result.folder), ("Outcome", outcome)]
    return Document("Verification of a settlement", facts, [table], "findings", result.notes, answer)


def _sentence(finding: Finding) -> str:
    place = ", ".join(filter(None, (finding.file, finding.time, finding.party)))
    if finding.stored is None and finding.found is None:
        return f"{place}: {finding.problem}"
    return f"{place}: {finding.problem} (stored {_shown(finding.stored)}, found {_shown(finding.found)})"


def _shown(value: float | str | None) -> str:
    if isinstance(value, str):
        return f"{value[:_SHOWN_OF_A_HASH]}..." if len(value) == _HASH_LENGTH else value
    return "nothing" if value is None else f"{value:z,.7f}".rstrip("0").rstrip(".")
