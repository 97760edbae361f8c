"""Comparing a stored statement with the one that its checkpoints give now, figure by figure."""

from collections.abc import Iterator, Mapping
from typing import Any

from lossalloc.results.difference import Differ
from lossalloc.settlement.storage.folder import STATEMENT
from lossalloc.settlement.verification.findings import TOLERANCE, Finding

# Texts that name files, which may have been renamed; and what only the revised folder could confirm.
_LEFT_OUT = ("checks", "profile_files", "revision", "adjustments", "changed_intervals")


def restated_differences(stored: Mapping[str, Any], restated: Mapping[str, Any]) -> Iterator[Finding]:
    old, new = (
        {key: value for key, value in side.items() if key not in _LEFT_OUT} for side in (stored, restated)
    )
    for change in Differ(TOLERANCE, 1e-13).changes(old, new, in_context=False):
        problem = f"{change.where} does not follow from the checkpoints"
        yield Finding(STATEMENT, problem, None, None, change.old, change.new)
