from typing import Any

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.output import shows_result


@click.command()
@flags.case_and_spec
@shows_result
def factors(**arguments: Any) -> "lossalloc.Factors":
    """Show each bus's loss factors and compensation multiplier."""
    return lossalloc.factors(**arguments)
