import click

import lossalloc
from lossalloc.cli.output import shows_result


@click.command()
@click.argument("folder", metavar="DIR")
@shows_result
def report(folder: str) -> "lossalloc.Statement":
    """Show a finished settlement's statement, in any format."""
    return lossalloc.read_statement(folder)
