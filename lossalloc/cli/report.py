from typing import Any

import click

import lossalloc
from lossalloc.cli.output import echo, output_flags, shows_result
from lossalloc.errors import InputError
from lossalloc.report.names import BY_EXTENSION, check_choices


@shows_result
def _report(folder: str, party: str | None) -> "lossalloc.Statement | lossalloc.Bill":
    return lossalloc.read_statement(folder) if party is None else lossalloc.read_bill(folder, party)


@click.command()
@click.argument("folder", metavar="DIR")
@click.option("--party", metavar="NAME", help="Only this party's statement, with nothing of the others.")
@click.option(
    "--all-parties",
    is_flag=True,
    help="A file for each party, in the folder that -o names. Default format: html.",
)
@output_flags
def report(folder: str, party: str | None, all_parties: bool, **flags: Any) -> None:
    """Show a finished settlement, or one party's bill, in any format."""
    if not all_parties:
        return _report(folder=folder, party=party, **flags)
    output, format_ = flags["output"], flags["format_"] or "html"
    if party is not None or flags["plot"] is not None or flags["top"] is not None:
        raise InputError(
            "--all-parties goes with --format and --table, but not with --party, --plot or --top."
        )
    if output in (None, "-") or output.lower().endswith(tuple(BY_EXTENSION)):
        raise InputError(
            "--all-parties writes a file for each party. Name a folder with -o, and a format with --format."
        )
    check_choices(format_, flags["table"], None, None)
    files = lossalloc.write_bills(folder, output, format_, table=flags["table"])
    return echo("".join(f"{path}\n" for path in files.values()))
