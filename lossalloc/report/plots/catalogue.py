"""Which plots go with which kind of result. The first is its main plot."""

from collections.abc import Callable, Iterator
from typing import Any

from lossalloc.report.plots.canvas import Plot
from lossalloc.report.plots.grid import grid_plot
from lossalloc.report.plots.period import months_plot, time_plot
from lossalloc.report.plots.purchase import cost_plot, merit_plot
from lossalloc.report.plots.rates import rate_plots, rates_of
from lossalloc.report.plots.shares import methods_plot, shares_plot
from lossalloc.results import Comparison, Factors, Result, Sweep
from lossalloc.settlement.statement import Statement


def plots_of(result: Any, top: int) -> list[Plot]:
    """Nothing is drawn yet. `top` is the number of parties to show, or 0 for the usual."""
    return list(_PLOTS[type(result)](result, top)) if type(result) in _PLOTS else []


def _of_result(result: Result, top: int) -> Iterator[Plot]:
    yield shares_plot(result.allocation, result.by, "MW", result.unallocated_mw, top)
    if result.compensation is not None and len(result.compensation.bids):
        yield merit_plot(result.compensation)
    if "charges" in result.details and result.by in ("bus", "transaction"):
        yield from rate_plots(result.details["charges"].frame, "bus", "charges")
    else:
        yield from rate_plots(rates_of(result.allocation, "mw"), result.by, "allocation")
    yield from _grid(result, "slack")


def _of_comparison(result: Comparison, top: int) -> Iterator[Plot]:
    for n, (by, frame) in enumerate(result.loss_mw.items()):
        methods = result.methods.index[result.methods["by"] == by]
        yield methods_plot(f"methods-by-{by}" if n else "methods", frame[methods], by, top)
    yield from _grid(result, "slack")


def _of_statement(result: Statement, top: int) -> Iterator[Plot]:
    yield time_plot(result.series)
    yield months_plot(result.months)
    yield shares_plot(result.allocation, result.by, "MWh", result.unallocated_mwh, top)
    yield from rate_plots(rates_of(result.allocation, "mwh"), result.by, "allocation")
    yield from _grid(result, f"{result.reference}; weighted by volume", "zone_factors")


def _grid(result: Any, reference: str, table: str | None = None) -> Iterator[Plot]:
    if result.grid is not None:
        yield grid_plot(result.grid, result.provenance.slack, reference, table)


_PLOTS: dict[type, Callable[[Any, int], Iterator[Plot]]] = {
    Result: _of_result,
    Comparison: _of_comparison,
    Factors: lambda result, _: _grid(result, result.reference, "factors"),
    Sweep: lambda result, _: iter([cost_plot(result.steps)]),
    Statement: _of_statement,
}
