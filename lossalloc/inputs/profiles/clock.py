"""Time zones and clock changes. Times are seconds since 1970, on the wall clock or in UTC."""

import datetime
import zoneinfo
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lossalloc.errors import InputError, did_you_mean
from lossalloc.inputs.profiles.stamps import EPOCH, HOUR, read_offset
from lossalloc.inputs.tables.cells import quote, trim

Seconds = NDArray[np.int64]


def fixed_zone(offset: int) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(seconds=offset))


def find_zone(name: str) -> datetime.tzinfo:
    name = trim(name)
    if (offset := read_offset(name)) is not None:
        return fixed_zone(offset)
    known = {key.casefold(): key for key in zoneinfo.available_timezones()}
    if key := known.get(name.casefold().replace(" ", "_")):
        return zoneinfo.ZoneInfo(key)
    raise InputError(
        f"--timezone: unknown time zone {quote(name)}. Give a name such as Europe/Berlin, or an offset such "
        f"as +01:00.{did_you_mean(name[:60], known.values())}"
    )


def show(wall: int) -> str:
    return str(EPOCH + datetime.timedelta(seconds=int(wall))).removesuffix(":00")


def offsets_at_instants(instants: Seconds, zone: datetime.tzinfo) -> Seconds:
    moments = (EPOCH.replace(tzinfo=datetime.UTC) + datetime.timedelta(seconds=int(s)) for s in instants)
    return np.fromiter((_offset(moment.astimezone(zone)) for moment in moments), np.int64, len(instants))


def offsets_at_wall(wall: Seconds, zone: datetime.tzinfo, *, after_change: bool) -> Seconds:
    """UTC offsets of wall-clock times; at a clock change, the one before or after it."""
    start = EPOCH.replace(tzinfo=zone)
    moments = ((start + datetime.timedelta(seconds=int(s))).replace(fold=after_change) for s in wall)
    return np.fromiter(map(_offset, moments), np.int64, len(wall))


def _offset(moment: datetime.datetime) -> int:
    return int((moment.utcoffset() or datetime.timedelta()).total_seconds())


def localise(
    wall: Seconds, zone: datetime.tzinfo, *, consecutive: bool
) -> tuple[Seconds, list[tuple[int, str]]]:
    """The UTC offset of each wall-clock time, and the faults by index.

    In the hour that autumn repeats, the second pass begins where the written time steps back.
    """
    before = offsets_at_wall(wall, zone, after_change=False)
    after = offsets_at_wall(wall, zone, after_change=True)
    faults = [
        (
            i,
            f"{show(wall[i])} does not exist in {zone}: the clocks skip it. If the file ignores summer "
            f"time, give its fixed offset instead, as in --timezone +01:00.",
        )
        for i in np.flatnonzero(before < after).tolist()
    ]
    offsets = before.copy()
    for run in _runs(np.flatnonzero(before > after), wall):
        steps_back = np.flatnonzero(np.diff(wall[run]) <= 0)
        if len(steps_back):
            second_pass = run[steps_back[0] + 1 :]
            offsets[second_pass] = after[second_pass]
        elif consecutive and run[0] == 0 and run[-1] < len(wall) - 1:
            offsets[run] = after[run]
        elif not consecutive or len(run) == len(wall):
            sentence = f"{show(wall[run[0]])} occurs twice in {zone}. Add its UTC offset, as in +01:00."
            faults.append((int(run[0]), sentence))
    return offsets, faults


def _runs(indices: NDArray[np.intp], wall: Seconds) -> Iterator[NDArray[np.intp]]:
    """Neighbouring rows that belong to the same clock change."""
    breaks = (np.diff(indices) > 1) | (np.abs(np.diff(wall[indices])) > 3 * HOUR)
    return (run for run in np.split(indices, np.flatnonzero(breaks) + 1) if len(run))
