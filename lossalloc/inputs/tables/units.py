"""The units in which power and energy are given."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Unit:
    name: str
    per_mega: float = 1.0  # so many make one MW, MWh, Mvar or Mvarh
    is_energy: bool = False
    is_reactive: bool = False


FACTOR = Unit("factor")  # of the case's own value
_OF_POWER_AND_ENERGY = {
    (name := prefix + base + hour).casefold(): Unit(name, per_mega, bool(hour), base == "var")
    for base in ("W", "var")
    for hour in ("", "h")
    for prefix, per_mega in (("", 1e6), ("k", 1e3), ("M", 1.0))
}
UNITS = {**_OF_POWER_AND_ENERGY, FACTOR.name: FACTOR}

_BRACKETED = re.compile(r"[(\[]\s*(\w+)\s*[)\]]")
_NAME_AND_UNIT = re.compile(rf"(.*\S) ?{_BRACKETED.pattern}")
_CAMEL_UNIT = re.compile(r"(?<=[a-z]{2})(?=[kK][WwVv]|M[WwVv])")
_WORD = r"(?:^|[\s_.-])"
# A power is a common part of a name, as in "PV 5 MW" or "kW_house", so it counts only at the end.
_LAST_WORD = re.compile(rf"{_WORD}([km](?:w|var)h?|wh|varh)$")
_ENERGY_WORD = re.compile(rf"{_WORD}(?<!\d.)([km](?:w|var)h)[\s_-]")
_RATE = re.compile(r"(?:^|[\s_])per[\s_]|(?:per_|/ )[km]wh")


def unit_in(header: str) -> Unit | None:
    """The unit that a header states, as `Mill [kW]`, `energyKwh` and `kWh used` do. `EUR/MWh` states none."""
    text = _CAMEL_UNIT.sub("_", header).casefold()
    words = _BRACKETED.findall(text)
    if not _RATE.search(text):
        words += _LAST_WORD.findall(text) + _ENERGY_WORD.findall(text)
    return next(filter(None, map(_OF_POWER_AND_ENERGY.get, words)), None)


def without_unit(header: str) -> tuple[str, Unit | None]:
    """`Mill [kW]` is the name Mill, and a unit."""
    match = _NAME_AND_UNIT.fullmatch(header)
    unit = match and _OF_POWER_AND_ENERGY.get(match[2].casefold())
    return (match[1], unit) if match and unit else (header, None)
