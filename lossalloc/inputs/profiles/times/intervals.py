"""How long the intervals between a file's times are. `times` are distinct and ascending."""

import datetime
from collections.abc import Iterator

import numpy as np

from lossalloc.inputs.profiles.times.clock import Seconds, offsets_at_wall, show, span
from lossalloc.inputs.profiles.times.stamps import DAY, EPOCH, HOUR

CLOCK_CHANGE = " If the clocks change here, name the time zone, as in --timezone Europe/Berlin."
# More missing intervals than both of these are a mistyped date, rather than a gap that could be filled.
MOST_MISSING, MOST_MISSING_FOR_EACH_TIME = 10_000, 10
_MONTHS_OF_CLOCK_CHANGES = (3, 4, 9, 10, 11)
_SUNDAY = 6


def usual_step(times: Seconds) -> int:
    """The commonest, unless the shortest is common too and divides all: the others are then gaps."""
    lengths, counts = np.unique(np.diff(times), return_counts=True)
    is_shortest = not (lengths % lengths[0]).any() and counts[0] > 2 and counts[0] * 20 > counts.sum()
    return int(lengths[0 if is_shortest else counts.argmax()])


def step_faults(times: Seconds, wall: Seconds, step: int, *, naive: bool) -> Iterator[tuple[int, str]]:
    """The times that do not lie a whole number of steps after the one before, or imply a clock change."""
    steps = np.diff(times)
    missing = (times[-1] - times[0]) // step + 1 - len(times)
    is_too_sparse = missing > max(MOST_MISSING, MOST_MISSING_FOR_EACH_TIME * len(times))
    is_usual = (steps == step) | ((step > 2 * HOUR) & (np.diff(wall) == step))
    # Days that differ in length leave no even steps to fill a gap with.
    is_fillable = not is_too_sparse and not (steps[is_usual] % step).any()
    for k in np.flatnonzero(~is_usual).tolist():
        at_change = naive and abs(steps[k] - step) == HOUR and may_be_clock_change(wall[k + 1])
        if steps[k] % step or at_change or not is_fillable:
            yield (
                k + 1,
                f"{'a gap' if steps[k] > step else 'an uneven step'}: {show(wall[k + 1])} comes "
                f"{span(steps[k])} after {show(wall[k])}, but the usual step is {span(step)}. Give a row for "
                "every interval, or each row's length in a column 'hours'." + CLOCK_CHANGE * bool(at_change),
            )


def calendar_edge(times: Seconds, wall: Seconds, zone: datetime.tzinfo | None) -> int | None:
    """Where times step by months, days or blocks of hours on the wall clock: the instant after the last.

    Such intervals differ in length, as months do and days on which the clocks change. Given the times in
    reverse, it finds the instant before the first.
    """
    if len(wall) < 2 or (edge := _next_on_calendar(wall)) is None:
        return None
    if zone is None:
        return int(times[-1] + edge - wall[-1])
    return int(edge - offsets_at_wall(np.array([edge]), zone, after_change=False)[0])


def _next_on_calendar(wall: Seconds) -> int | None:
    months = wall.astype("datetime64[s]").astype("datetime64[M]")
    month_steps = np.diff(months).astype(np.int64)
    into_month = wall - months.astype("datetime64[s]").astype(np.int64)
    if into_month[0] < DAY and np.ptp(into_month) == 0 and np.ptp(month_steps) == 0 and month_steps[0]:
        return int((months[-1] + month_steps[0]).astype("datetime64[s]").astype(np.int64) + into_month[0])
    steps = np.diff(wall)
    return int(wall[-1] + steps[0]) if np.ptp(steps) == 0 and abs(steps[0]) > 2 * HOUR else None


def may_be_clock_change(wall: int) -> bool:
    """Whether this is the night before a Sunday, in spring or autumn."""
    moment = EPOCH + datetime.timedelta(seconds=int(wall) + HOUR)
    return moment.hour <= 5 and moment.weekday() == _SUNDAY and moment.month in _MONTHS_OF_CLOCK_CHANGES
