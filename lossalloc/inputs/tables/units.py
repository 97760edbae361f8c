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
_LAST_WORD = re.compile(r"(?:^|[\s_.])([km](?:w|var)h?|wh|varh)$")


def unit_in(header: str) -> Unit | None:
    """The unit that a header states, as `Mill [kW]` and `energy_kwh` do. `EUR/MWh` states none."""
    text = header.casefold()
    words = _BRACKETED.findall(text) + ([] if "per" in re.split(r"[\s_]", text) else _LAST_WORD.findall(text))
    return next(filter(None, map(_OF_POWER_AND_ENERGY.get, words)), None)
