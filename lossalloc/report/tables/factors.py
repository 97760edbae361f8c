"""The result of `factors`."""

from lossalloc.report.document import Document
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.tables.header import header, loss_fact, options_text
from lossalloc.report.units import Units
from lossalloc.results import Factors

_REFERENCES = {"load": "all load, weighted by MW", "generation": "all generation, weighted by MW"}


def describe_factors(result: Factors, units: Units) -> Document:
    facts = header(result.provenance, ("Reference", _REFERENCES.get(result.reference, result.reference)))
    if result.options:
        facts.append(("Options", options_text(result.options)))
    facts.append(loss_fact(result, units))
    table = frame_table(
        "factors", "Factors by bus", result.factors, caption=result.sign_convention, rank_by="itl"
    )
    return Document("Loss factors", facts, [table], "factors", result.notes)
