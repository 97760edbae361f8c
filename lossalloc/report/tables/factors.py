"""The result of `factors`."""

from lossalloc.report.document import Document
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.tables.header import header, loss_fact, options_text
from lossalloc.report.units import Units
from lossalloc.results import Factors

_REFERENCES = {"load": "all load, weighted by MW", "generation": "all generation, weighted by MW"}
_HEADINGS = {
    "price": "Price\nper MWh",
    "energy_price": "Energy part\nper MWh",
    "loss_price": "Loss part\nper MWh",
}
_PRICES = "A bus's price is the energy price times its loss factor, and has no part for congestion."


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
