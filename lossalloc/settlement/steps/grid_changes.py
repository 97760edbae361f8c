"""What a row of the profiles changes in the grid itself, and what then holds on that grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, ratio
from lossalloc.grid.building import BuiltNetwork
from lossalloc.grid.building.set_points import curve_range_mvar
from lossalloc.grid.description import CapabilityTable, DcLineTable, ElementTable, Grid
from lossalloc.grid.network import Network
from lossalloc.market.outages import Curtailment
from lossalloc.market.study import Market
from lossalloc.market.transactions import Transactions

NOT_LISTED = -1


@dataclass(frozen=True, eq=False)
class Setting:
    """Columns of the profiles that set rows of one column of the grid's description."""

    table: str
    field: str
    column: Ints
    row: Ints


@dataclass(frozen=True, eq=False)
class Bound:
    """The spec on one grid."""

    built: BuiltNetwork
    network: Network
    balancing: Network | None
    market: Market
    curtailment: Curtailment | None
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Variant:
    """What holds on the grid of some intervals. The arrays are by listed element."""

    is_out: Bools  # of service
    is_idle: Bools  # switched off, and kept only because its bus is the slack
    is_unsupplied: Bools  # a load in service, or an added buyer, whose bus no slack feeds
    curtailment: Curtailment | None
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class GridChanges:
    grid: Grid  # the case's, without the capability curves that `curves` has
    settings: tuple[Setting, ...]
    # (2, units): a unit without a column of vm_pu, and the one at its bus whose set-point it shares.
    followers: Ints
    dc_lines: DcLineTable
    dc_columns: Ints
    curves: CapabilityTable  # of listed elements, where reactive limits are on
    chosen_slack_units: Ints
    place: Ints  # by row of the grid's elements: its position among the listed ones, or NOT_LISTED
    transactions: Transactions  # as the listed network has them
    bind: Callable[[Grid], Bound]

    @property
    def can_cut_off(self) -> bool:
        return any(setting.field in ("in_service", "closed") for setting in self.settings)

    def keys(self, values: Floats, listed_mva: Callable[[], Complexes]) -> Floats:
        """(intervals, numbers): all that `grid_of` needs. Intervals with the same numbers share a grid."""
        parts = [values[:, setting.column] for setting in self.settings]
        if (holds := self.grid.elements.holds_voltage[self._curved]).any():
            parts += [limit[:, holds] for limit in self._reactive_range(listed_mva())]
        return np.hstack([values[:, :0], *parts])

    def grid_of(self, key: Floats) -> Grid:
        tables = {name: getattr(self.grid, name) for name in ("elements", *(s.table for s in self.settings))}
        *given, limits = np.split(key, np.cumsum([len(s.row) for s in self.settings], dtype=int))
        for setting, numbers in zip(self.settings, given, strict=True):
            tables[setting.table] = tables[setting.table].with_values(setting.row, **{setting.field: numbers})
        elements = self._with_deciding_units(tables["elements"])
        if self.followers.size:
            follower, leader = self.followers[:, elements.in_service[self.followers[1]]]
            elements = elements.with_values(follower, voltage_setpoint=elements.voltage_setpoint[leader])
        if len(limits):
            least, most = np.split(limits, 2)
            holding = self._curved[self.grid.elements.holds_voltage[self._curved]]
            elements = elements.with_values(holding, min_q_mvar=least, max_q_mvar=most)
        tables["elements"] = elements
        return replace(self.grid, **tables)

    def _with_deciding_units(self, elements: ElementTable) -> ElementTable:
        """As units are switched, the last in service sets its bus's voltage.

        Without one, a slack that is off does, as it stays the slack. A DC terminal has the least say.
        """
        has_say = (elements.in_service | elements.is_slack) & ~np.isnan(elements.own_voltage_setpoint)
        deciding = np.flatnonzero(has_say)
        if not len(deciding):
            return elements
        deciding = deciding[np.lexsort([elements.in_service[deciding], elements.kind[deciding] != "dcline"])]
        by_bus = np.full(len(self.grid.buses), np.nan)
        by_bus[elements.bus[deciding]] = elements.own_voltage_setpoint[deciding]
        is_set = elements.holds_voltage & ~np.isnan(by_bus[elements.bus])
        for setting in self.settings:
            is_set[setting.row if setting.field == "voltage_setpoint" else []] = False
        rows = np.flatnonzero(is_set)
        return elements.with_values(rows, voltage_setpoint=by_bus[elements.bus[rows]])

    def adjust(self, listed_mva: Complexes, values: Floats) -> None:
        """Write the DC lines' flows into the (intervals, listed elements), and keep fixed Q on its curves."""
        table, lines, flow = self.grid.elements, self.dc_lines, values[:, self.dc_columns]
        delivered = np.abs(flow) * (1 - lines.loss_fraction) - lines.loss_mw
        for rows, is_sending in ((lines.from_element, flow > 0), (lines.to_element, flow <= 0)):
            power = np.where(is_sending, -np.abs(flow), delivered)
            power = np.where(
                table.clips_p[rows], power.clip(table.min_p_mw[rows], table.max_p_mw[rows]), power
            )
            is_listed = self.place[rows] != NOT_LISTED
            listed_mva.real[:, self.place[rows[is_listed]]] = power[:, is_listed]
        if (is_fixed := ~table.holds_voltage[self._curved]).any():
            rows = self._curved[is_fixed]
            least, most = (limit[:, is_fixed] for limit in self._reactive_range(listed_mva))
            reactive = ratio(listed_mva.imag[:, self.place[rows]], table.scaling[rows])
            listed_mva.imag[:, self.place[rows]] = reactive.clip(least, most) * table.scaling[rows]

    @property
    def _curved(self) -> Ints:
        return np.unique(self.curves.element)

    def _reactive_range(self, listed_mva: Complexes) -> tuple[Floats, Floats]:
        active = ratio(listed_mva.real[:, self.place[self._curved]], self.grid.elements.scaling[self._curved])
        return curve_range_mvar(self.curves, active)
