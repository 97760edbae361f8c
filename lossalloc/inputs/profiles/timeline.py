"""The start, month and length of every interval, from one pass over the time columns."""

import datetime
from array import array
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from lossalloc.errors import InputError
from lossalloc.inputs.profiles.clock import Seconds, fixed_zone, localise, offsets_at_instants
from lossalloc.inputs.profiles.intervals import gap_faults, lengths_in_hours, order_faults
from lossalloc.inputs.profiles.source import MOST_FAULTS, Fault, Source, Values
from lossalloc.inputs.profiles.stamps import DAY, read_stamp
from lossalloc.inputs.tables.cells import quote

MOST_INTERVALS = 20_000_000
_ABSENT = -(2**40)


@dataclass(frozen=True)
class Timeline:
    rows: Seconds
    times: pd.DatetimeIndex
    months: np.ndarray
    hours: Values


def read_timeline(source: Source, zone: datetime.tzinfo | None, date_order: str | None) -> Timeline:
    return _Reader(source).timeline(zone, date_order)


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.faults: list[Fault] = []
        fields, hours = array("q"), array("d")
        layout = source.layout
        for row, cells in source.cells(layout.time + layout.hours):
            try:
                stamp = read_stamp(cells[: len(layout.time)])
                fields.extend((row, *(_ABSENT if field is None else field for field in stamp)))
            except ValueError as error:
                self.faults.append(Fault(row, layout.time[0], str(error)))
            if layout.hours:
                hours.append(self._length(row, cells[-1]))
            if len(self.faults) >= MOST_FAULTS:
                break
            if row > MOST_INTERVALS:
                raise InputError(f"{source.path.name}: more than the limit of {MOST_INTERVALS:,} rows.")
        self._refuse(())
        if not fields:
            raise InputError(f"{source.path.name}: there are no rows below the header.")
        columns = np.frombuffer(fields, np.int64).reshape(-1, 6).T
        self.rows, self.day_first, self.month_first, self.needs_order, self.seconds, self.offsets = columns
        self.hours = np.array(hours) if layout.hours else None

    def _length(self, row: int, cell: object) -> float:
        try:
            if (hours := self.source.number(cell)) > 0:
                return hours
            sentence = f"an interval's length must be more than 0 hours, not {hours:g}."
        except ValueError as error:
            sentence = str(error)
        self.faults.append(Fault(row, self.source.layout.hours[0], sentence))
        return np.nan

    def _refuse(self, found: Iterable[tuple[int, str]]) -> None:
        """Raise the faults so far and these, given by interval, if there are any."""
        position = self.source.layout.time[0]
        self.faults += (Fault(int(self.rows[i]), position, text) for i, text in islice(found, MOST_FAULTS))
        if self.faults:
            raise self.source.error(self.faults)

    def _typed(self, interval: int) -> str:
        _, cells = next(islice(self.source.cells(self.source.layout.time), interval, None))
        return quote(" ".join(str(cell).strip() for cell in cells))

    def timeline(self, zone: datetime.tzinfo | None, date_order: str | None) -> Timeline:
        wall = self._days(date_order) * DAY + self.seconds
        self._check_starts()
        naive = zone is None and bool((self.offsets == _ABSENT).all())
        instants = wall if naive else wall - self._utc_offsets(wall, zone)
        if zone is not None:
            wall = instants + offsets_at_instants(instants, zone)
        faults = list(islice(order_faults(instants, wall, self.rows, naive=naive), MOST_FAULTS))
        if self.hours is None:
            faults += islice(gap_faults(instants, wall, naive=naive), MOST_FAULTS)
            if len(wall) == 1:
                faults.append((0, "one row alone does not tell the interval's length. Add a column 'hours'."))
        self._refuse(faults)

        hours = lengths_in_hours(instants, wall, zone) if self.hours is None else self.hours
        times = pd.DatetimeIndex(instants.astype("datetime64[s]").astype("datetime64[ns]"), name="time")
        if not naive:
            one_offset = int(self.offsets[0]) if np.ptp(self.offsets) == 0 else 0
            times = times.tz_localize("UTC").tz_convert(zone or fixed_zone(one_offset))
        months, which = np.unique(wall.astype("datetime64[s]").astype("datetime64[M]"), return_inverse=True)
        return Timeline(self.rows.copy(), times, months.astype(str).astype(object)[which], hours)

    def _days(self, date_order: str | None) -> Seconds:
        """The days under the given order, or else under the only one that the dates allow."""
        readings = {"dmy": self.day_first, "mdy": self.month_first}
        misfits = {order: np.flatnonzero(days == _ABSENT) for order, days in readings.items()}
        differing = np.flatnonzero(self.needs_order & (self.day_first != self.month_first))
        if date_order is None and not len(differing):
            date_order = "dmy"
        elif date_order is None:
            if not len(misfits["dmy"]) and not len(misfits["mdy"]):
                sentence = (
                    f"{self._typed(differing[0])} is ambiguous: the day or the month may come first. "
                    "Say which with --date-order dmy or --date-order mdy."
                )
                self._refuse([(differing[0], sentence)])
            date_order = min(misfits, key=lambda order: len(misfits[order]))
        first = "day" if date_order == "dmy" else "month"
        self._refuse(
            (i, f"{self._typed(i)} is no date with the {first} first. Use one order, and check --date-order.")
            for i in misfits[date_order][:1]
        )
        return readings[date_order]

    def _check_starts(self) -> None:
        """Refuse times that look like the ends of intervals, or like spans such as 00:00-01:00."""
        if self.seconds[0] != 0:
            self._refuse(
                (i, f"{self._typed(i)} suggests that times mark the ends of intervals. Give their starts.")
                for i in np.flatnonzero(self.seconds == DAY)[:1]
            )
        if (
            len(self.rows) > 1
            and self.offsets[0] == -self.seconds[1]
            and self.offsets[1] < self.offsets[0] < 0
        ):
            self._refuse([(0, f"{self._typed(0)} is a span of time. Give only the start of each interval.")])

    def _utc_offsets(self, wall: Seconds, zone: datetime.tzinfo | None) -> Seconds:
        bare = np.flatnonzero(self.offsets == _ABSENT)
        offsets = self.offsets.copy()
        if zone is None:
            sentence = "this time has no UTC offset, but others have. Add it, or give --timezone."
            self._refuse((i, sentence) for i in bare.tolist())
        elif len(bare):
            offsets[bare], faults = localise(wall[bare], zone, consecutive=self.hours is None)
            self._refuse((int(bare[i]), sentence) for i, sentence in faults)
        return offsets
