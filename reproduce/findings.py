"""A printed figure beside ours, and the verdict on the two."""

import csv
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FLOATING_POINT = 1e-9


@dataclass(frozen=True)
class Claim:
    """What is expected of a figure that is printed to `digits` decimals.

    Ours matches only if it rounds to the print. It may be further off, up to `within`, for a stated `reason`.
    """

    digits: int | None  # None if nothing is expected
    within: float = 0.0
    reason: str = ""
    corrected: float | None = None

    @property
    def rounding(self) -> float:
        return 0.0 if self.digits is None else 0.5 * 10.0**-self.digits

    @property
    def allowed(self) -> float:
        return max(self.rounding, self.within)


def matches(digits: int) -> Claim:
    return Claim(digits)


def approximate(digits: int, within: float, reason: str) -> Claim:
    return Claim(digits, within, reason)


def misprint(corrected: float, claim: Claim, reason: str) -> Claim:
    """`claim` holds for the corrected value."""
    return replace(claim, reason=f"{reason} {claim.reason}".strip(), corrected=corrected)


def not_reproducible(reason: str) -> Claim:
    return Claim(None, reason=reason)


@dataclass(frozen=True)
class Finding:
    table: str
    figure: str
    printed: float | None
    ours: float | None
    claim: Claim

    @property
    def verdict(self) -> str:
        claim = self.claim
        if claim.digits is None:
            return "not reproducible"
        wanted = self.printed if claim.corrected is None else claim.corrected
        if self.ours is None or wanted is None:
            return "FAILS"
        distance = abs(self.ours - wanted) - FLOATING_POINT
        if not distance <= claim.allowed:
            return "FAILS"
        if claim.corrected is not None:
            return "misprint"
        return "matches" if distance <= claim.rounding else "approximate"

    @property
    def holds(self) -> bool:
        return self.verdict != "FAILS"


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
