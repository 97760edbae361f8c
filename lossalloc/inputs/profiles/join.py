"""The intervals that several sources share, and the columns that they set together.

Sources that have a series in common continue one another, as the files of successive months do. Each such
chain spans some time, and the settlement covers the time that all chains span.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lossalloc.common.arrays import Bools, Ints, Sparse
from lossalloc.errors import InputError, name_some
from lossalloc.inputs.profiles.columns import ACTIVE, REACTIVE, Column
from lossalloc.inputs.profiles.gaps import runs
from lossalloc.inputs.profiles.period import Period
from lossalloc.inputs.profiles.readings import Readings
from lossalloc.inputs.profiles.times.clock import offsets_at_instants, show
from lossalloc.inputs.profiles.times.stamps import HOUR
from lossalloc.inputs.profiles.times.timeline import ROUNDING_SECONDS, Timeline
from lossalloc.inputs.tables.cells import quote

NONE = -1
MOST_LISTED = 20


@dataclass(frozen=True, eq=False)
class Part:
    """What one source adds to the joined table."""

    readings: Readings
    intervals: Ints  # its own for each joined interval, or NONE
    shares: Sparse  # (its series, joined columns)

    @property
    def wanted(self) -> Bools:
        return np.isin(np.arange(len(self.readings.timeline)), self.intervals)

    @cached_property
    def plain_columns(self) -> slice | None:
        """The run of columns that its series are as they stand, if there is one."""
        shares, count = self.shares.tocsr(), self.shares.shape[0]
        is_each_own = count and (np.diff(shares.indptr) == 1).all() and (shares.data == 1).all()
        is_a_run = is_each_own and (np.diff(shares.indices) == 1).all()
        return slice(shares.indices[0], shares.indices[0] + count) if is_a_run else None


@dataclass(frozen=True, eq=False)
class Join:
    timeline: Timeline
    columns: list[Column]
    parts: list[Part]
    left_out: list[str]  # the sources with readings of the period that another source does not cover


def join(sources: list[Readings], period: Period) -> Join:
    columns, shares, holders = _columns(sources)
    timeline = _finest(sources)
    intervals = np.array([_intervals(source.timeline, timeline) for source in sources])
    is_covered = (intervals != NONE) & period.holds(timeline)
    chains = _chains(len(sources), list(holders))
    is_shared = np.all([_spanned(sources, chain, intervals) for chain in chains], axis=0) & period.holds(
        timeline
    )
    if not is_shared.any():
        spans = (
            f"{s.table.name} runs from {show(s.timeline.wall[0])} to {s.timeline.show_end(-1)}"
            for s in sources
        )
        what = "the files share no interval" if len(sources) > 1 else "there is no interval"
        raise InputError(f"{what}{' in the period' * (period != Period())}: {'; '.join(spans)}.")
    left_out = [
        source.table.name
        for source, covered in zip(sources, is_covered, strict=True)
        if (covered & ~is_shared).any() and any(series.quantity != "price" for series in source.series)
    ]
    timeline, intervals = timeline.take(is_shared), intervals[:, is_shared]
    problems = [
        problem
        for members, names in holders.items()
        for problem in _seam_problems(
            [sources[m] for m in members], names, intervals[list(members)], timeline
        )
    ]
    if problems:
        raise InputError(*problems)
    return Join(timeline, columns, list(map(Part, sources, intervals, shares)), list(dict.fromkeys(left_out)))


def _columns(sources: list[Readings]) -> tuple[list[Column], list[Sparse], dict[tuple[int, ...], list[str]]]:
    """The columns; each source's shares in them; and the names of the series that each set of sources has."""
    known: dict[object, tuple[int, Column, bool, str]] = {}
    holders: dict[object, list[int]] = defaultdict(list)
    names: dict[object, str] = {}
    entries, problems, forward = [], [], _forward_powers(sources)
    for number, source in enumerate(sources):
        found = []
        for position, series in enumerate(source.series):
            for column, meter, share, _ in series.targets:
                key = (*column.key, column.names_profile)
                index, first, has_meters, file = known.setdefault(
                    key, (len(known), column, bool(meter), source.table.name)
                )
                is_alike = (first.basis, first.reactive, has_meters) == (
                    column.basis,
                    column.reactive,
                    bool(meter),
                )
                is_sum = has_meters and first is not column and column.quantity not in (*ACTIVE, *REACTIVE)
                is_return = (
                    source.source.keys.multiplier < 0 and (source.table.name, meter, column.key) in forward
                )
                held: object = meter, key, is_return
                if not is_alike or (is_sum and held not in holders):
                    problems.append(
                        f"{source.where(position)}: {file} sets {quote(column.header)} too, in "
                        "another way. Keep one, or give both the same `unit`, `reactive` and `meters`."
                    )
                holders[held].append(number)
                names[held] = series.name
                found.append((position, index, share))
        entries.append(np.array(found, float).reshape(-1, 3).T)
    if problems:
        raise InputError(*problems)
    shares = [
        sp.csr_array((share, (row.astype(int), column.astype(int))), shape=(len(source.series), len(known)))
        for source, (row, column, share) in zip(sources, entries, strict=True)
    ]
    by_sources = defaultdict(list)
    for held, members in holders.items():
        by_sources[tuple(dict.fromkeys(members))].append(names[held])
    return [column for _, column, _, _ in known.values()], shares, by_sources


def _forward_powers(sources: list[Readings]) -> set[object]:
    """A second column of the same file, with its sign turned, is such a power's other direction."""
    turned = {source.table.name for source in sources if source.source.keys.multiplier < 0}
    return {
        (source.table.name, target.meter, target.column.key)
        for source in sources
        if source.table.name in turned and source.source.keys.multiplier > 0
        for series in source.series
        for target in series.targets
        if target.column.quantity in (*ACTIVE, *REACTIVE)
    }


def _finest(sources: list[Readings]) -> Timeline:
    """The intervals between all bounds of any source. Months follow the meters' clock, not a price's."""
    timelines = [
        s.timeline for s in sorted(sources, key=lambda s: all(x.quantity == "price" for x in s.series))
    ]
    naive = [source.table.name for source in sources if source.timeline.zone is None]
    if 0 < len(naive) < len(sources):
        raise InputError(
            f"the times of {name_some(naive)} have no UTC offset, but those of the other profiles have. "
            "Name their clock with --timezone."
        )
    lead = timelines[0]
    if all(np.array_equal(t.starts, lead.starts) and np.array_equal(t.hours, lead.hours) for t in timelines):
        return lead
    for source in sources:
        if (source.timeline.ends[:-1] > source.timeline.starts[1:] + ROUNDING_SECONDS).any():
            raise InputError(
                f"{source.table.name}: its intervals overlap, so it can be joined only with files that have "
                "the same times and hours. Check its column 'hours'."
            )
    edges = reduce(np.union1d, [bounds for t in timelines for bounds in (t.starts, _ends(t))])
    starts, wall = edges[:-1], edges[:-1].copy()
    for timeline in reversed(timelines):
        own = _intervals(timeline, Timeline(starts, starts, np.diff(edges) / HOUR, None))
        wall[own != NONE] = (starts + (timeline.wall - timeline.starts)[own])[own != NONE]
    if (zone := sources[0].clock.months_zone) and all(s.clock.months_zone == zone for s in sources):
        wall = starts + offsets_at_instants(starts, zone)
    return Timeline(starts, wall, np.diff(edges) / HOUR, lead.zone)


def _ends(timeline: Timeline) -> Ints:
    """An end that only rounding keeps from the next start is that start."""
    ends, following = timeline.ends, np.append(timeline.starts[1:], timeline.ends[-1])
    return np.where(np.abs(ends - following) <= ROUNDING_SECONDS, following, ends)


def _intervals(own: Timeline, joined: Timeline) -> Ints:
    found = np.searchsorted(own.starts, joined.starts, "right") - 1
    is_within = (joined.starts < _ends(own)[found]) | (joined.starts == own.starts[found])
    return np.where((found >= 0) & is_within, found, NONE)


def _chains(count: int, sets: list[tuple[int, ...]]) -> list[Ints]:
    links = np.eye(count)
    for members in sets:
        links[members[0], list(members)] = 1
    chains, chain = connected_components(links, directed=False)
    return [np.flatnonzero(chain == number) for number in range(chains)]


def _spanned(sources: list[Readings], chain: Ints, intervals: Ints) -> Bools:
    """Time between the files of a chain is a gap, unless their rows are snapshots anyway."""
    is_covered = (intervals[chain] != NONE).any(axis=0)
    if any(sources[member].placement.lists_hours for member in chain):
        return is_covered
    return np.maximum.accumulate(is_covered) & np.maximum.accumulate(is_covered[::-1])[::-1]


def _seam_problems(
    sources: list[Readings], names: list[str], intervals: Ints, timeline: Timeline
) -> list[str]:
    """Where these sources, which all have the named series, give them twice or not at all."""
    counts = (intervals != NONE).sum(axis=0)
    files, who = (
        name_some(source.table.name for source in sources),
        name_some(map(quote, dict.fromkeys(names)), 3),
    )
    return [
        f"{files}: {fault} for {who} from {show(timeline.wall[first])} to {timeline.show_end(last)}. {remedy}"
        for is_wrong, fault, remedy in (
            (counts > 1, "duplicates: more than one file has readings", "Keep one."),
            (
                counts == 0,
                "a gap: no file has readings",
                "Add them, or choose a period with --from and --to.",
            ),
        )
        for first, last in list(runs(is_wrong))[:MOST_LISTED]
    ]
