from pathlib import Path
from typing import Any

import click

import lossalloc
from lossalloc.cli import flags
from lossalloc.cli.failures import NO_SOLUTION, exit_afterwards
from lossalloc.cli.output import shows_result
from lossalloc.cli.report import report
from lossalloc.errors import InputError
from lossalloc.report.names import BY_EXTENSION
from lossalloc.settlement.checks import CHECKS


@shows_result
def _settle(folder: str, **arguments: Any) -> "lossalloc.Statement":
    statement = lossalloc.settle(output=folder, **arguments)
    if not statement.complete:
        exit_afterwards(NO_SOLUTION)
    return statement


@click.command()
@flags.case_and_spec
@click.option(
    "--profiles",
    multiple=True,
    metavar="FILE",
    help="CSV, xlsx or Parquet. Repeatable, and joined with the spec's.",
)
@click.option("-o", "--output", required=True, metavar="DIR", help="A new folder, or one to go on with.")
@click.option("--revises", metavar="OLD", help="Correct this finished folder, and state the adjustments.")
@flags.method
@flags.options
@flags.price
@click.option(
    "--by",
    type=click.Choice(["transaction", "bus", "element"], case_sensitive=False),
    help="With element, a method for buses keeps each generator and load apart.",
)
@click.option(
    "--reference",
    default="slack",
    show_default=True,
    metavar="slack|load|generation|BUS",
    help="Of the loss factors, as in `factors`.",
)
@click.option("--from", "start", metavar="TIME", help="The start of the period, such as 2024-01-01.")
@click.option("--to", "end", metavar="TIME", help="Its end, which is excluded.")
@click.option("--strict", is_flag=True, help="If a check before billing fails, bill nothing: status 1.")
@click.option(
    "--allow",
    multiple=True,
    type=click.Choice(list(CHECKS)),
    metavar="CHECK",
    help="With --strict, let this check fail. Repeatable.",
)
@click.option("--timezone", metavar="ZONE", help="The clock of the profiles, such as Europe/Berlin.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="For dates such as 01/02/2024.")
@click.option("--decimal", type=click.Choice([".", ","]), help="For numbers such as 1.234.")
@click.option("--workers", type=click.IntRange(min=1), metavar="N", help="Processes. Default: one a core.")
@click.option("--scheduler", metavar="ADDRESS", help="Send the work to this Dask scheduler instead.")
def settle(output: str, **arguments: Any) -> None:
    """Allocate and price many intervals, and add them up.

    If it is cut short, the same command goes on from where it was. Exit status 3 means that some intervals
    failed, and that the statement lacks them.
    """
    if Path(output).suffix.lower() in BY_EXTENSION and not Path(output).is_dir():
        raise InputError(
            f"{output}: here -o names a folder. Then `lossalloc report DIR -o {output}` writes the file."
        )
    _settle(folder=output, output=None, **arguments)


# Here -o names the folder. The other flags that say what is printed are those of `report`.
settle.params += [
    flag for flag in report.params if flag.name not in ("folder", "output", "party", "all_parties")
]
