"""The errors that lossalloc raises on purpose. Each message names the place and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches

MOST_PROBLEMS_SHOWN = 50


class LossallocError(Exception):
    """Base of every error that is the input's fault rather than a bug."""


class InputError(LossallocError):
    """A case, spec, table or argument cannot be used. `problems` holds every fault found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        lines = [f"{len(self.problems)} problems:", *self.problems[:MOST_PROBLEMS_SHOWN]]
        if len(self.problems) > MOST_PROBLEMS_SHOWN:
            lines.append(f"... and {len(self.problems) - MOST_PROBLEMS_SHOWN} more")
        return "\n  ".join(lines)


class NotApplicableError(InputError):
    """The chosen method has no meaning for this case and spec."""


class FailedChecksError(InputError):
    """Checks before billing failed, and the caller asked for no statement in that case."""


class NoSolutionError(LossallocError):
    """A power flow diverged, or no dispatch or purchase meets the constraints."""


def refuse(place: str, problems: Iterable[str]) -> None:
    """Raise one InputError with all of `problems`, each behind `place`, if there are any."""
    if found := [f"{place}: {problem}" for problem in problems]:
        raise InputError(*found)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a leading space, that suggests the nearest known word; empty if none is near."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def name_some(names: Iterable[str], most: int = 5) -> str:
    """The first few names, and a count of the rest."""
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest
