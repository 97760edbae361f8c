"""The columns that set the power of elements: one by one, by their profile's name, or by zone."""

from collections import defaultdict
from functools import cache, cached_property

import numpy as np

from lossalloc.common.arrays import Bools
from lossalloc.errors import name_some
from lossalloc.inputs.binding.names import Directory, UnknownNameError
from lossalloc.inputs.binding.rows import Rows
from lossalloc.inputs.profiles import Column
from lossalloc.inputs.setup import Setup
from lossalloc.settlement.profile_map import ColumnEntry, ZoneLoad

SIGNS = {"gen": 1, "sgen": 1, "load": -1, "storage": -1}  # into the grid


class ElementColumns:
    def __init__(self, setup: Setup, columns: list[Column]) -> None:
        self._setup, self._columns, self._table = setup, columns, setup.built.grid.elements
        self._live = {row: position for position, row in enumerate(setup.built.element_rows.tolist())}
        self._rows_of = cache(lambda kind: Rows(setup.built.grid, setup.network.name, kind, self._table))
        self._taken: dict[tuple[int, str], int] = {}  # the column of each row and quantity
        self._zones: dict[str, int] = {}
        self._entries: list[ColumnEntry] = []
        self.idle: list[str] = []
        self.balancing: list[str] = []

    def add(self, position: int) -> None:
        column = self._columns[position]
        by_profile = column.names_profile or (
            column.basis == "factor" and column.kind in self._profiled_kinds
        )
        if by_profile and (rows := self._followers.get((column.kind, column.id))):
            for row in rows:
                self._add_row(position, row)
        elif not column.names_profile:
            try:
                (row,) = self._rows_of(column.kind).find(column.id)
            except UnknownNameError as error:
                if by_profile:  # A table of profiles serves many grids, and so has more than one uses.
                    return
                raise UnknownNameError(f"{error}{self._of_another_kind(column)}") from None
            self._add_row(position, row)
            if row not in self._live:
                self.idle.append(column.header)
            elif self._is_sole_slack[self._live[row]]:
                self.balancing.append(column.header)

    def _of_another_kind(self, column: Column) -> str:
        """One table often has the meters of loads and of generators."""
        kinds = self._table.kind[(self._table.name == column.id) & np.isin(self._table.kind, list(SIGNS))]
        if not len(kinds) or column.kind in kinds:
            return ""
        return (
            f" If {kinds[0]}.{column.id} is meant, give it a source of its own with `columns`, "
            "and list it in this one's `skip`."
        )

    def _add_row(self, position: int, row: int) -> None:
        column = self._columns[position]
        if (first := self._taken.setdefault((row, column.quantity), position)) != position:
            raise UnknownNameError(
                f"this sets the same quantity as the column '{self._columns[first].header}'. Keep one."
            )
        if row in self._live:
            self._entries.append(self._entry(position, row, column.quantity == "q_mvar"))

    def _entry(self, position: int, row: int, is_reactive: bool, per_unit: float = 1.0) -> ColumnEntry:
        """A value that stands for the case's is limited and scaled as that is. A metered one is neither."""
        column, table, place = self._columns[position], self._table, 2 * self._live[row] + is_reactive
        multiplier = SIGNS[column.kind] * per_unit
        if column.basis == "metered":
            return ColumnEntry(position, place, multiplier)
        if column.basis == "factor":
            multiplier = table.power_mva[row].imag if is_reactive else table.power_mva[row].real
        limits = -np.inf, np.inf
        if is_reactive and table.clips_q[row] and self._setup.network.settings.reactive_limits:
            limits = table.min_q_mvar[row], table.max_q_mvar[row]
        elif not is_reactive and table.clips_p[row]:
            limits = table.min_p_mw[row], table.max_p_mw[row]
        return ColumnEntry(position, place, multiplier, *limits, table.scaling[row])

    def entries(self) -> list[ColumnEntry]:
        """With those that keep a power factor. An element without MW in the case has none to keep."""
        following = []
        for (row, quantity), position in self._taken.items():
            power = self._table.power_mva[row]
            is_wanted = self._columns[position].reactive == "power-factor" and row in self._live
            lacks_mvar = quantity == "p_mw" and (row, "q_mvar") not in self._taken
            if is_wanted and lacks_mvar and power.real and not self._table.holds_voltage[row]:
                following.append(self._entry(position, row, True, power.imag / power.real))
        return self._entries + following

    def add_zone(self, position: int) -> None:
        column = self._columns[position]
        if (found := self._zone_directory.find(column.id)) is None:
            known = (
                f"Its zones are {name_some(self._zone_names)}." if self._zone_names else "It has no zones."
            )
            raise UnknownNameError(
                f"{self._setup.network.name} has no zone '{column.id}'. {known} "
                "The spec's `zones` can make more."
            )
        if (first := self._zones.setdefault(self._zone_names[found], position)) != position:
            raise UnknownNameError(f"this sets the same zone as the column '{self._columns[first].header}'.")

    def zone_load(self, position: int) -> ZoneLoad:
        """After all columns are added, as a load with a column of its own is not scaled."""
        network, column = self._setup.network, self._columns[position]
        name = next(name for name, taken in self._zones.items() if taken == position)
        loads = np.flatnonzero(
            (network.elements.kind == "load") & (network.buses.zone[network.elements.bus] == name)
        )
        rows, drawn = (
            self._setup.built.element_rows[loads].tolist(),
            -network.elements.setpoint_mva.real[loads],
        )
        has_mw, has_mvar = (
            np.array([(row, q) in self._taken for row in rows], bool) for q in ("p_mw", "q_mvar")
        )
        if not drawn[~has_mw].sum():
            reason = (
                "each of its loads has a column of its own"
                if has_mw.all() and len(loads)
                else "its loads draw no power in the case"
            )
            raise UnknownNameError(f"zone '{name}' has no load to scale: {reason}. Leave this column out.")
        multiplier = drawn.sum() if column.basis == "factor" else 1.0
        return ZoneLoad(position, multiplier, loads[has_mw], loads[~has_mw], loads[~has_mw & ~has_mvar])

    def unfollowed(self) -> list[int]:
        """The first column of each quantity that names profiles, if no element follows any of those."""
        used = {
            self._columns[position].quantity
            for position in self._taken.values()
            if self._columns[position].names_profile
        }
        named = {c.quantity: n for n, c in reversed(list(enumerate(self._columns))) if c.names_profile}
        return [position for quantity, position in named.items() if quantity not in used]

    @cached_property
    def _followers(self) -> dict[tuple[str, str], list[int]]:
        followers = defaultdict(list)
        for row in np.flatnonzero(self._table.profile != "").tolist():
            followers[self._table.kind[row], self._table.profile[row]].append(row)
        return dict(followers)

    @cached_property
    def _profiled_kinds(self) -> set[str]:
        """Those whose factors go by the names of profiles."""
        return {c.kind for c in self._columns if c.basis == "factor" and (c.kind, c.id) in self._followers}

    @cached_property
    def _is_sole_slack(self) -> Bools:
        return (self._setup.balancing or self._setup.network).elements.slack_weight == 1

    @cached_property
    def _zone_names(self) -> list[str]:
        return [name for name in dict.fromkeys(self._setup.network.buses.zone) if name]

    @cached_property
    def _zone_directory(self) -> Directory:
        return Directory(self._zone_names)
