"""Which plots go with which kind of result. The first is its main plot."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from lossalloc.methods.pairs import PAIRS, pairs_detail
from lossalloc.report.plots.canvas import Plot
from lossalloc.report.plots.grid import grid_plot
from lossalloc.report.plots.pairs import pairs_plot
from lossalloc.report.plots.period import months_plot, time_plot
from lossalloc.report.plots.purchase import cost_plot, merit_plot
from lossalloc.report.plots.rates import rate_plots, rates_of
from lossalloc.report.plots.shares import methods_plot, shares_plot
from lossalloc.report.units import Units, units_of
from lossalloc.results import Comparison, Factors, Result, Sweep
from lossalloc.settlement.billing.bill import Bill
from lossalloc.settlement.statement import Statement


def plots_of(result: Any, top: int) -> list[Plot]:
    """Nothing is drawn yet. `top` is the number of parties to show, or 0 for the usual."""
    return list(_PLOTS[type(result)](result, top, units_of(result))) if type(result) in _PLOTS else []


def _of_result(result: Result, top: int, units: Units) -> Iterator[Plot]:
    yield shares_plot(result.allocation, result.by, "MW", result.unallocated_mw, top, units)
    if result.compensation is not None and len(result.compensation.bids):
        yield merit_plot(result.compensation, units)
    if "charges" in result.details and result.by in ("bus", "transaction"):
        yield from rate_plots(result.details["charges"].frame, "bus", "charges")
    else:
        yield from rate_plots(rates_of(result.allocation, "mw"), result.by, "allocation")
    if (pairs := result.details.get(PAIRS.name)) and len(pairs.frame):
        yield pairs_plot(pairs, top, units)
    yield from _grid(result, "slack")


def _of_comparison(result: Comparison, top: int, units: Units) -> Iterator[Plot]:
    for n, (by, frame) in enumerate(result.loss_mw.items()):
        methods = result.methods.index[result.methods["by"] == by]
        yield methods_plot(f"methods-by-{by}" if n else "methods", frame[methods], by, top, units)
    yield from _grid(result, "slack")


def _of_statement(result: Statement, top: int, units: Units) -> Iterator[Plot]:
    yield time_plot(result.series, units)
    yield months_plot(result.months, units)
    yield shares_plot(result.allocation, result.by, "MWh", result.unallocated_mwh, top, units)
    yield from rate_plots(rates_of(result.allocation, "mwh"), result.by, "allocation")
    if result.pairs is not None and len(result.pairs):
        yield pairs_plot(pairs_detail(result.pairs, result.options), top, units)
    yield from _grid(result, f"{result.reference}; weighted by volume", "zone_factors")


def _of_bill(bill: Bill, top: int, units: Units) -> Iterator[Plot]:
    if bill.series["loss_mw"].notna().any():
        yield replace(time_plot(bill.series, units), table="intervals", is_telling=bool(bill.loss_mwh))


def _grid(result: Any, reference: str, table: str | None = None) -> Iterator[Plot]:
    if result.grid is not None:
        yield grid_plot(result.grid, result.provenance.slack, reference, table)


_PLOTS: dict[type, Callable[[Any, int, Units], Iterator[Plot]]] = {
    Result: _of_result,
    Comparison: _of_comparison,
    Factors: lambda result, *_: _grid(result, result.reference, "factors"),
    Sweep: lambda result, _, units: iter([cost_plot(result.steps, units)]),
    Statement: _of_statement,
    Bill: _of_bill,
}
