"""Allocate the losses of a power grid, and buy them back at the least price.

The names in `__all__` are the public API, and stay as they are. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lossalloc.errors import InputError, LossallocError, NoSolutionError
from lossalloc.version import __version__

if TYPE_CHECKING:
    from lossalloc.api.compare import compare
    from lossalloc.api.factors import factors
    from lossalloc.api.run import run
    from lossalloc.api.starter import starter_spec
    from lossalloc.api.sweep import sweep
    from lossalloc.report.output import render, write
    from lossalloc.results import Comparison, Compensation, Factors, Result, Sweep

__all__ = [
    "Comparison",
    "Compensation",
    "Factors",
    "InputError",
    "LossallocError",
    "NoSolutionError",
    "Result",
    "Sweep",
    "__version__",
    "compare",
    "factors",
    "render",
    "run",
    "starter_spec",
    "sweep",
    "write",
]

# Imported on first use, so that `lossalloc --help` does not wait for SciPy and pandas.
_HOMES = {
    "Comparison": "results",
    "Compensation": "results",
    "Factors": "results",
    "Result": "results",
    "Sweep": "results",
    "compare": "api.compare",
    "factors": "api.factors",
    "render": "report.output",
    "run": "api.run",
    "starter_spec": "api.starter",
    "sweep": "api.sweep",
    "write": "report.output",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lossalloc' has no attribute '{name}'")
    return getattr(import_module(f"lossalloc.{_HOMES[name]}"), name)
