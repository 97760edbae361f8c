"""Time zones and clock changes. Times are seconds since 1970, on the wall clock or in UTC."""

import datetime
import zoneinfo
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import NDArray

from lossalloc.errors import InputError, did_you_mean
from lossalloc.inputs.profiles.times.stamps import EPOCH, HOUR, read_offset
from lossalloc.inputs.tables.cells import quote, trim

Seconds = NDArray[np.int64]
# The steps forwards less those backwards, as a part of all. A meter with gaps upsets the order a little.
SORTED_ENOUGH = 0.8


def fixed_zone(offset: int) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(seconds=offset))


def find_zone(name: str, place: str = "--timezone") -> datetime.tzinfo:
    name = trim(name)
    if (offset := read_offset(name)) is not None:
        return fixed_zone(offset)
    known = _zone_names()
    if key := known.get(name.casefold().replace(" ", "_")):
        return zoneinfo.ZoneInfo(key)
    raise InputError(
        f"{place}: unknown time zone {quote(name)}. Give a name such as Europe/Berlin, or an offset such "
        f"as +01:00.{did_you_mean(name[:60], known.values())}"
    )


@cache
def _zone_names() -> dict[str, str]:
    return {key.casefold(): key for key in zoneinfo.available_timezones()}


def show(wall: int) -> str:
    return str(EPOCH + datetime.timedelta(seconds=int(wall))).removesuffix(":00")


def span(seconds: float) -> str:
    in_hours = seconds % HOUR == 0 or seconds > 10 * HOUR
    return f"{seconds / HOUR:,.8g} h" if in_hours else f"{seconds / 60:g} min"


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


def is_skipped(wall: Seconds, zone: datetime.tzinfo) -> NDArray[np.bool_]:
    """Whether the clock never shows each time."""
    return offsets_at_wall(wall, zone, after_change=False) < offsets_at_wall(wall, zone, after_change=True)


def is_repeated(wall: Seconds, zone: datetime.tzinfo) -> NDArray[np.bool_]:
    """Whether the clock shows each time twice."""
    return offsets_at_wall(wall, zone, after_change=False) > offsets_at_wall(wall, zone, after_change=True)


def localise(
    wall: Seconds, zone: datetime.tzinfo, *, consecutive: bool
) -> tuple[Seconds, list[tuple[int, str]]]:
    """The UTC offset of each wall-clock time, and the faults by index.

    Only the order of the rows tells the two passes of the hour that autumn repeats. So there they must run
    forwards or backwards in time.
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
    offsets, direction = before.copy(), _direction(wall, before > after)
    for run in _runs(np.flatnonzero(before > after), wall):
        second_pass = _second_pass(run[:: direction or 1], wall, consecutive=consecutive)
        if second_pass is None or not direction:
            remedy = "Add its UTC offset, as in +01:00" + (
                "." if direction else ", or sort the rows by time."
            )
            faults.append((int(run[0]), f"{show(wall[run[0]])} occurs twice in {zone}. {remedy}"))
        else:
            offsets[second_pass] = after[second_pass]
    return offsets, faults


def _direction(wall: Seconds, is_twice: NDArray[np.bool_]) -> int:
    """1 if nearly all rows run forwards, -1 if backwards, else 0."""
    steps = np.sign(np.diff(wall))[~(is_twice[1:] & is_twice[:-1])]
    mean = steps[steps != 0].mean() if steps.any() else 1
    return int(np.sign(mean)) if abs(mean) >= SORTED_ENOUGH else 0


def _second_pass(run: NDArray[np.intp], wall: Seconds, *, consecutive: bool) -> NDArray[np.intp] | None:
    _, firsts, counts = np.unique(wall[run], return_index=True, return_counts=True)
    if (counts == 2).all():
        return np.delete(run, firsts)
    if len(steps_back := np.flatnonzero(np.diff(wall[run]) <= 0)):
        return run[steps_back[0] + 1 :]
    if not consecutive or len(run) == len(wall):
        return None
    return run if wall[run].min() == wall.min() else run[:0]


def _runs(indices: NDArray[np.intp], wall: Seconds) -> Iterator[NDArray[np.intp]]:
    """The rows that belong to each change of the clock, in their own order."""
    by_time = indices[np.argsort(wall[indices], kind="stable")]
    breaks = np.flatnonzero(np.diff(wall[by_time]) > 3 * HOUR) + 1
    return (np.sort(run) for run in np.split(by_time, breaks) if len(run))
