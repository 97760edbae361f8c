import click

import lossalloc
from lossalloc.cli.output import shows_result


@click.command()
@click.argument("folder", metavar="DIR")
@shows_result
def report(folder: str) -> "lossalloc.Statement":
    """Show the statement of a finished settlement, or write it in another format."""
    return lossalloc.read_statement(folder)
