from typing import Any

import click

import lossalloc
from lossalloc.cli.failures import DIFFERENT, exit_afterwards
from lossalloc.cli.output import shows_result


@click.command()
@click.argument("old")
@click.argument("new")
@click.option("--tolerance", default=1e-6, show_default=True, help="For each number, in its own unit.")
@click.option(
    "--relative-tolerance", default=0.0, help="As a fraction of each number; the wider of the two holds."
)
@shows_result
def diff(**arguments: Any) -> "lossalloc.Difference":
    """Compare two JSON results or statements; exit 1 if they differ."""
    difference = lossalloc.diff(**arguments)
    if difference.changes:
        exit_afterwards(DIFFERENT)
    return difference
