from typing import Any

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.output import shows_result


@click.command()
@click.argument("folder", metavar="DIR")
@flags.case_and_spec
@click.option("--profiles", multiple=True, metavar="FILE", help="The files that were settled. Repeatable.")
@click.option("--at", required=True, metavar="TIME", help="A time in the interval, such as 2024-01-31T18:00.")
@click.option("--party", metavar="NAME", help="Show this party's share by branch.")
@click.option(
    "--branch",
    metavar="NAME|FROM,TO",
    help="Show by party the loss of this branch, or of all between two buses.",
)
@shows_result
def explain(**arguments: Any) -> "lossalloc.Result":
    """Explain one interval of a settlement by branch, from its inputs."""
    return lossalloc.explain(**arguments)
