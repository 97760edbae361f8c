"""How long each interval is, and where the rows do not follow one another."""

import datetime
from collections.abc import Iterator

import numpy as np

from lossalloc.inputs.profiles.clock import Seconds, offsets_at_wall, show
from lossalloc.inputs.profiles.stamps import DAY, HOUR

_CLOCK_CHANGE = " If the clocks change here, name the time zone, as in --timezone Europe/Berlin."


def order_faults(
    instants: Seconds, wall: Seconds, rows: Seconds, *, naive: bool
) -> Iterator[tuple[int, str]]:
    """Rows whose time is not later than that of the row above."""
    by_time = np.argsort(instants, kind="stable")
    first_of = by_time[np.searchsorted(instants[by_time], instants)]
    steps = np.diff(instants, prepend=instants[0] - 1)
    for i in np.flatnonzero(steps <= 0).tolist():
        hint = _CLOCK_CHANGE if naive and steps[i] > -HOUR and _is_night(wall[i]) else ""
        if first_of[i] < i:
            yield i, f"{show(wall[i])} is a duplicate of row {rows[first_of[i]]}. Keep one.{hint}"
        else:
            yield i, f"{show(wall[i])} is earlier than the row above. Sort the rows by time.{hint}"


def gap_faults(instants: Seconds, wall: Seconds, *, naive: bool) -> Iterator[tuple[int, str]]:
    """Rows that do not start one usual step after the latest earlier time in the file."""
    times, rows = np.unique(instants, return_index=True)
    if len(times) < 2 or _next_on_calendar(wall[rows]) is not None:
        return
    steps = np.diff(times)
    lengths, counts = np.unique(steps, return_counts=True)
    usual = lengths[counts.argmax()]
    wall_steps = np.diff(wall[rows])
    for k in np.flatnonzero((steps != usual) & ((usual <= 2 * HOUR) | (wall_steps != usual))).tolist():
        before, i = rows[k], int(rows[k + 1])
        at_change = naive and abs(steps[k] - usual) == HOUR and _is_night(wall[i])
        yield (
            i,
            f"{'a gap' if steps[k] > usual else 'an uneven step'}: {show(wall[i])} comes {_span(steps[k])} "
            f"after {show(wall[before])}, but the usual step is {_span(usual)}. Give a row for every "
            f"interval, or each row's length in a column 'hours'.{_CLOCK_CHANGE if at_change else ''}",
        )


def lengths_in_hours(instants: Seconds, wall: Seconds, zone: datetime.tzinfo | None) -> np.ndarray:
    """Each interval lasts until the next one starts; the last, for one more step."""
    end = _next_on_calendar(wall)
    if end is None:
        last = instants[-1] - instants[-2]
    elif zone is None:
        last = end - wall[-1]
    else:
        last = end - offsets_at_wall(np.array([end]), zone, after_change=False)[0] - instants[-1]
    return np.append(np.diff(instants), last) / HOUR


def _next_on_calendar(wall: Seconds) -> int | None:
    """Where rows step by months, days or blocks of hours on the wall clock: the time after the last.

    Such intervals differ in length, as months do and days on which the clocks change.
    """
    months = wall.astype("datetime64[s]").astype("datetime64[M]")
    month_steps = np.diff(months).astype(np.int64)
    into_month = wall - months.astype("datetime64[s]").astype(np.int64)
    if into_month[0] < DAY and np.ptp(into_month) == 0 and np.ptp(month_steps) == 0 and month_steps[0] > 0:
        return int((months[-1] + month_steps[0]).astype("datetime64[s]").astype(np.int64) + into_month[0])
    steps = np.diff(wall)
    return int(wall[-1] + steps[0]) if np.ptp(steps) == 0 and steps[0] > 2 * HOUR else None


def _is_night(wall: int) -> bool:
    return bool((wall + HOUR) % DAY <= 5 * HOUR)


def _span(seconds: int) -> str:
    return f"{seconds / HOUR:g} h" if seconds % HOUR == 0 else f"{seconds / 60:g} min"
