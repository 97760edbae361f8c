import click

import lossalloc
from lossalloc.cli.output import echo


@click.command()
@click.argument("case")
def init(case: str) -> None:
    """Print a commented starter spec for a case. It runs as it is."""
    echo(lossalloc.starter_spec(case))
