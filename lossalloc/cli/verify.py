from typing import Any

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.failures import DIFFERENT, exit_afterwards
from lossalloc.cli.output import shows_result
from lossalloc.errors import InputError


@click.command()
@click.argument("folder", metavar="DIR")
@flags.case_and_spec
@click.option("--profiles", multiple=True, metavar="FILE", help="As they were given to `settle`. Repeatable.")
@click.option(
    "--sample", type=click.IntRange(min=0), metavar="N", help="Recompute at least N intervals. Default: 1000."
)
@click.option("--all", "every", is_flag=True, help="Recompute every interval.")
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Processes. Default: one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler instead.")
@shows_result
def verify(sample: int | None, every: bool, **arguments: Any) -> "lossalloc.Verification":
    """Check a settlement against its inputs; exit 1 if anything differs.

    The method, the options, the period and the ways of reading are taken from the folder.
    """
    if every and sample is not None:
        raise InputError("give --sample or --all, not both.")
    if every or sample is not None:
        arguments["sample"] = sample
    verification = lossalloc.verify(**arguments)
    if not verification.verified:
        exit_afterwards(DIFFERENT)
    return verification
