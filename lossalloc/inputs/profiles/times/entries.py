"""The times of a file as they are written: one entry for each row, or for each distinct time."""

import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints
from lossalloc.errors import InputError
from lossalloc.inputs.profiles.formats.table import Table
from lossalloc.inputs.profiles.numbers import MOST_FAULTS, Fault, Numbers
from lossalloc.inputs.profiles.times.headers import TimeColumns
from lossalloc.inputs.profiles.times.stamps import DAY, YEARS, Stamp, find_stamp, read_end, read_stamp, spell
from lossalloc.inputs.tables.cells import quote

ABSENT = -(2**40)
_SAMPLED_ROWS = 50
_BETWEEN_TIMES = re.compile(r" (?:-|–|to|bis) |–|/(?=\d{4}-\d\d-\d\d)")
# This may as well be a time with a negative offset.
_TIGHT_RANGE = re.compile(r"(.*?(\d\d?):(\d\d))-((\d\d?):(\d\d))")
_WHOLE_NUMBER = re.compile(r"\d{1,7}(?:\.0)?", re.ASCII)


@dataclass(frozen=True)
class Entries:
    """Times are seconds since 1970 on the clock as written, and ABSENT where an offset is not."""

    rows: Ints
    wall: Ints  # midnight, for a period
    is_24_00: Bools
    offsets: Ints
    counts: Ints | None = None  # the number of a period, or of a step from the source's `start`
    end_wall: Ints | None = None
    end_offsets: Ints | None = None
    hours: Floats | None = None

    def take(self, indices: Ints, rows: Ints) -> "Entries":
        taken = {name: values[indices] for name, values in vars(self).items() if values is not None}
        return replace(replace(self, **taken), rows=rows)


def stored_entries(table: Table, columns: TimeColumns) -> Entries | None:
    """Without parsing any text, where one column is stored as times."""
    seconds = table.timestamps(columns.first) if list(columns.positions) == ["time"] else None
    earliest, latest = (np.datetime64(str(year), "s").astype(int) for year in (YEARS.start, YEARS.stop))
    if seconds is None or not len(seconds) or seconds.min() < earliest or seconds.max() >= latest:
        return None
    offsets = np.full(len(seconds), 0 if table.zone(columns.first) else ABSENT)
    return Entries(np.arange(len(seconds)) + 1, seconds, np.zeros(len(seconds), bool), offsets)


def is_count(cell: object) -> bool:
    return bool(_WHOLE_NUMBER.fullmatch(str(cell).strip()))


class EntryReader:
    def __init__(self, table: Table, columns: TimeColumns, numbers: Numbers, start: Stamp | None) -> None:
        """With `start`, the only column counts steps from it."""
        self._table, self._columns, self._numbers, self._start = table, columns, numbers, start
        self._roles = list(columns.positions)
        self._separator: re.Pattern[str] | None = None

    def read(self, rows: Iterable[tuple[int, Sequence[object]]], date_order: str | None) -> Entries:
        """From the number of a row and its cells in the time columns."""
        rows = iter(rows)
        sample = list(islice(rows, _SAMPLED_ROWS))
        if not sample:
            raise InputError(f"{self._table.name}: there are no rows below the header.")
        self._separator = self._find_separator([cells for _, cells in sample])
        starts, ends, counts, hours = array("q"), array("q"), array("q"), array("d")
        faults: list[Fault] = []
        examples: dict[tuple[bool, bool], tuple[int, str]] = {}
        for row, cells in chain(sample, rows):
            cell = dict(zip(self._roles, cells, strict=True))
            role = "hours"
            try:
                if "hours" in cell:
                    hours.append(self._hours(cell["hours"]))
                if "period" in cell or self._start:
                    role = "period" if "period" in cell else self._roles[0]
                    counts.append(_count(cell[role], first=int(role == "period")))
                role = self._roles[0]
                text, start, end = self._stamps(cell)
            except ValueError as error:
                faults.append(Fault(row, self._columns.positions[role], str(error)))
                if len(faults) >= MOST_FAULTS:
                    break
                continue
            starts.extend((row, *_fields(start)))
            if end:
                ends.extend(_fields(end))
            for stamp in (start, end or start):
                is_open = stamp.needs_order and stamp.day_first != stamp.month_first
                if is_open or stamp.day_first is None or stamp.month_first is None:
                    examples.setdefault((stamp.day_first is None, stamp.month_first is None), (row, text))
        if faults:
            raise InputError(*self._table.problems(faults))
        row_numbers, *start_fields = np.frombuffer(starts, np.int64).reshape(-1, 5).T
        order = self._order(date_order, examples, start_fields)
        end_fields = np.frombuffer(ends, np.int64).reshape(-1, 4).T
        return Entries(
            rows=row_numbers.copy(),
            wall=start_fields[order] * DAY + start_fields[2],
            is_24_00=start_fields[2] == DAY,
            offsets=start_fields[3].copy(),
            counts=np.array(counts) if counts else None,
            end_wall=end_fields[order] * DAY + end_fields[2] if ends else None,
            end_offsets=end_fields[3] if ends else None,
            hours=np.array(hours) if hours else None,
        )

    def _hours(self, cell: object) -> float:
        if (hours := self._numbers.number(cell)) <= 0:
            raise ValueError(f"an interval's length must be more than 0 hours, not {hours:g}.")
        return hours

    def _text(self, cell: dict[str, object]) -> str:
        day = clock = ""
        if "year" in cell:
            day = "-".join(spell(cell[role]).removesuffix(".0") for role in ("year", "month", "day"))
        elif "date" in cell:
            day = spell(cell["date"], date_only=len(cell) > 1 + ("hours" in cell))
        if "time" in cell:
            clock = spell(cell["time"])
        elif "hour" in cell:
            hour, minute = spell(cell["hour"]), spell(cell.get("minute", 0))
            is_counted = is_count(hour) and is_count(minute)
            clock = f"{float(hour):.0f}:{float(minute):02.0f}" if is_counted else hour
        has_own_day = day and len(clock) > len("00:00:00") and find_stamp(clock)
        return clock if has_own_day else f"{day} {clock}".strip()

    def _stamps(self, cell: dict[str, object]) -> tuple[str, Stamp, Stamp | None]:
        if self._start:
            return "", self._start, None
        text = self._text(cell)
        if "end" in cell:
            start = read_stamp(text)
            return text, start, read_end(spell(cell["end"]), start)
        if self._separator is None:
            start = read_stamp(text)
            if "period" in cell and start.seconds:
                raise ValueError(f"{quote(text)} has a time of day, but periods count from midnight.")
            return text, start, None
        if len(halves := _halves(text, self._separator)) != 2:
            raise ValueError(f"{quote(text)} is not a range of time, as the first rows are.")
        start = read_stamp(halves[0])
        return text, start, read_end(halves[1], start)

    def _find_separator(self, sample: list[Sequence[object]]) -> re.Pattern[str] | None:
        """What stands between the two times of a range, if the cells hold ranges."""
        try:
            texts = [self._text(dict(zip(self._roles, cells, strict=True))) for cells in sample]
        except ValueError:
            return None
        if len(halves := _halves(texts[0], _BETWEEN_TIMES)) == 2 and find_stamp(halves[0]):
            return _BETWEEN_TIMES
        tight = [match for text in texts if (match := _TIGHT_RANGE.fullmatch(text))]
        minutes = {((int(m[5]) - int(m[2])) * 60 + int(m[6]) - int(m[3])) % 60 for m in tight}
        # An offset takes two values at most. The end of a range moves with its start.
        ends, starts = {match[4] for match in tight}, {match.group(2, 3) for match in tight}
        is_range = len(tight) == len(texts) and len(minutes) == 1 and len(ends) >= max(2, len(starts) - 1)
        return _TIGHT_RANGE if is_range and (len(ends) > 2 or tight[0][4] in texts[1][:-6]) else None

    def _order(
        self, given: str | None, examples: dict[tuple[bool, bool], tuple[int, str]], days: list[Ints]
    ) -> int:
        """0 if the day comes first and 1 if the month does: as given, or as the dates alone allow."""
        misfits = [examples.get((True, False)), examples.get((False, True))]
        if given is not None:
            order = int(given == "mdy")
        elif not any(misfits) and (ambiguous := examples.get((False, False))):
            raise self._refusal(
                ambiguous,
                "is ambiguous: the day or the month may come first. "
                "Say which with --date-order dmy or --date-order mdy.",
            )
        elif all(misfits):
            order = int((days[1] == ABSENT).sum() < (days[0] == ABSENT).sum())
        else:
            order = int(misfits[0] is not None and self._may_be_month_first(misfits[0][1]))
        if misfit := misfits[order]:
            first = ("day", "month")[order]
            raise self._refusal(
                misfit, f"is no date with the {first} first. Use one order, and check --date-order."
            )
        return order

    @staticmethod
    def _may_be_month_first(text: str) -> bool:
        """Dots go with the day first."""
        return not re.search(r"\d\. ?\d\d?\. ?\d", text.partition(":")[0][:12])

    def _refusal(self, example: tuple[int, str], sentence: str) -> InputError:
        return InputError(
            f"{self._table.place(example[0], self._columns.first)}: {quote(example[1])} {sentence}"
        )


def _halves(text: str, separator: re.Pattern[str]) -> list[str]:
    if separator is _TIGHT_RANGE:
        return list(match.group(1, 4)) if (match := separator.fullmatch(text)) else []
    return [half.strip() for half in separator.split(text)]


def _fields(stamp: Stamp) -> tuple[int, ...]:
    day_first, month_first, _, seconds, offset = stamp
    return (
        ABSENT if day_first is None else day_first,
        ABSENT if month_first is None else month_first,
        seconds,
        ABSENT if offset is None else offset,
    )


def _count(cell: object, first: int) -> int:
    text = spell(cell)
    if not is_count(text) or float(text) < first:
        raise ValueError(f"{quote(text)} is not a whole number from {first} up.")
    return int(float(text))
