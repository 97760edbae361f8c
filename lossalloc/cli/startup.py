"""What a command that opens a case does before its work."""

import atexit
import functools
import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import Any

import click

ENGINE = "lossalloc.api.run"  # with NumPy, SciPy, pandas and pydantic behind it
NO_CACHE = "LOSSALLOC_NO_CACHE"


def opens_a_case(command: Callable[..., Any]) -> Callable[..., Any]:
    @click.option("--no-cache", is_flag=True, help="Read the case anew, and keep no copy of it.")
    @functools.wraps(command)
    def started(no_cache: bool, **arguments: Any) -> Any:
        _import_engine()
        with _variable_set(NO_CACHE) if no_cache else nullcontext():
            return command(**arguments)

    return started


def _import_engine() -> None:
    """Modules are never garbage, yet searching them for it would take a third of a short run."""
    if ENGINE in sys.modules or not gc.isenabled():
        return
    gc.disable()
    try:
        import_module(ENGINE)
    finally:
        gc.freeze()
        gc.enable()
    atexit.register(gc.freeze)  # for what is imported later, which Python would search on its way out


@contextmanager
def _variable_set(name: str) -> Iterator[None]:
    before = os.environ.get(name)
    os.environ[name] = "1"
    try:
        yield
    finally:
        del os.environ[name]
        if before is not None:
            os.environ[name] = before
