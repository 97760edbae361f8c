"""One timestamp, as people spell it."""

import calendar
import datetime
import re
from functools import lru_cache
from typing import NamedTuple

from lossalloc.inputs.tables.cells import Unreadable, quote, trim
from lossalloc.inputs.tables.header import is_blank

HOUR = 3600
DAY = 24 * HOUR
EPOCH = datetime.datetime(1970, 1, 1)
YEARS = range(1900, 2201)

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, 9)}
_ZONE_WORDS = {"z": 0, "utc": 0, "gmt": 0, "cet": HOUR, "cest": 2 * HOUR}
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])(\d\d?)(?::?([0-5]\d))?", re.ASCII)
_MIDNIGHT = re.compile(r"[ T]00:00(?::00(?:\.0+)?)?$")
_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]?\ )?
    (?P<date>\d{8} | \d{1,4}(?:[-/.]\ ?\d\d?[-/.]\ ?|[-/.\ ]+[a-z]{3,9}[-/.,\ ]+)\d{1,4}\.?
        | [a-z]{3,9}\.?\ \d\d?,?\ \d{4})
    (?:(?:t|_|,?\ )(?P<clock>\d.*))?""",
    re.VERBOSE | re.ASCII,
)
_CLOCK = re.compile(
    r"""(?:(\d\d?)(?:[:.]([0-5]\d)(?:[:.]([0-5]\d(?:[.,]\d+)?))?|(?=\ ?[ap]))|(\d\d)([0-5]\d)([0-5]\d)?)
    (?:\ ?([ap])\.?m\.?)?\ ?(.*)""",
    re.VERBOSE | re.ASCII,
)


class Stamp(NamedTuple):
    """The day under either order of day and month, counted from 1970; None where that is no date."""

    day_first: int | None
    month_first: int | None
    # Whether both orders are in use for this spelling.
    needs_order: bool
    seconds: int
    utc_offset: int | None


def read_stamp(text: str) -> Stamp:
    if (stamp := find_stamp(text)) is None:
        raise ValueError(f"{quote(text)} is not a date and time. Write it as in 2024-01-31 23:45.")
    return stamp


def find_stamp(text: str) -> Stamp | None:
    match = _STAMP.fullmatch(" ".join(text.lower().split())) if len(text) < 80 else None
    day = _day(match["date"]) if match else None
    clock = _clock(match["clock"] or "0:00") if match else None
    return None if day is None or clock is None else Stamp(*day, *clock)


def read_end(text: str, start: Stamp) -> Stamp:
    """A time of day alone is the first such after `start`, unless a change of the clock may lie between."""
    if (clock := _clock(text.lower())) is None:
        return read_stamp(text)
    seconds, offset = clock
    is_next_day = seconds <= start.seconds - HOUR or seconds == 0
    return start._replace(seconds=seconds + DAY * is_next_day, utc_offset=offset)


def spell(cell: object, *, date_only: bool = False) -> str:
    if isinstance(cell, Unreadable):
        raise ValueError(cell.reason)
    if is_blank(cell):
        raise ValueError("the cell is empty. Give the time of the interval.")
    if isinstance(cell, datetime.datetime) and cell.year in YEARS:
        # Spreadsheets that add up steps end a hair off the whole second.
        cell = (cell + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    text = trim(str(cell))
    return _MIDNIGHT.sub("", text) if date_only else text


def read_offset(text: str) -> int | None:
    """Seconds east of UTC, from +01:00, +0100 or UTC+1."""
    match = _OFFSET.fullmatch(text.lower())
    if not match or int(match[2]) > 14:
        return None
    return int(match[1] + "1") * (int(match[2]) * HOUR + int(match[3] or 0) * 60)


@lru_cache(maxsize=64)
def _day(text: str) -> tuple[int | None, int | None, bool] | None:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"[a-z]+|\d+", text)
    first, second, third = parts
    needs_order = False
    if first.isalpha():
        days = [_count_days(third, first, second)] * 2
    elif len(first) == 4:
        days = [_count_days(first, second, third)] * 2
    elif second.isalpha():
        days = [_count_days(third, second, first)] * 2
    else:
        days = [_count_days(third, second, first), _count_days(third, first, second)]
        # Dots go with the day first, wherever they are used.
        needs_order = "." not in text
        if len(third) == 2 and "-" in text:
            return None  # The year may as well stand first.
    return None if days == [None, None] else (days[0], days[1], needs_order)


def _count_days(year: str, month: str, day: str) -> int | None:
    full_year = int(year) if len(year) != 2 else 1969 + (int(year) - 69) % 100
    number = int(month) if month.isdigit() else _MONTHS.get(month, 0)
    if (
        full_year in YEARS
        and 1 <= number <= 12
        and 1 <= int(day) <= calendar.monthrange(full_year, number)[1]
    ):
        return (datetime.datetime(full_year, number, int(day)) - EPOCH).days
    return None


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[int, int | None] | None:
    if not (match := _CLOCK.fullmatch(text)):
        return None
    hour, minute = int(match[1] or match[4]), int(match[2] or match[5] or 0)
    second = round(float((match[3] or match[6] or "0").replace(",", ".")))
    half, zone = match[7], match[8].strip("()")
    if half:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if half == "p" else 0)
    offset = _ZONE_WORDS.get(zone, read_offset(zone))
    if (zone and offset is None) or (hour >= 24 and (hour, minute, second) != (24, 0, 0)):
        return None
    return hour * HOUR + minute * 60 + second, offset
