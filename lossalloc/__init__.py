"""Allocate the losses of a power grid, and buy them back at the least price.

The names in `__all__` are the public API, and stay as they are. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lossalloc.errors import InputError, LossallocError, NoSolutionError
from lossalloc.version import __version__

if TYPE_CHECKING:
    from lossalloc.api.bills import read_bill, write_bills
    from lossalloc.api.compare import compare
    from lossalloc.api.diff import diff
    from lossalloc.api.explain_interval import explain
    from lossalloc.api.factors import factors
    from lossalloc.api.run import run
    from lossalloc.api.settle import read_statement, settle
    from lossalloc.api.starter import starter_spec
    from lossalloc.api.sweep import sweep
    from lossalloc.api.verify import verify
    from lossalloc.report.output import render, write
    from lossalloc.results import Comparison, Compensation, Factors, Result, Sweep
    from lossalloc.results.difference import Difference
    from lossalloc.settlement.billing.bill import Bill
    from lossalloc.settlement.statement import Statement
    from lossalloc.settlement.verification.findings import Verification

__all__ = [
    "Bill",
    "Comparison",
    "Compensation",
    "Difference",
    "Factors",
    "InputError",
    "LossallocError",
    "NoSolutionError",
    "Result",
    "Statement",
    "Sweep",
    "Verification",
    "__version__",
    "compare",
    "diff",
    "explain",
    "factors",
    "read_bill",
    "read_statement",
    "render",
    "run",
    "settle",
    "starter_spec",
    "sweep",
    "verify",
    "write",
    "write_bills",
]

# Imported on first use, so that `lossalloc --help` does not wait for SciPy and pandas.
_HOMES = {
    "Bill": "settlement.billing.bill",
    "Comparison": "results",
    "Compensation": "results",
    "Difference": "results.difference",
    "Factors": "results",
    "Result": "results",
    "Statement": "settlement.statement",
    "Sweep": "results",
    "Verification": "settlement.verification.findings",
    "compare": "api.compare",
    "diff": "api.diff",
    "explain": "api.explain_interval",
    "factors": "api.factors",
    "read_bill": "api.bills",
    "read_statement": "api.settle",
    "render": "report.output",
    "run": "api.run",
    "settle": "api.settle",
    "starter_spec": "api.starter",
    "sweep": "api.sweep",
    "verify": "api.verify",
    "write": "report.output",
    "write_bills": "api.bills",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lossalloc' has no attribute '{name}'")
    return getattr(import_module(f"lossalloc.{_HOMES[name]}"), name)
