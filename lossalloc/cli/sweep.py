from typing import Any

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.output import shows_result


def _percent(text: str) -> float:
    return float(text.removesuffix("%"))


@click.command()
@flags.case
@click.argument("spec")
@click.option(
    "--branch",
    "branches",
    multiple=True,
    metavar="NAME|FROM,TO",
    help="Tighten this branch, or all between two buses. Repeatable. Default: the limits of the spec.",
)
@click.option(
    "--reduce-by", type=_percent, default="50", show_default=True, metavar="PERCENT", help="At the last step."
)
@click.option("--steps", default=10, show_default=True, help="Equal steps up to that.")
@flags.method
@flags.options
@shows_result
def sweep(**arguments: Any) -> "lossalloc.Sweep":
    """Show the cost of compensation as line limits tighten."""
    return lossalloc.sweep(**arguments)
