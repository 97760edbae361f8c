import click

import lossalloc
from lossalloc.cli.output import echo


@click.command()
@click.argument("case")
@click.option(
    "--from-pool",
    type=click.Choice(["ebe", "psp"], case_sensitive=False),
    help="Write the dispatch as transactions: every generator to every load (ebe), or as traced (psp).",
)
def init(case: str, from_pool: str | None) -> None:
    """Print a commented starter spec for a case. It runs as it is."""
    echo(lossalloc.starter_spec(case, from_pool=from_pool))
