"""The units in which people read a result: kW on a small grid, and the spec's currency. Data stays in MW."""

import math
from dataclasses import dataclass, replace
from typing import Any

from lossalloc.report.cells import digits_for, number_text
from lossalloc.report.document import Cell, Column, Figure, Table
from lossalloc.results import Comparison, Factors, Result, Sweep

SMALL_LOSS_MW, SMALL_GRID_MW = 1.0, 100.0  # a grid is small if its loss and what it is fed are below both
MONEY = ("cost", "payment", "charges", "surplus", "credit", "amount")  # the ends of such columns' keys
_MEGA = ("MW", "MWh", "Mvar", "Mvarh")


@dataclass(frozen=True)
class Units:
    is_kilo: bool = False
    currency: str = ""
    rate: str = ""  # "per hour" where money is that of one state, not of a period

    @property
    def factor(self) -> float:
        return 1000.0 if self.is_kilo else 1.0

    def name(self, unit: str) -> str:
        """What stands in the place of MW, MWh, Mvar or Mvarh."""
        return f"k{unit[1:]}" if self.is_kilo and unit in _MEGA else unit

    def power(self, mw: float) -> str:
        return f"{number_text(mw * self.factor, digits_for([mw * self.factor], 2) + 1)} {self.name('MW')}"

    def energy(self, mwh: float) -> str:
        return f"{number_text(mwh * self.factor, digits_for([mwh * self.factor], 2))} {self.name('MWh')}"

    def roughly(self, value: float, unit: str) -> str:
        """To about four digits, for a figure that only sets another in proportion."""
        scaled = value * self.factor
        return (
            f"{number_text(scaled, max(3 - math.floor(math.log10(abs(scaled) or 1)), 0))} {self.name(unit)}"
        )

    def money(self, amount: float) -> str:
        return f"{number_text(amount, 2)} {self.currency}".strip()

    def price(self, per_mwh: float) -> str:
        return f"{per_mwh:,g} {self.of_money('per MWh')}"

    def of_money(self, rate: str = "") -> str:
        """Such as "EUR per hour"."""
        return f"{self.currency} {rate}".strip()

    def applied(self, table: Table) -> Table:
        """Only a column whose key and heading agree on its unit is converted, so no figure is mislabelled."""
        columns = [self._column(column) for column in table.columns]
        scaled = [self.is_kilo and _is_mega(column) for column in table.columns]
        if not any(scaled):
            return replace(table, columns=columns)
        rows, footer = (
            [
                [self.scaled(cell) if wanted else cell for cell, wanted in zip(row, scaled, strict=True)]
                for row in part
            ]
            for part in (table.rows, table.footer)
        )
        return replace(table, columns=columns, rows=rows, footer=footer)

    def scaled(self, cell: Cell) -> Cell:
        if isinstance(cell, Figure):
            before = cell.before and cell.before * self.factor
            return replace(
                cell, value=cell.value * self.factor, before=before, digits=self.digits(cell.digits)
            )
        return cell * self.factor if isinstance(cell, float | int) else cell

    def digits(self, of_mega: int | None) -> int | None:
        return max(of_mega - 3, 2) if self.is_kilo and of_mega is not None else of_mega

    def _column(self, column: Column) -> Column:
        name, _, unit = column.heading.rpartition("\n")
        if _is_mega(column):
            return replace(column, heading=f"{name}\n{self.name(unit)}", digits=self.digits(column.digits))
        is_price = column.key.endswith(("price", "price_per_mwh", "cost_per_mwh"))
        if not self.currency or column.digits is None or not (is_price or column.key.endswith(MONEY)):
            return column
        if unit in ("per hour", "per MWh"):
            return replace(column, heading=f"{name}\n{self.of_money(unit)}")
        return replace(
            column, heading=f"{column.heading}\n{self.of_money('per MWh' if is_price else self.rate)}"
        )


def units_of(result: Any, *, for_reading: bool = True) -> Units:
    currency = getattr(getattr(result, "provenance", None), "currency", None) or ""
    if isinstance(result, Result | Comparison | Factors):
        loss_mw, fed_in_mw = result.total_loss_mw, getattr(result, "fed_in_mw", None) or 0.0
    else:
        loss_mw, fed_in_mw = getattr(result, "mean_power_mw", (0.0, 0.0))
    is_small = 0 < abs(loss_mw) < SMALL_LOSS_MW and fed_in_mw < SMALL_GRID_MW
    return Units(for_reading and is_small, currency, "per hour" * isinstance(result, Result | Sweep))


def _is_mega(column: Column) -> bool:
    name, _, unit = column.heading.rpartition("\n")
    return bool(name) and unit in _MEGA and f"_{column.key}".endswith(f"_{unit.lower()}")
