from typing import Any

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.output import shows_result


@click.command()
@flags.case_and_spec
@click.option(
    "-m",
    "--methods",
    "--method",
    multiple=True,
    metavar="A,B,...",
    help="The methods, in the order of their columns. Default: all that apply.",
)
@flags.options
@flags.price
@flags.by
@shows_result
def compare(methods: tuple[str, ...], **arguments: Any) -> "lossalloc.Comparison":
    """Show methods side by side.

    The spread is what the choice is worth to each party: in money if there is a price, else in MW.
    """
    return lossalloc.compare(methods=methods or None, **arguments)
