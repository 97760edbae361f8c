"""Which document goes with which kind of result."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from lossalloc.report.document import Document
from lossalloc.report.tables.allocation import describe_result
from lossalloc.report.tables.bill import describe_bill
from lossalloc.report.tables.comparison import describe_comparison
from lossalloc.report.tables.difference import describe_difference
from lossalloc.report.tables.factors import describe_factors
from lossalloc.report.tables.header import sources
from lossalloc.report.tables.statement import describe_statement
from lossalloc.report.tables.sweep import describe_sweep
from lossalloc.report.tables.verification import describe_verification
from lossalloc.report.units import Units, units_of
from lossalloc.results import Comparison, Factors, Result, Sweep
from lossalloc.results.difference import Difference
from lossalloc.settlement.billing.bill import Bill
from lossalloc.settlement.statement import Statement
from lossalloc.settlement.verification.findings import Verification

_DESCRIBERS: dict[type, Callable[[Any, Units], Document]] = {
    Result: describe_result,
    Comparison: describe_comparison,
    Factors: describe_factors,
    Difference: lambda result, _: describe_difference(result),
    Sweep: describe_sweep,
    Statement: describe_statement,
    Bill: describe_bill,
    Verification: lambda result, _: describe_verification(result),
}


def describe(result: Any, for_reading: bool = False) -> Document:
    """Only a document `for_reading` may be in kW."""
    units = units_of(result, for_reading=for_reading)
    document = _DESCRIBERS[type(result)](result, units)
    return replace(
        document,
        tables=[units.applied(table) for table in document.tables],
        sources=sources(result) if hasattr(result, "provenance") else (),
    )
