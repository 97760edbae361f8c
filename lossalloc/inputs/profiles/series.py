"""From a header, or an ID in a long table, to what its readings set and in which unit."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from lossalloc.errors import did_you_mean
from lossalloc.inputs.profiles.columns import (
    ACTIVE,
    GRID_SERIES,
    QUANTITIES,
    REACTIVE,
    Column,
    quantity_in,
    read_header,
    read_quantity,
)
from lossalloc.inputs.profiles.meters import Meters, as_id, read_meters
from lossalloc.inputs.profiles.source import Source
from lossalloc.inputs.tables.cells import fold, quote, trim
from lossalloc.inputs.tables.units import FACTOR, UNITS, Unit, unit_in, without_unit

_TAKE_FACTORS = ("load", "gen", "sgen", "storage", "transaction", "zone")
# SimBench's tables hold factors, under the names that its elements have in their column `profile`.
_SIMBENCH_LOAD = re.compile(r"(.+)_([pq])load")
_SIMBENCH_KINDS = {
    "resprofile": ("sgen", "gen"),
    "powerplantprofile": ("gen", "sgen"),
    "storageprofile": ("storage",),
}
PRICE_PER_KWH = re.compile(r"(?:/|per[ _])\s*kwh", re.IGNORECASE)


class Target(NamedTuple):
    column: Column
    meter: str = ""  # where a table of meters leads to the column, which may then have several
    share: float = 1.0
    place: str = ""  # of the meter in that table


@dataclass(frozen=True)
class Series:
    name: str  # its header, or its ID in a long table
    position: int  # of the column with its readings
    row: int  # where the name first stands
    unit: Unit | None
    targets: tuple[Target, ...]

    @property
    def quantity(self) -> str:
        return self.targets[0].column.quantity


class UnexplainedError(ValueError):
    """Neither the name nor the source says what a series is."""


class Naming:
    """What one source makes of names."""

    def __init__(self, source: Source) -> None:
        self._source, keys = source, source.keys
        self.meters: Meters | None = read_meters(source)
        self._unit = UNITS[keys.unit.casefold()] if keys.unit else None
        self._meaning = self._read_meaning(keys.meaning) if keys.meaning else None
        stem = source.path.stem.lower() if source.path else ""
        self._simbench_kinds = _SIMBENCH_KINDS.get(stem, ()) if self._unit in (None, FACTOR) else ()
        self._chosen = {}
        for header, text in keys.columns.items():
            if (found := read_header(text)) is None:
                raise source.refusal(
                    f"columns: {quote(text)} is not of the form KIND.ID.QUANTITY, such as load.Mill.p_mw, "
                    f"nor one of {', '.join(GRID_SERIES)}."
                )
            self._chosen[header] = found

    def _read_meaning(self, text: str) -> tuple[str, str, Unit | None]:
        if (found := read_header(text)) and not found[0].id:
            return found[0].kind, found[0].quantity, found[1]
        kind, _, word = map(fold, text.partition("."))
        if quantity := read_quantity(kind, word):
            return kind, *quantity
        known = [f"{kind}.{quantity}" for kind, quantities in QUANTITIES.items() for quantity in quantities]
        raise self._source.refusal(
            f"as: {quote(text)} is not of the form KIND.QUANTITY, such as load.p_mw."
            f"{did_you_mean(text[:60], known)}"
        )

    def series(self, name: str, position: int, row: int, stated: Unit | None = None, key: str = "") -> Series:
        """`stated` is a unit that the table gives elsewhere. `key` is the name as `columns` spells it."""
        if key:
            column, named = self._chosen[key]
            targets, stated = [Target(replace(column, header=name))], named or stated or unit_in(name)
        else:
            is_meter = self.meters is not None and as_id(name) in self.meters.connections
            bare, named = (name, None) if is_meter else without_unit(name)
            targets, stated = self._targets(bare, named or stated)
        first = targets[0].column
        if first.kind == "price":
            self.check_price(name)
        unit = self._agreed_unit(name, first, stated)
        basis = "cell" if unit is None else "factor" if unit == FACTOR else "metered"
        described = (
            target._replace(column=replace(target.column, basis=basis, reactive=self._source.keys.reactive))  # type: ignore[arg-type]
            for target in targets
        )
        return Series(name, position, row, unit, tuple(described))

    def check_price(self, header: str) -> None:
        if PRICE_PER_KWH.search(header) and self._source.keys.multiplier == 1:
            raise ValueError(
                f"{quote(header)} is a price per kWh, and prices count per MWh. Give its source "
                "`multiplier: 1000`, or `multiplier: 10` if it is in cents or pence."
            )

    def _targets(self, name: str, stated: Unit | None) -> tuple[list[Target], Unit | None]:
        if self.meters is not None and (meter := as_id(name)) in self.meters.connections:
            targets, unit = [], stated
            for element, share, place in self.meters.connections[meter]:
                column, unit = self._element(element, stated)
                targets.append(Target(column, meter, share, place))
            return targets, unit
        if found := read_header(name):
            return [Target(found[0])], found[1] or stated
        if self.meters is not None:
            near = self._meters_by_digits.get(name.lstrip("0"))
            hint = f" It has {quote(near)}, and leading zeros count." if near else ""
            raise ValueError(
                f"meter {quote(name)} is not in {self.meters.name}.{hint} Add it, or list it in `skip`."
            )
        if (load := _SIMBENCH_LOAD.fullmatch(name)) and self._unit in (None, FACTOR):
            quantity = "p_mw" if load[2] == "p" else "q_mvar"
            return [Target(Column(name, "load", load[1], quantity, names_profile=True))], FACTOR
        if self._simbench_kinds:
            kinds = self._meaning[:1] if self._meaning else self._simbench_kinds
            return [Target(Column(name, kind, name, "p_mw", names_profile=True)) for kind in kinds], FACTOR
        if self._meaning is None:
            raise UnexplainedError(name)
        column, unit = self._bare(name, self._meaning[0], stated)
        return [Target(column)], unit

    @cached_property
    def _meters_by_digits(self) -> dict[str, str]:
        """Spreadsheets drop an ID's leading zeros."""
        return {meter.lstrip("0"): meter for meter in (self.meters.connections if self.meters else ())}

    def _element(self, text: str, stated: Unit | None) -> tuple[Column, Unit | None]:
        """An entry of the table of meters."""
        if found := read_header(text):
            return found[0], found[1] or stated
        kind, dot, identifier = text.partition(".")
        if not dot or fold(kind) not in QUANTITIES:
            if self._meaning is None:
                raise UnexplainedError(text)
            kind, identifier = self._meaning[0], text
        column, unit = self._bare(trim(identifier), fold(kind), stated)
        return replace(column, header=".".join(column.key)), unit

    def _bare(self, identifier: str, kind: str, stated: Unit | None) -> tuple[Column, Unit | None]:
        _, quantity, unit = self._meaning or (kind, "", None)
        if kind in GRID_SERIES:
            return Column(identifier, kind, "", kind), stated or unit or unit_in(identifier)
        unit = stated or unit
        # A table's own column of units may list Mvar among the MW.
        is_open = quantity not in QUANTITIES[kind] or (stated and stated.is_reactive and not self._unit)
        if is_open and (known := unit or self._unit):
            quantity = quantity_in(kind, known) or ""
        if quantity not in QUANTITIES[kind]:
            raise UnexplainedError(identifier)
        return Column(identifier, kind, identifier, quantity), unit

    def _agreed_unit(self, name: str, column: Column, stated: Unit | None) -> Unit | None:
        if column.quantity not in (*ACTIVE, *REACTIVE):
            return None
        unit = self._unit or stated
        if unit is None:
            return None
        if stated and replace(stated, name="", is_reactive=False) != replace(
            unit, name="", is_reactive=False
        ):
            raise ValueError(f"{quote(name)} is in {stated.name}, but its source says {unit.name}. Mend one.")
        if (stated or unit).is_reactive and column.quantity in ACTIVE:
            raise ValueError(
                f"{quote(name)} is active power, which {(stated or unit).name} does not measure."
            )
        if unit == FACTOR and column.kind not in _TAKE_FACTORS:
            raise ValueError(f"{quote(name)} cannot be a factor. Give it in a unit of power.")
        return unit
