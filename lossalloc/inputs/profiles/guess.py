"""The source that a table seems to need, for the refusal to print. A unit is never guessed."""

import re
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from lossalloc.inputs.profiles.columns import QUANTITIES, quantity_in, read_header
from lossalloc.inputs.profiles.formats.table import Table
from lossalloc.inputs.profiles.numbers import NO_READING
from lossalloc.inputs.profiles.series import PRICE_PER_KWH
from lossalloc.inputs.profiles.source import Source
from lossalloc.inputs.profiles.times.entries import is_count
from lossalloc.inputs.profiles.times.headers import TimeColumns
from lossalloc.inputs.tables.cells import fold
from lossalloc.inputs.tables.units import UNITS, unit_in, without_unit

ID_NAMES = ("id", "meter", "meter_id", "mpan", "nmi", "name", "element", "variable", "series", "asset")
VALUE_NAMES = ("value", "reading", "energy", "power", "quantity", "consumption", "volume")
_SAMPLED_ROWS = 5000
_MOST_LONG_COLUMNS = 12
_NOT_IDS = (*NO_READING, "true", "false", *UNITS)
_MEANINGS = {
    "commit|in.?service": "gen.in_service",
    "(?:area|region|zon).*(?:load|demand)": "zone.load_mw",
    "sgen|solar|pv|wind": "sgen.p_mw",
    "storage|batter": "storage.p_mw",
    "gen(?!eral)|dispatch": "gen.p_mw",
}
_PRICE = re.compile(r"pri[cs]e|preis|/mwh|lmp|rrp")
_IN_CENTS = re.compile(r"(?<![a-z])(?:ct?|cents?|p|pence|rp)\.? ?(?:/|per)")
_PART_OF_A_DAY = re.compile(r"(\D*)\d\d?(?::\d\d)?")
_NUMBER = re.compile(r"[+-]?[\d.,]+(?:e[+-]?\d+)?", re.IGNORECASE)
_STEPS = {range(23, 26): "1h", range(46, 51): "30min", range(92, 101): "15min", range(276, 301): "5min"}
_BLANKS = {
    "UNIT": "the unit of the values (W, kW, MW; Wh, kWh, MWh in the interval; or factor)",
    "NUMBER": "what makes the price one per MWh",
    "STEP": "the length of an interval (as in 30min)",
    "START": "the time of step 0",
    "ZONE": "the time zone (as in Europe/London)",
    "ID": "the element's name or index",
}


@dataclass
class Guess:
    source: Source
    table: Table
    time: TimeColumns | None = None
    free: list[int] = field(default_factory=list)  # the columns that are neither times nor remarks
    unexplained: list[str] = field(default_factory=list)
    has_explained: bool = False

    def refusal(self, reason: str, *, has_bare_ids: bool = False) -> str:
        if self._has_a_row_for_each_day():
            return (
                "it seems to have a row for each meter and day, with a column for each period. Give each "
                "period a row instead, as pandas' melt does: meter, date, period and reading."
            )
        keys = {**self._of_values(has_bare_ids), **self._of_times()}
        lines = self.source.as_yaml(keys, *self._of_reactive_power(keys))
        blanks = [
            f"{word} with {what}" for word, what in _BLANKS.items() if re.search(rf"[ .]{word}\b", lines)
        ]
        todo = f"Replace {', and '.join(blanks)}, and check the rest" if blanks else "Check it first"
        lead = "Its source in the spec needs more" if self.source.place else "It needs a source in the spec"
        return f"{reason}. {lead}, as guessed below. {todo}:{lines}"

    def _has_a_row_for_each_day(self) -> bool:
        if self.time is None or list(self.time.positions) != ["date"]:
            return False
        periods = [name for name in self.unexplained if _PART_OF_A_DAY.fullmatch(name)]
        return any(len(periods) in counts for counts in _STEPS) and len(periods) < len(self.unexplained)

    def price_column(self) -> int | None:
        """The first column of prices, in a table that has none of energy."""
        names = self.table.header.names
        numeric = [p for p in self.free if _NUMBER.fullmatch(self.table.first_text(p))]
        if any(fold(names[p]) in VALUE_NAMES or unit_in(names[p]) or read_header(names[p]) for p in numeric):
            return None
        return next((p for p in numeric if _PRICE.search(names[p].lower())), None)

    def _of_price(self, position: int) -> dict[str, Any]:
        name = self.table.header.names[position]
        keys: dict[str, Any] = {"columns": {name: "price"}}
        if self._repeats_its_first_time() and (long := self.long_columns()):  # a row for each place
            place = self.table.first_text(long[0])
            keys = {"id": self.table.header.names[long[0]], "value": name, "columns": {place: "price"}}
        if PRICE_PER_KWH.search(name):
            keys["multiplier"] = 10 if _IN_CENTS.search(name.lower()) else "NUMBER"
        return keys

    def _of_reactive_power(self, keys: dict[str, Any]) -> list[dict[str, Any]]:
        """A second source, for a long table that has Mvar beside its MW."""
        if "id" not in keys or not keys.get("as", "").endswith(".p_mw"):
            return []
        units = {name: unit_in(name) for name in (self.table.header.names[p] for p in self.free)}
        meaning = keys["as"].replace(".p_mw", ".q_mvar")
        return [
            keys | {"value": name, "as": meaning, "unit": unit.name}
            for name, unit in units.items()
            if unit and unit.is_reactive and read_header(meaning.replace(".", ".ID."))
        ][:1]

    def long_columns(self) -> tuple[int, int] | None:
        """The columns of IDs and of values, if the table seems to have a row for each meter and time."""
        names = self.table.header.names
        free = [p for p in self.free if not read_header(names[p])]
        if len(free) > _MOST_LONG_COLUMNS:
            return None
        numeric = [p for p in free if _NUMBER.fullmatch(self.table.first_text(p))]
        ids = [p for p in free if fold(names[p]) in ID_NAMES]
        if self.source.keys.meaning is None:
            ids += (p for p in free if fold(names[p]).removesuffix("_id") in (*QUANTITIES, "bus"))
            ids += (p for p in free if p not in numeric and self.table.first_text(p).lower() not in _NOT_IDS)
            if not ids and self._repeats_its_first_time():
                ids = numeric[:1]
        values = [p for p in numeric if p not in ids[:1]]
        values.sort(key=lambda p: not (fold(names[p]) in VALUE_NAMES or unit_in(names[p])))
        return (ids[0], values[0]) if ids and values else None

    def _repeats_its_first_time(self) -> bool:
        rows = islice(self.table.cells(list(self.time.positions.values())), 2) if self.time else ()
        times = [list(cells) for _, cells in rows]
        return len(times) == 2 and times[0] == times[1]

    def _of_values(self, has_bare_ids: bool) -> dict[str, Any]:
        keys, names = self.source.keys, self.table.header.names
        if keys.id or has_bare_ids:
            return self._meaning(keys.value or "") if has_bare_ids else {}
        if not keys.meaning and not self.has_explained and (price := self.price_column()) is not None:
            return self._of_price(price)
        if long := self.long_columns():
            return {"id": names[long[0]], "value": names[long[1]], **self._meaning(names[long[1]])}
        if not self.unexplained:
            return {}
        if self.has_explained:
            return {"skip": [*keys.skip, *self.unexplained]}
        measured = {name: unit for name in self.unexplained if (unit := unit_in(name))}
        suffixes = {without_unit(name)[1] for name in self.unexplained}
        if len(measured) > 1 and len(suffixes) == 1 and None not in suffixes:
            return self._meaning(self.unexplained[0])
        if measured or fold(self.unexplained[0]) in VALUE_NAMES:
            columns = {
                name: "load.ID.q_mvar" if (unit := unit_in(name)) and unit.is_reactive else "load.ID.p_mw"
                for name in list(measured or self.unexplained)[:20]
            }
            return {"columns": columns} | ({} if measured else {"unit": "UNIT"})
        return self._meaning("")

    def _meaning(self, value_header: str) -> dict[str, str]:
        """`as` and `unit`. pandapower's OutputWriter states both in a path such as res_load/p_mw.csv."""
        keys, path = self.source.keys, self.source.path
        stem, kind = (
            (path.stem.lower(), path.absolute().parent.name.removeprefix("res_")) if path else ("", "")
        )
        unit = unit_in(value_header)
        if stem in QUANTITIES.get(kind, ()):
            meaning, unit = f"{kind}.{stem}", unit_in(stem)
        else:
            meaning = next((m for pattern, m in _MEANINGS.items() if re.search(pattern, stem)), "load.p_mw")
            kind = meaning.partition(".")[0]
            meaning = f"{kind}.{quantity_in(kind, unit)}" if unit and quantity_in(kind, unit) else meaning
        guessed = {} if keys.meaning else {"as": meaning}
        has_units = any(
            self.table.first_text(position).casefold() in UNITS for position in self.free[:_MOST_LONG_COLUMNS]
        )
        if keys.unit or has_units or not (keys.meaning or meaning).endswith(("mw", "mvar")):
            return guessed
        return guessed | {"unit": unit.name if unit else "UNIT"}

    def _of_times(self) -> dict[str, str]:
        keys, time = self.source.keys, self.time
        if time is None or (keys.step and "period" in time.positions):
            return {}
        if "period" in time.positions:
            cells = islice(self.table.cells([time.positions["period"]]), _SAMPLED_ROWS)
            last = max((int(float(str(cell))) for _, (cell,) in cells if is_count(cell)), default=0)
            step = next((step for periods, step in _STEPS.items() if last in periods), "STEP")
            has_clock_change = step != "STEP" and last % 24 and not keys.timezone
            return {"step": step} | ({"timezone": "ZONE"} if has_clock_change else {})
        if "year" not in time.positions and is_count(self.table.first_text(time.first)):
            return {key: key.upper() for key in ("start", "step") if not getattr(keys, key)}
        return {}
