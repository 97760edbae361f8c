"""What differs between two results in their JSON form. Rows are matched by name, whatever their order."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

# How a result came about explains a difference, but is none itself.
CONTEXT = ("provenance", "method", "options")
IGNORED = ("schema", "notes", "sign_convention", "bid")  # "bid" is only a position in the spec
# Results that were stored before these keys existed must still agree with new ones.
LATER_KEYS = (
    "stored_loss_mw",
    "fed_in_mw",
    "due",
    "due_by_month",
    "balance",
    "holdings",
    "checks",
    "profile_files",
    "coverage",
    "metering",
    "estimated_mwh",
    "loss_origin",
    "voltages",
    "voltages_by_month",
    "revision",
    "adjustments",
    "changed_intervals",
)
NAMING_FIELDS = (
    *("month", "party", "owner", "id", "bus", "zone", "voltage", "branch", "from", "to", "source", "load"),
    *("time", "reduction_percent"),
)
_ABSENT = object()


@dataclass(frozen=True)
class Change:
    where: str
    change: str  # "moved", "appeared" or "vanished"
    old: float | str | None
    new: float | str | None


@dataclass(frozen=True)
class Difference:
    old: str
    new: str
    tolerance: float
    relative_tolerance: float
    changes: tuple[Change, ...]  # empty if the two agree
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Differ:
    tolerance: float = 0.0
    relative_tolerance: float = 0.0

    def changes(
        self, old: Mapping[str, Any], new: Mapping[str, Any], *, in_context: bool
    ) -> Iterator[Change]:
        """Those among the CONTEXT keys, or those among all others."""
        old, new = ({k: v for k, v in side.items() if (k in CONTEXT) == in_context} for side in (old, new))
        for key in (old.keys() ^ new.keys()).intersection(LATER_KEYS):
            del (old if key in old else new)[key]
        return self._between(old, new, "")

    def _between(self, old: Any, new: Any, where: str) -> Iterator[Change]:
        if old is _ABSENT or new is _ABSENT:
            yield Change(where, "appeared" if old is _ABSENT else "vanished", _gist(old), _gist(new))
        elif isinstance(old, dict) and isinstance(new, dict):
            missing = 0.0 if where.endswith("injections_mw") else _ABSENT  # it lists only what is not zero
            for key in (key for key in old | new if key not in IGNORED or missing == 0):
                place = f"{where}.{key}" if where else key
                yield from self._between(old.get(key, missing), new.get(key, missing), place)
        elif _is_table(old) and _is_table(new):
            old, new = _by_name(old), _by_name(new)
            for name in old | new:
                yield from self._between(old.get(name, _ABSENT), new.get(name, _ABSENT), f"{where}[{name}]")
        elif not self._agree(old, new):
            yield Change(where, "moved", _gist(old), _gist(new))

    def _agree(self, old: Any, new: Any) -> bool:
        if _is_number(old) and _is_number(new):
            # Statements are in whole cents, and 0.03 - 0.02 is a hair over 0.01.
            allowed = self.tolerance * (1 + 1e-9) + (2 * math.ulp(old) if self.tolerance else 0)
            return math.isclose(old, new, rel_tol=self.relative_tolerance, abs_tol=allowed)
        return bool(old == new) and type(old) is type(new)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(row, dict) for row in value)


def _by_name(rows: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """A table without any of the usual names goes by its first text. Stepped bids go by price."""
    named, seen = {}, Counter[str]()
    for row in sorted(rows, key=_bid_price):
        parts = [str(row[key]) for key in NAMING_FIELDS if row.get(key) is not None]
        name = ", ".join(parts or [value for value in row.values() if isinstance(value, str)][:1])
        seen[name] += 1
        while (unique := f"{name} #{seen[name]}" if seen[name] > 1 else name) in named:
            seen[name] += 1
        named[unique] = row
    return named


def _bid_price(row: dict[str, Any]) -> float:
    return row["price"] if "bid" in row and _is_number(row.get("price")) else 0.0


def _gist(value: Any) -> float | str | None:
    """One value to show: for a whole row, its loss."""
    if isinstance(value, dict):
        return next(
            (_gist(value[key]) for key in ("loss_mw", "loss_mwh", "accepted_mw") if key in value), None
        )
    if isinstance(value, list):
        return f"{len(value)} rows" if value and _is_table(value) else ", ".join(map(str, value))
    if isinstance(value, bool):
        return str(value).lower()
    return None if value is _ABSENT else value
