"""The result of `sweep`."""

from lossalloc.errors import name_some
from lossalloc.report.document import Document
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.tables.header import header, method_facts
from lossalloc.report.units import Units
from lossalloc.results import Sweep


def describe_sweep(result: Sweep, units: Units) -> Document:
    facts = header(result.provenance, *method_facts(result.method, result.options))
    facts.append(("Branches", name_some(result.branches, 8)))
    table = frame_table(
        "steps",
        "The IGO's purchase as the limits tighten",
        result.steps.assign(binding=result.steps["binding"].map(", ".join)),
        headings={"price": "Price ρ\nper MWh", "binding": "Binding limits"},
        caption="Money is per hour. Missing: the loss that the bids can no longer cover.",
    )
    return Document("Compensation cost under tighter limits", facts, [table], "steps", result.notes)
