from typing import Any

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.output import shows_result


@click.command()
@flags.case_and_spec
@click.option(
    "--reference",
    default="slack",
    show_default=True,
    metavar="slack|load|generation|BUS",
    help="Who takes back a marginal MW; load and generation are weighted by their MW.",
)
@click.option("--price", type=float, help="Per MWh at the reference: adds each bus's own price.")
@shows_result
def factors(**arguments: Any) -> "lossalloc.Factors":
    """Show each bus's loss factors, compensation multiplier and price."""
    return lossalloc.factors(**arguments)
