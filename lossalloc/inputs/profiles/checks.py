"""The checks before billing that need the profiles alone. Each note's kind is the name of its check."""

import re
from collections.abc import Iterator

import numpy as np

from lossalloc.common.notes import Note
from lossalloc.errors import name_some
from lossalloc.inputs.profiles.reader import Profiles
from lossalloc.inputs.profiles.times.clock import show, span
from lossalloc.inputs.profiles.times.timeline import ROUNDING_SECONDS, Timeline
from lossalloc.inputs.tables.cells import fold, quote
from lossalloc.inputs.tables.units import unit_in

_DIRECTION = re.compile(r"direction|richtung|imp(?:ort)?.?exp")


def check_readings(profiles: Profiles) -> Iterator[Note]:
    """After the values have been read."""
    yield from _overlaps(profiles.join.timeline)
    yield from _uncovered(profiles)
    for readings in (part.readings for part in profiles.join.parts):
        name, timeline = readings.table.name, readings.timeline
        if readings.placement.looks_like_ends:
            yield Note(
                "stamps",
                f"The times of {name} start one interval after midnight and stop at midnight, as the ends of "
                f"intervals do. They are read as starts, which settles up to {timeline.show_end(-1)}. "
                "Say `stamps: end` or `stamps: start` in its source.",
            )
        for seconds, names in readings.coarser.items():
            yield Note(
                "step",
                f"{name} has a reading only every {span(seconds)} for {name_some(map(quote, names), 3)}. "
                "Each is taken to stand for that whole time.",
            )
        if readings.registers:
            yield Note(
                "register",
                f"In {name}, the readings of {name_some(map(quote, readings.registers), 3)} never fall, like "
                "a meter's running total. Each is billed as the energy of one interval. If they are totals, "
                "give their differences instead.",
            )
    yield from _unread_columns(profiles)
    yield from _silent_meters(profiles)


def _overlaps(timeline: Timeline) -> Iterator[Note]:
    excess = np.minimum(np.maximum.accumulate(timeline.ends)[:-1], timeline.ends[1:]) - timeline.starts[1:]
    if len(found := np.flatnonzero(excess > ROUNDING_SECONDS)):
        yield Note(
            "overlap",
            f"Intervals overlap, so {span(excess[found].sum())} are billed more than once: the one at "
            f"{show(timeline.wall[found[0] + 1])} starts before an earlier one has ended. "
            "Check the column 'hours'.",
        )


def _uncovered(profiles: Profiles) -> Iterator[Note]:
    timeline, period = profiles.join.timeline, profiles.period
    reach = np.maximum.accumulate(timeline.ends)
    holes = timeline.starts[1:] - reach[:-1]
    if len(found := np.flatnonzero(holes > ROUNDING_SECONDS)):
        yield Note(
            "uncovered",
            f"No interval covers {span(holes[found].sum())} of the period, and that gap is not billed. It "
            f"begins with {timeline.show_end(found[0])} to {show(timeline.wall[found[0] + 1])}.",
        )
    settled = f"{show(timeline.wall[0])} to {timeline.show_end(-1)}"
    starts_late = period.start and period.start.seconds_to_starts(timeline)[0] > ROUNDING_SECONDS
    last_length = reach[-1] - timeline.starts[-1]
    ends_early = period.end and period.end.seconds_to_starts(timeline)[-1] + last_length < -ROUNDING_SECONDS
    if starts_late or ends_early:
        yield Note(
            "uncovered", f"The profiles cover only {settled}, which is less than the period asked for."
        )
    elif left_out := profiles.join.left_out:
        yield Note(
            "uncovered",
            f"Only {settled} is settled, which all profiles cover. {name_some(left_out)} "
            f"{'has' if len(left_out) == 1 else 'have'} readings beyond that. "
            "Choose the period with --from and --to.",
        )


def _unread_columns(profiles: Profiles) -> Iterator[Note]:
    """A long table's other columns are skipped, which is wrong for one such as the energy exported."""
    sources = [part.readings for part in profiles.join.parts]
    taken = {
        (source.table.name, fold(header))
        for source in sources
        if (long := source.layout.long)
        for header in (source.table.header.names[long.value], *source.source.keys.skip)
    }
    for source in sources:
        if (long := source.layout.long) is None:
            continue
        name, headers = source.table.name, source.table.header.names
        others = [headers[position] for position in source.layout.guess.free]
        telling = [header for header in others if unit_in(header) or _DIRECTION.search(fold(header))]
        if unread := [header for header in telling if (name, fold(header)) not in taken]:
            taken.update((name, fold(header)) for header in unread)
            yield Note(
                "unread",
                f"{name} also has {name_some(map(quote, unread), 3)}, which nothing reads: all is billed by "
                f"{quote(headers[long.value])} alone. Give such a column a source of its own, "
                "with `multiplier: -1` if it is the other direction; or split the file by direction; or list "
                "the column in the source's `skip`.",
            )


def _silent_meters(profiles: Profiles) -> Iterator[Note]:
    sources = [part.readings for part in profiles.join.parts]
    read = {series.targets[0].meter for source in sources for series in source.series}
    read.update(name for source in sources for name in source.source.keys.skip)
    tables = {meters.name: meters for source in sources if (meters := source.layout.naming.meters)}
    for name, meters in tables.items():
        if silent := [meter for meter in meters.connections if meter not in read]:
            yield Note(
                "meters",
                f"No profile has a reading for {name_some(map(quote, silent), 3)}, which {name} lists. "
                "An element's energy is that of its other meters alone, or the case's if it has none.",
            )
