"""The result of `run`: who bears which share of the loss."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lossalloc.report.document import Cell, Document, Table, sum_row
from lossalloc.report.tables.compensation import compensation_tables
from lossalloc.report.tables.frames import column_for, frame_table
from lossalloc.report.tables.header import (
    as_bus,
    bearers,
    cost_fact,
    header,
    loss_fact,
    method_facts,
    purchase_fact,
    stored_loss_facts,
)
from lossalloc.report.tables.origin import origin_table
from lossalloc.report.units import Units
from lossalloc.results import EXPLAINED_BRANCH, EXPLAINED_PARTY, Detail, Result


def describe_result(result: Result, units: Units) -> Document:
    facts = header(result.provenance, *method_facts(result.method, result.options))
    facts += stored_loss_facts(result, units)
    facts += [_figure_fact(name, value, units) for name, value in result.figures.items()]
    answer = list(_answer(result, units))
    tables = [_allocation(result), *(detail_table(key, detail) for key, detail in result.details.items())]
    if result.loss_origin is not None:
        tables.append(origin_table(result.loss_origin, is_asked=result.by == "voltage"))
    if result.time is not None:  # the explanation is what was asked for
        tables = [*tables[1:], tables[0]]
    asked_for = next((key for key in (EXPLAINED_PARTY, EXPLAINED_BRANCH) if key in result.details), None)
    if result.compensation is None:
        return Document("Loss allocation", facts, tables, asked_for or "allocation", result.notes, answer)
    tables += compensation_tables(result, result.compensation, units)
    main = asked_for or ("tableau" if result.by == "transaction" else "allocation")
    return Document("Loss allocation and compensation", facts, tables, main, result.notes, answer)


def _answer(result: Result, units: Units) -> Iterator[tuple[str, str]]:
    if result.time is not None:
        yield "Interval", f"{result.hours:g} h from {result.time}"
    yield loss_fact(result, units)
    if result.dc_line_loss_mw:
        yield "DC lines", f"{units.power(result.dc_line_loss_mw)} of loss more, not allocated"
    if result.price is not None:
        yield cost_fact(result.total_loss_mw, result.price, units)
    loss = result.allocation["loss_mw"]
    yield from bearers(loss.rename(as_bus) if result.by == "bus" else loss, result.total_loss_mw)
    if (bought := result.compensation) and len(bought.bids):
        yield purchase_fact(units.power(bought.need_mw), bought.charges, bought.payment, units, " per hour")


def is_visible(gap_mw: float) -> bool:
    """Whether a gap is more than the power flow's tolerance leaves."""
    return abs(gap_mw) > 1e-6


def detail_table(key: str, detail: Detail) -> Table:
    table = frame_table(
        key,
        detail.title,
        detail.frame,
        headings=detail.headings,
        caption=detail.caption,
        rank_by=detail.rank_by,
    )
    if detail.digits is not None:
        table = replace(
            table,
            columns=[c if c.digits is None else replace(c, digits=detail.digits) for c in table.columns],
        )
    if not (detail.has_total and table.rows):
        return table
    return replace(table, footer=[sum_row("Total", table.columns, table.rows)])


def _figure_fact(name: str, value: float, units: Units) -> tuple[str, str]:
    label, _, unit = column_for(name, pd.Series([value])).heading.partition("\n")
    if units.name(unit) != unit:
        value, unit = value * units.factor, units.name(unit)
    return label, f"{value:{',' if isinstance(value, int) else ',.6g'}} {unit}".strip()


def _allocation(result: Result) -> Table:
    table = frame_table(
        "allocation",
        f"Allocation by {result.by}",
        result.allocation,
        headings={"party": result.by.capitalize()},
        rank_by="loss_mw",
    )
    footer: list[list[Cell]] = []
    if is_visible(result.unallocated_mw):
        gap = {"loss_mw": result.unallocated_mw, "cost": result.unallocated_mw * (result.price or 0)}
        footer.append(["Unallocated", *(gap.get(column.key) for column in table.columns[1:])])
    footer.append(sum_row("Total", table.columns, [*table.rows, *footer]))
    if result.compensation is not None and result.price is not None:
        table = replace(table, caption="This cost is all loss at the price, however it is covered.")
    return replace(table, footer=footer)
