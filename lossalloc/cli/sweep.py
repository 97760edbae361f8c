from typing import Any

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.output import shows_result


@click.command()
@click.argument("case")
@click.argument("spec")
@click.option(
    "--line", nargs=2, multiple=True, metavar="FROM TO", help="Tighten the limits between two buses."
)
@click.option("--branch", multiple=True, metavar="NAME", help="Tighten the limit of a branch, by its name.")
@click.option(
    "--reduce-by", default=50.0, show_default=True, metavar="PERCENT", help="The largest reduction."
)
@click.option("--steps", default=10, show_default=True, help="Equal steps up to it.")
@flags.method
@flags.options
@shows_result
def sweep(line: tuple[tuple[str, str], ...], branch: tuple[str, ...], **arguments: Any) -> "lossalloc.Sweep":
    """Show the cost of compensation as line limits tighten.

    --line and --branch are repeatable. Without them, the limits listed in the spec are tightened.
    """
    return lossalloc.sweep(lines=[*line, *branch], **arguments)
