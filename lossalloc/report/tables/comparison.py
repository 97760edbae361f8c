"""The result of `compare`: a column for each method."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lossalloc.report.cells import digits_for
from lossalloc.report.document import Cell, Column, Document, Table, sum_row
from lossalloc.report.tables.allocation import is_visible
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.tables.header import cost_fact, header, loss_fact, options_text, stored_loss_facts
from lossalloc.report.units import Units
from lossalloc.results import Comparison


def describe_comparison(result: Comparison, units: Units) -> Document:
    answer = [loss_fact(result, units)]
    if result.price is not None:
        answer.append(cost_fact(result.total_loss_mw, result.price, units))
    tables = [_shares(result, by, frame, units) for by, frame in (result.cost or result.loss_mw).items()]
    main = tables[0].key
    options = [(name, options_text(used) or "none") for name, used in result.options.items()]
    tables.append(_by_method("options", "Options", "Options", options))
    if result.left_out:
        tables.append(_by_method("left_out", "Left out", "Reason", list(result.left_out.items())))
    facts = [*header(result.provenance), *stored_loss_facts(result, units)]
    return Document("Methods compared", facts, tables, main, result.notes, answer)


def _by_method(key: str, title: str, heading: str, rows: list[tuple[str, str]]) -> Table:
    return Table(key, title, [Column("method", "Method"), Column(heading.lower(), heading)], rows)


def _shares(result: Comparison, by: str, frame: pd.DataFrame, units: Units) -> Table:
    methods = result.methods[result.methods["by"] == by]
    per_mw = units.factor if result.price is None else result.price
    if result.price is None:
        frame = frame.assign(**{name: frame[name] * units.factor for name in (*methods.index, "spread")})
        title = f"Loss by {by}, in {units.name('MW')}"
    else:
        title = f"Cost of loss by {by}, {units.of_money('per hour')}"
    digits = digits_for(frame[methods.index].abs().max(), 2)
    own = {name: Column(name, name.replace("-", "-\n", 1), digits, additive=True) for name in methods.index}
    own["spread"] = Column("spread", "Spread", digits)
    table = frame_table(
        f"by_{by}",
        title,
        frame,
        headings={"party": by.capitalize()},
        caption=" ".join(_remarks(result, methods, units)),
        rank_by="spread",
    )
    columns = [own.get(column.key, column) for column in table.columns]
    footer: list[list[Cell]] = []
    if any(map(is_visible, methods["unallocated_mw"])):
        gaps = (methods["unallocated_mw"] * per_mw).to_dict()
        footer.append(["Unallocated", *(gaps.get(column.key) for column in columns[1:])])
    footer.append(sum_row("Total", columns, [*table.rows, *footer]))
    unit = "MW" if result.price is None else "cost per hour"
    return replace(table, columns=columns, footer=footer).with_data("unit", lambda row: unit)


def _remarks(result: Comparison, methods: pd.DataFrame, units: Units) -> Iterator[str]:
    yield "Spread: a row's highest less its lowest; a long table is ranked by it."
    for name, total in methods["total_loss_mw"].items():
        if is_visible(total - result.total_loss_mw):
            yield f"{name} ends in a state of its own, with {units.power(total)} of loss."
