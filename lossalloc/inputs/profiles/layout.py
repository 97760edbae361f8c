"""What each column of a table is for: by its name, and by the table's source."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from lossalloc.errors import InputError, did_you_mean, name_some
from lossalloc.inputs.profiles.columns import QUANTITIES, advice, read_header, read_quantity
from lossalloc.inputs.profiles.formats.table import Table
from lossalloc.inputs.profiles.guess import ID_NAMES, VALUE_NAMES, Guess
from lossalloc.inputs.profiles.series import Naming, Series, UnexplainedError
from lossalloc.inputs.profiles.source import Source
from lossalloc.inputs.profiles.times.entries import is_count
from lossalloc.inputs.profiles.times.headers import (
    TimeColumns,
    choose_time_columns,
    roles_by_order,
    time_role,
)
from lossalloc.inputs.profiles.times.stamps import find_stamp
from lossalloc.inputs.tables.cells import fold, quote, trim
from lossalloc.inputs.tables.units import UNITS

_SEARCHED_FOR_TIMES = 10
_REMARK = re.compile(r"(?:^|[_.])(?:status|quality|flag|comment|note|remark|description)s?(?:_code|_flag)?$")


@dataclass(frozen=True)
class LongColumns:
    id: int
    value: int
    unit: int | None


@dataclass(frozen=True)
class Layout:
    time: TimeColumns
    naming: Naming
    guess: Guess
    series: list[Series] = field(default_factory=list)  # of a wide table
    long: LongColumns | None = None


def is_known(source: Source, header: str) -> bool:
    """Whether this could be the name of a column, rather than a word of a title or a cell."""
    keys = source.keys
    return bool(
        time_role(header)
        or (read_header(header) and not keys.id)
        or fold(header) in (*ID_NAMES, *VALUE_NAMES)
        or header in keys.columns
        or fold(header) in map(fold, (*keys.time, keys.id or "", keys.value or ""))
    )


def read_layout(source: Source, table: Table) -> Layout:
    return _Reader(source, table).layout()


class _Reader:
    def __init__(self, source: Source, table: Table) -> None:
        self.source, self.table, self.names = source, table, table.header.names
        self.guess = Guess(source, table)
        self.faults: list[str] = []
        self.free = dict.fromkeys(position for position, name in enumerate(self.names) if name)

    def layout(self) -> Layout:
        keys = self.source.keys
        if keys.id and not keys.value:
            raise self.source.refusal("a long table needs both `id` and `value`. Add `value`.")
        if keys.value and not keys.id:
            raise self.source.refusal(
                "a long table needs `id` too. For one column of a wide one, use `columns`."
            )
        long = (
            LongColumns(self._take("id", keys.id), self._take("value", keys.value), None) if keys.id else None
        )
        chosen = {} if long else {self._take("columns", header): header for header in keys.columns}
        for header in keys.skip:
            if not long or self._find(header) is not None:
                self._take("skip", header)
        time = self._time()
        self.guess.time = time
        self.free = {p: None for p in self.free if not _REMARK.search(fold(self.names[p]))}
        source = self.source
        if long is None and not chosen and (found := self._evidently_long()):
            long, source = found
        naming = Naming(source)
        self.guess.free = list(self.free)
        series = [] if long else self._series(naming, chosen)
        if time is not None:
            self._check_counting(time)
        else:
            self.faults.append("there is no column 'time'. Add one, or name it in the source under `time`.")
        if self.faults or time is None:
            place = self.table.place(self.table.header.row)
            raise InputError(*(f"{place}: {fault}" for fault in self.faults))
        return Layout(time, naming, self.guess, series, long and self._with_unit(long))

    def _find(self, header: str) -> int | None:
        for spelled in (trim, fold):
            if found := [p for p, name in enumerate(self.names) if spelled(name) == spelled(header)]:
                if len(found) > 1:
                    raise self.source.refusal(
                        f"{self.table.name} has two columns {quote(header)}. Rename one."
                    )
                return found[0]
        return None

    def _take(self, key: str, header: str | None) -> int:
        if (position := self._find(header or "")) is None:
            names = list(filter(None, self.names))
            hint = did_you_mean(header or "", names) or f" It has {name_some(map(quote, names), 8)}."
            raise self.source.refusal(f"{key}: {self.table.name} has no column {quote(header)}.{hint}")
        self.free.pop(position, None)
        return position

    def _time(self) -> TimeColumns | None:
        keys = self.source.keys
        roles = roles_by_order(keys.time, has_step=keys.step is not None) if keys.time else []
        found = {role: self._take("time", header) for role, header in zip(roles, keys.time, strict=False)}
        for position in list(self.free):
            if (role := time_role(self.names[position])) is None:
                continue
            del self.free[position]
            if (not keys.time or role == "hours") and found.setdefault(role, position) != position:
                self.faults.append(
                    f"column {position + 1}, {quote(self.names[position])}, is a duplicate of column "
                    f"{found[role] + 1}. Remove one, or name the right one in the source under `time`."
                )
        if time := choose_time_columns(found, self.names):
            return time
        # pandas writes its index first and without a name.
        unclaimed = list(self.free) if self.names[0] else [0, *self.free]
        texts = {p: self.table.first_text(p).split(" - ")[0] for p in unclaimed[:_SEARCHED_FOR_TIMES]}
        stamped = [p for p, text in texts.items() if not text.isdigit() and find_stamp(text)]
        if not stamped and (not self.names[0] or (keys.start and 0 in self.free)):
            stamped = [0]
        if not stamped:
            return None
        self.free.pop(stamped[0], None)
        role = "date" if found.keys() & {"period", "hour", "hour_ending"} else "time"
        return choose_time_columns({role: stamped[0], **found}, self.names)

    def _check_counting(self, time: TimeColumns) -> None:
        """Numbered periods and steps need a length, and steps a start."""
        keys = self.source.keys
        counts_steps = list(time.positions) in (["time"], ["time", "hours"]) and is_count(
            self.table.first_text(time.first)
        )
        if keys.start and not counts_steps:
            raise self.source.refusal(
                f"`start` is for rows that are numbered, but {self.table.name} has times."
            )
        if "period" in time.positions and keys.step is None:
            self._unexplained("it does not say how long its periods are")
        elif counts_steps and not (keys.start and keys.step):
            self._unexplained(
                "its rows are numbered, and it does not say when they start or how long they are"
            )

    def _unexplained(self, reason: str) -> None:
        if not any("profiles:" in fault for fault in self.faults):
            self.faults.append(self.guess.refusal(reason))

    def _evidently_long(self) -> tuple[LongColumns, Source] | None:
        """IDs such as load.Mill.p_mw need no source, and nor do headers such as `load` and `kwh`."""
        free = [position for position in self.free if fold(self.names[position]) != "unit"]
        if len(free) != 2:
            return None
        for name, value in (free, free[::-1]):
            kind, word = fold(self.names[name]), fold(self.names[value])
            if read_header(self.table.first_text(name)):
                return LongColumns(name, value, None), self.source
            if kind in QUANTITIES and read_quantity(kind, word) and not self.source.keys.meaning:
                keys = self.source.keys.model_copy(update={"meaning": f"{kind}.{word}"})
                return LongColumns(name, value, None), replace(self.source, keys=keys)
        return None

    def _with_unit(self, long: LongColumns) -> LongColumns:
        units = (p for p in self.free if fold(self.names[p]) in ("unit", "units", "uom"))
        unit = next((p for p in units if self.table.first_text(p).casefold() in UNITS), None)
        return LongColumns(long.id, long.value, unit)

    def _series(self, naming: Naming, chosen: dict[int, str]) -> list[Series]:
        series, unexplained = [], []
        seen: dict[object, int] = {}
        if not chosen and self.guess.long_columns():
            is_long = self.guess.price_column() is None
            shape = "a long table, with a row for each meter and time" if is_long else "a table of prices"
            self._unexplained(f"it looks like {shape}")
            return []
        for position in sorted(chosen) or self.free:
            name = self.names[position]
            try:
                found = naming.series(name, position, self.table.header.row, key=chosen.get(position, ""))
            except UnexplainedError:
                unexplained.append(name)
            except ValueError as error:
                self.faults.append(str(error))
            else:
                first = seen.setdefault((found.targets[0].meter, found.targets[0].column.key), position)
                if first != position:
                    self.faults.append(
                        f"column {position + 1}, {quote(name)}, is a duplicate of column {first + 1}."
                    )
                series.append(found)
        self._refuse_unexplained(unexplained, has_others=bool(series))
        return series

    def _refuse_unexplained(self, names: Sequence[str], *, has_others: bool) -> None:
        mistyped = {
            name: hint for name in names[:200] if ("." in name or has_others) and (hint := advice(name))
        }
        self.faults += (f"unknown column {quote(name)}.{hint}" for name, hint in mistyped.items())
        if rest := [name for name in names if name not in mistyped]:
            self.guess.unexplained, self.guess.has_explained = rest, has_others
            noun = "column" if len(rest) == 1 else "columns"
            self._unexplained(f"unknown {noun} {name_some(map(quote, rest), 3)}")
