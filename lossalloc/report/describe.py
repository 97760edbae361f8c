"""Which document goes with which kind of result."""

from collections.abc import Callable
from typing import Any

from lossalloc.difference import Difference
from lossalloc.report.document import Document
from lossalloc.report.tables.allocation import describe_result
from lossalloc.report.tables.comparison import describe_comparison
from lossalloc.report.tables.difference import describe_difference
from lossalloc.report.tables.factors import describe_factors
from lossalloc.report.tables.statement import describe_statement
from lossalloc.report.tables.sweep import describe_sweep
from lossalloc.results import Comparison, Factors, Result, Sweep
from lossalloc.settlement.statement import Statement

_DESCRIBERS: dict[type, Callable[[Any], Document]] = {
    Result: describe_result,
    Comparison: describe_comparison,
    Factors: describe_factors,
    Difference: describe_difference,
    Sweep: describe_sweep,
    Statement: describe_statement,
}


def describe(result: Any) -> Document:
    return _DESCRIBERS[type(result)](result)
