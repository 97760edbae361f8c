"""Seasons and time bands, on the clock of the profiles: "winter", "Nov-Feb", "Mon-Fri 07:00-19:00"."""

import re
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lossalloc.common.arrays import Bools

if TYPE_CHECKING:  # reading a spec must not wait for pandas
    import pandas as pd

ClockTimes: TypeAlias = NDArray[np.datetime64]  # (...,): the starts of intervals, as a local clock shows them

OTHER = "other"  # the season or band of the times that no narrower one holds
SEASONS = {"winter": "dec-feb", "spring": "mar-may", "summer": "jun-aug", "autumn": "sep-nov"}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MINUTES_A_DAY = 24 * 60
_BAND = re.compile(r"(?:([a-z-]+) ?)?(?:(\d\d?):([0-5]\d)-(\d\d?):([0-5]\d))?")


def clock_times(times: "pd.DatetimeIndex") -> ClockTimes:
    return times.tz_localize(None).to_numpy("datetime64[m]")


@dataclass(frozen=True)
class Period:
    """A time band within a season. Either may be empty, which holds all times."""

    season: str = ""
    band: str = ""

    def holds(self, times: ClockTimes) -> Bools:
        month = times.astype("datetime64[M]").astype(np.int64) % 12
        since_monday = (times - np.datetime64("1970-01-05")) // np.timedelta64(1, "m")
        return months_of(self.season)[month] & minutes_of(self.band)[since_monday % (7 * _MINUTES_A_DAY)]

    @property
    def size(self) -> tuple[int, int]:
        """Its months, and its minutes of the week. The smaller of two periods overrides the other."""
        return self._shared(self)

    def clashes_with(self, other: "Period") -> bool:
        """Whether they overlap, and neither overrides the other by its season or, in one season, its band."""
        shared = self._shared(other)
        if 0 in shared:
            return False
        deciding = int(self.size[0] == shared[0] == other.size[0])
        return (shared[deciding] == self.size[deciding]) == (shared[deciding] == other.size[deciding])

    def _shared(self, other: "Period") -> tuple[int, int]:
        months = months_of(self.season) & months_of(other.season)
        return int(months.sum()), int((minutes_of(self.band) & minutes_of(other.band)).sum())

    def __str__(self) -> str:
        return " ".join(filter(None, (self.season, self.band))) or "all times"


@cache
def months_of(season: str) -> Bools:
    """Twelve flags. Raises ValueError with a sentence for the user."""
    text = _tidy(season)
    if text in ("", OTHER):
        return np.ones(12, bool)
    try:
        return np.any([_span(SEASONS.get(part, part), _MONTHS) for part in text.split(",")], axis=0)
    except ValueError:
        raise ValueError(
            f"'{season}' is no season. Write {', '.join(SEASONS)}, a month, or months such as Nov-Feb."
        ) from None


@cache
def minutes_of(band: str) -> Bools:
    """A flag for each minute of the week, from Monday. Raises ValueError with a sentence for the user."""
    text = _tidy(band)
    if text in ("", OTHER):
        return np.ones(7 * _MINUTES_A_DAY, bool)
    try:
        return np.any([_stretch(part) for part in text.split(",")], axis=0)
    except ValueError:
        raise ValueError(
            f"'{band}' is no time band. Write hours, days or both, as in Mon-Fri 07:00-19:00."
        ) from None


def _tidy(text: str) -> str:
    return re.sub(r" ?([-,]) ?", r"\1", " ".join(text.casefold().replace("–", "-").split()))


def _span(text: str, names: tuple[str, ...]) -> Bools:
    """One of `names`, or all from one to another, round the end if need be."""
    starts = [[name[: max(len(word), 3)] for name in names].index(word) for word in text.split("-", 1)]
    return (np.arange(len(names)) - starts[0]) % len(names) <= (starts[-1] - starts[0]) % len(names)


def _stretch(text: str) -> Bools:
    """Hours that pass midnight mean the two ends of each named day."""
    if not text or not (match := _BAND.fullmatch(text)):
        raise ValueError(text)
    days, *clock = match.groups()
    first, end = 0, _MINUTES_A_DAY
    if clock[0]:
        first, end = (60 * int(hour) + int(minute) for hour, minute in (clock[:2], clock[2:]))
    if first == end or first >= _MINUTES_A_DAY or end > _MINUTES_A_DAY:
        raise ValueError(text)
    minute = np.arange(_MINUTES_A_DAY)
    within = (minute >= first) & (minute < end) if first < end else (minute >= first) | (minute < end)
    return np.outer(_span(days or "mon-sun", _DAYS), within).ravel()
