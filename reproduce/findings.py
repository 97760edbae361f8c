"""A printed figure beside ours, and the verdict on the two."""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Claim:
    """Ours must lie `within` this distance of the print, or of `corrected` if there is one."""

    verdict: str
    within: float | None
    reason: str = ""
    corrected: float | None = None


def matches(within: float) -> Claim:
    return Claim("matches", within)


def approximate(within: float, reason: str) -> Claim:
    return Claim("approximate", within, reason)


def misprint(corrected: float, within: float, reason: str) -> Claim:
    return Claim("misprint", within, reason, corrected)


def not_reproducible(reason: str) -> Claim:
    return Claim("not reproducible", None, reason)


@dataclass(frozen=True)
class Finding:
    table: str
    figure: str
    printed: float | None
    ours: float | None
    claim: Claim

    @property
    def holds(self) -> bool:
        if self.claim.within is None:
            return True
        wanted = self.printed if self.claim.corrected is None else self.claim.corrected
        return self.ours is not None and wanted is not None and abs(self.ours - wanted) <= self.claim.within


@dataclass
class Chapter:
    citation: str
    inputs: str  # which are published, and which are reconstructed
    findings: list[Finding] = field(default_factory=list)
    pictures: dict[str, Path] = field(default_factory=dict)  # by caption


def published(name: str) -> list[dict[str, str]]:
    with (ROOT / "configs/published" / f"{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def printed_figures(name: str) -> Iterator[tuple[str, str, str, float]]:
    """Table, quantity, what it is of, and the printed value."""
    return ((row["table"], row["quantity"], row["of"], float(row["printed"])) for row in published(name))


def by(rows: list[dict], key: str) -> Mapping[str, dict]:
    return {row[key]: row for row in rows}
