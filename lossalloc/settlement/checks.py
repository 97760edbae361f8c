"""The checks before billing, and what it means that one fails, in words that name no party."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from lossalloc.errors import FailedChecksError, InputError, did_you_mean

CHECKS = {
    "coverage": "some loads or generators lack readings, so fixed values are billed for them",
    "scaling": "the grid model scales some readings",
    "reactive": "some reactive power stays fixed while the active power moves",
    "sign": "some readings seem to have the wrong sign",
    "size": "some readings seem to be in the wrong unit",
    "register": "some readings seem to be a meter's running total",
    "unread": "a table of readings has a column of energy or of direction that was not read",
    "zone": "some loads draw more than their whole zone",
    "overlap": "some time is billed more than once",
    "uncovered": "some time is not billed",
    "stamps": "some readings may be placed one interval late",
    "step": "some series have fewer readings than there are intervals",
    "meters": "some meters were never read",
    "slack": "generation and load are further apart than the grid model explains",
    "metered": "the metered loss is far from that of the grid model",
}


@dataclass(frozen=True)
class Strictness:
    """Which failed checks stop a settlement."""

    is_strict: bool
    allowed: Collection[str]

    def __post_init__(self) -> None:
        if self.allowed and not self.is_strict:
            raise InputError("--allow has no effect without --strict. Give both.")
        for name in self.allowed:
            if name not in CHECKS:
                raise InputError(f"--allow: there is no check '{name}'.{did_you_mean(name, CHECKS)}")

    def enforce(self, failed: Iterable[tuple[str, str]]) -> None:
        """`failed` has the name and the text of each check that failed. It is read only if need be."""
        if self.is_strict and (found := [check for check in failed if check[0] not in self.allowed]):
            names = ", ".join(dict.fromkeys(name for name, _ in found))
            lines = [
                f"--strict: nothing is billed, as these checks failed: {names}. "
                "Mend the inputs, or accept a check with --allow NAME.",
                *(f"{name}: {text}" for name, text in found),
            ]
            raise FailedChecksError("\n  ".join(lines))
