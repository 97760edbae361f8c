from pathlib import Path

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.output import echo
from lossalloc.common.atomic import write_atomically
from lossalloc.errors import InputError


@click.command()
@flags.case
@click.option(
    "--from-pool",
    type=click.Choice(["ebe", "psp"], case_sensitive=False),
    help="Write the dispatch as transactions: every generator to every load (ebe), or as traced (psp).",
)
@click.option("-o", "--output", metavar="PATH", help="Write to this file, which must be new.")
def init(case: str, from_pool: str | None, output: str | None) -> None:
    """Print a commented starter spec for a case. It runs as it is."""
    if output and Path(output).is_file():
        raise InputError(f"{output}: the file exists, and may hold your own spec. Name a new one.")
    text = lossalloc.starter_spec(case, from_pool=from_pool)
    if output:
        write_atomically(output, text.encode())
    else:
        echo(text)
