"""Named options of the methods and of compensation: their defaults, and how their text is read."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from lossalloc.errors import InputError

Options: TypeAlias = Mapping[str, Any]
_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


@dataclass(frozen=True)
class Option:
    name: str
    default: Any
    takes: str  # what a value may be, in words
    meaning: str
    read: Callable[[str], Any]  # raises ValueError or KeyError

    def with_default(self, default: Any) -> "Option":
        return replace(self, default=default)

    def fault(self, text: str) -> str | None:
        try:
            self.read(text.strip())
        except (ValueError, KeyError):
            return f"option {self.name} takes {self.takes}, not '{text}'."
        return None


def choice(name: str, choices: tuple[str, ...], meaning: str) -> Option:
    """The first choice is the default."""
    by_text = {word: word for word in choices}
    takes = f"{', '.join(choices[:-1])} or {choices[-1]}"
    return Option(name, choices[0], takes, meaning, lambda text: by_text[text.lower().replace("_", "-")])


def switch(name: str, default: bool, meaning: str) -> Option:
    return Option(name, default, "true or false", meaning, lambda text: _TRUTH[text.lower()])


def number(name: str, default: float | None, lowest: float, highest: float, meaning: str) -> Option:
    def read(text: str) -> float:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if not (math.isfinite(value) and lowest <= value <= highest):
            raise ValueError(text)
        return value

    return Option(name, default, f"a number {_range(lowest, highest)}", meaning, read)


def count(name: str, default: int | None, lowest: int, highest: float, meaning: str) -> Option:
    def read(text: str) -> int:
        value = int(text) if text.isdigit() else float(text)
        if not lowest <= value <= highest or value % 1:
            raise ValueError(text)
        return int(value)

    return Option(name, default, f"a whole number {_range(lowest, highest)}", meaning, read)


def resolve(options: Iterable[Option], given: Mapping[str, str]) -> dict[str, Any]:
    """The value of each of `options`, from its text in `given` or else its default."""
    options = list(options)
    if faults := [fault for o in options if o.name in given and (fault := o.fault(given[o.name]))]:
        raise InputError(*faults)
    return {o.name: o.read(given[o.name].strip()) if o.name in given else o.default for o in options}


def _range(lowest: float, highest: float) -> str:
    return f"from {lowest:g} up" if math.isinf(highest) else f"from {lowest:g} to {highest:,.10g}"
