"""Which columns give the time, and what their names say of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from lossalloc.inputs.tables.cells import fold

_NAMES = {
    "time": "time timestamp datetime snapshot datetimestamp utctimestamp timeofday mtu zeit uhrzeit "
    "zeitstempel start from begin starttime timestart startdatetime intervalstart periodstart "
    "intervalstarttime von datumvon beginn",
    "end": "end to until endtime timeend enddatetime intervalend intervalending periodend periodending "
    "intervalendtime bis datumbis ende",
    "date": "date settlementdate tradingdate deliverydate deliveryday readingdate datum",
    "period": "period settlementperiod tradingperiod",
    "hour": "hour",
    "hour_ending": "hourending he",
    "minute": "minute",
    "year": "year",
    "month": "month",
    "day": "day",
    "hours": "hours weight",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_ZONE_SUFFIX = re.compile(r"_?(?:[(\[].*[)\]]|_utc|_gmt)$")
_UTC = re.compile(r"(?<![a-z])(?:utc|gmt)(?![a-z]| ?[+-])")
_CALENDAR = ("year", "month", "day")


@dataclass(frozen=True)
class TimeColumns:
    """Positions by role. A row's time is a day, a time of day or a period within it, and perhaps an end."""

    positions: dict[str, int]
    marks_ends: bool  # by its header
    zone: str | None  # that its header names

    @property
    def first(self) -> int:
        return next(iter(self.positions.values()))


def time_role(header: str) -> str | None:
    return _ROLES.get(_ZONE_SUFFIX.sub("", fold(header)).replace("_", ""))


def roles_by_order(headers: Sequence[str], *, has_step: bool) -> list[str]:
    """For the columns that a source lists under `time`. Their names count only if all are known."""
    roles = [role for header in headers if (role := time_role(header))]
    if len(set(roles)) == len(headers) and {"time", "end", "date", "day"}.intersection(roles):
        return roles
    within_day = "period" if has_step else "time"
    return {1: ["time"], 2: ["date", within_day], 5: [*_CALENDAR, "hour", "minute"]}.get(
        len(headers), [*_CALENDAR, within_day if has_step else "hour"][: len(headers)]
    )


def choose_time_columns(found: dict[str, int], names: Sequence[str]) -> TimeColumns | None:
    """Of the roles found, those that make up a time. The others repeat it, and are skipped."""
    found = dict(found)
    marks_ends = False
    if "time" not in found and "period" not in found and "end" in found:
        found["time"], marks_ends = found.pop("end"), True
    if "time" not in found and "hour_ending" in found:
        found["hour"], marks_ends = found.pop("hour_ending"), True
    day = ["date"] if "date" in found else list(_CALENDAR) if found.keys() >= set(_CALENDAR) else []
    if not day and "time" not in found and "day" in found and "month" not in found:
        found["date"], day = found["day"], ["date"]
    if "time" in found:
        within_day = ["time", "end"]
    elif not day:
        return None
    else:
        within_day = ["hour", "minute"] if "hour" in found and "period" not in found else ["period"]
    positions = {role: found[role] for role in (*day, *within_day, "hours") if role in found}
    headers = " ".join(names[position] for position in positions.values()).lower()
    zone = "CET" if "cet/cest" in headers else "UTC" if _UTC.search(headers) else None
    return TimeColumns(positions, marks_ends, zone and {"CET": "Europe/Brussels"}.get(zone, zone))
