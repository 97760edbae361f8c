from typing import Any

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.output import shows_result


@click.command()
@flags.case_and_spec
@flags.method
@flags.options
@flags.price
@flags.by
@click.option("--explain", metavar="PARTY", help="Also show this party's share by branch.")
@click.option(
    "--explain-branch",
    metavar="NAME|FROM,TO",
    help="Also show by party the loss of this branch, or of all between two buses.",
)
@shows_result
def run(**arguments: Any) -> "lossalloc.Result":
    """Allocate the losses, and buy them back if the spec says so."""
    return lossalloc.run(**arguments)
