"""The result of `diff`."""

import math
from collections import Counter

from lossalloc.report.document import Cell, Column, Document, Table
from lossalloc.results.difference import Change, Difference


def describe_difference(result: Difference) -> Document:
    counts = Counter(change.change for change in result.changes)
    relative = f", or {result.relative_tolerance:g} of the value" if result.relative_tolerance else ""
    facts = [
        ("Old", result.old),
        ("New", result.new),
        ("Tolerance", f"{result.tolerance:g}{relative}"),
        ("Outcome", ", ".join(f"{count:,} {word}" for word, count in counts.items()) or "no difference"),
    ]
    digits = min(max(1 - math.floor(math.log10(result.tolerance or 1e-12)), 2), 12)
    columns = [Column("where", "Where"), Column("change", "Change")]
    columns += [Column(key, key.capitalize(), digits) for key in ("old", "new", "difference")]
    rows = [_row(change) for change in result.changes]
    table = Table("changes", "Changes", columns, rows, data_only=not rows)
    return Document("Difference between two results", facts, [table], "changes", result.notes)


def _row(change: Change) -> list[Cell]:
    old, new = change.old, change.new
    gap = new - old if isinstance(old, int | float) and isinstance(new, int | float) else None
    return [change.where, change.change, old, new, gap]
