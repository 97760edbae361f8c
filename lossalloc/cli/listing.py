import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import click

from lossalloc.cli.output import echo

if TYPE_CHECKING:
    from lossalloc.options import Option

WIDTH = 100
_PARTIES = {
    "transactions": "to transactions",
    "buses": "to buses",
    "either": "to transactions if any, else buses",
}


@click.command("list")
def list_() -> None:
    """List the methods with their options, and the built-in cases."""
    from lossalloc.compensation.options import OPTIONS
    from lossalloc.inputs.cases import builtin_names
    from lossalloc.methods.registry import METHODS

    lines = ["Methods (-m NAME), with their options (--option NAME=VALUE)"]
    for method in METHODS.values():
        lines += ["", f"{method.name} ({_PARTIES[method.parties]})", *_indented(method.summary, 2)]
        lines += _describe(method.options)
    lines += ["", "Options of compensation, after any method for transactions", *_describe(OPTIONS)]
    lines += ["", "Built-in cases, from pandapower", *_indented(" ".join(builtin_names()), 2)]
    echo("\n".join(lines) + "\n")


def _describe(options: Iterable["Option"]) -> Iterator[str]:
    from lossalloc.report.tables.header import value_text

    for option in options:
        default = "" if option.default is None else f"; default {value_text(option.default)}"
        text = f"{option.name:<18}{option.meaning} Takes {option.takes}{default}."
        yield from textwrap.wrap(text, WIDTH, initial_indent=" " * 4, subsequent_indent=" " * 22)


def _indented(text: str, spaces: int) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=" " * spaces, subsequent_indent=" " * spaces)
