"""The result of `factors`, and the factors that a settlement publishes."""

from collections.abc import Iterator
from dataclasses import replace

from lossalloc.report.document import Document, Table
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.tables.header import header, loss_fact, options_text
from lossalloc.report.units import Units
from lossalloc.results import Factors
from lossalloc.settlement.statement import Statement
from lossalloc.settlement.steps.publication import AVERAGE, MARGINAL, ZONAL

_REFERENCES = {"load": "all load, weighted by MW", "generation": "all generation, weighted by MW"}
_HEADINGS = {
    "price": "Price\nper MWh",
    "energy_price": "Energy part\nper MWh",
    "loss_price": "Loss part\nper MWh",
}
_PRICES = "A bus's price is the energy price times its loss factor, and has no part for congestion."
_RULES = {
    MARGINAL: "Marginal factors: 1 - ITL against the reference, weighted by the energy fed in, by the energy "
    "drawn, and by both.",
    ZONAL: "Half of the mean marginal loss, shifted so that generation's mean factor is 1 in each period.",
    AVERAGE: "Average factors: 1 less the loss allocated for each unit fed in, and 1 plus that for each unit "
    "drawn.",
}


def published_tables(statement: Statement) -> Iterator[Table]:
    if (frame := statement.published_factors) is None:
        return
    caption = _RULES.get(str(statement.published_rule), "")
    if statement.published_rule == MARGINAL and "reference" not in frame:
        caption += f" Reference: {statement.reference}."
    headings = {"voltage_kv": "Voltage\nkV"}
    table = frame_table("published_factors", "Factors to publish", frame, headings=headings, caption=caption)
    if frame.index.name == "voltage_kv":
        digits = max(len(f"{kv:g}".partition(".")[2]) for kv in frame.index)
        table = replace(table, columns=[replace(table.columns[0], digits=digits), *table.columns[1:]])
    yield table


def describe_factors(result: Factors, units: Units) -> Document:
    facts = header(result.provenance, ("Reference", _REFERENCES.get(result.reference, result.reference)))
    if result.options:
        facts.append(("Options", options_text(result.options)))
    facts.append(loss_fact(result, units))
    caption = result.sign_convention
    if result.price is not None:
        facts.append(("Energy price", units.price(result.price)))
        caption += f" {_PRICES}"
    table = frame_table(
        "factors", "Factors by bus", result.factors, headings=_HEADINGS, caption=caption, rank_by="itl"
    )
    return Document("Loss factors", facts, [table], "factors", result.notes)
