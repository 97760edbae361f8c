"""Where a command's result goes, and in which format."""

import functools
import io
import os
import shutil
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import lossalloc
from lossalloc.cli.failures import say
from lossalloc.cli.flags import together
from lossalloc.errors import InputError
from lossalloc.report.names import BINARY, FORMATS, check_choices, choose_format

NARROWEST_TERMINAL = 60
output_flags = together(
    click.option(
        "--format", "format_", type=click.Choice(FORMATS, case_sensitive=False), help="Default: table."
    ),
    click.option(
        "-o", "--output", metavar="PATH", help="Write to this file; its extension picks the format."
    ),
    click.option("--table", metavar="NAME", help="Only this table. CSV holds one, by default the main one."),
    click.option(
        "--plot", metavar="NAME", help="Only this plot. SVG and PNG hold one, by default the main one."
    ),
    click.option(
        "--top",
        type=click.IntRange(min=0),
        metavar="N",
        help="Only the N largest rows; 0 for all. Default: 30 of a large table on the terminal.",
    ),
)


def shows_result(compute: Callable[..., Any]) -> Callable[..., None]:
    """Gives a command the output flags, and sends the result that it returns where they say."""

    @output_flags
    @functools.wraps(compute)
    def command(
        format_: str | None,
        output: str | None,
        table: str | None,
        top: int | None,
        plot: str | None = None,
        **given: Any,
    ) -> None:
        output = None if output == "-" else output
        chosen = choose_format(format_, output)
        check_choices(chosen, table, plot, top)
        if output is not None:
            check_destination(output, *_inputs(output, given))
        elif chosen in BINARY and sys.stdout.isatty():
            raise InputError(f"a terminal cannot show {chosen}. Give -o result.{chosen}, or pipe the output.")
        result = compute(**given)
        for note in result.notes:
            say("note", note)
        if output is not None:
            lossalloc.write(result, output, chosen, table=table, plot=plot, top=top or 0)
        elif chosen == "table":
            echo(lossalloc.render(replace(result, notes=()), table=table, top=top, width=terminal_width()))
        else:
            echo(lossalloc.render(result, chosen, table=table, plot=plot, top=top or 0))

    return command


def terminal_width() -> int | None:
    """None where the output goes to a file or a pipe, unless the variable COLUMNS is set."""
    columns = (
        shutil.get_terminal_size((0, 0)).columns if sys.stdout.isatty() or "COLUMNS" in os.environ else 0
    )
    return max(columns, NARROWEST_TERMINAL) if columns else None


def _inputs(output: str, given: dict[str, Any]) -> list[str | Path | None]:
    """The files that a command reads, as far as `output` could be one of them."""
    files: list[str | Path | None] = [given.get(name) for name in ("case", "spec", "old", "new")]
    files += given.get("profiles") or ()
    if given.get("folder"):
        files += Path(given["folder"]).glob("*.json")
    if (
        given.get("spec")
        and Path(output).suffix.lower() in (".csv", ".txt", ".xlsx")
        and Path(output).exists()
    ):
        from lossalloc.api.request import read_request

        spec = read_request(given["spec"]).spec
        files += [*spec.table_files, *(spec.folder / source.file for source in spec.profiles)]
    return files


def check_destination(output: str, *inputs: str | Path | None) -> None:
    """Refuse at once what could only fail, or do harm, after a long run."""
    path = Path(output)
    if path.is_dir() or not path.resolve().parent.is_dir():
        raise InputError(f"{output}: cannot write there. Name a file in a folder that exists.")
    if path.exists() and any(name and Path(name).exists() and path.samefile(name) for name in inputs):
        raise InputError(f"{output}: this is an input of the run. Write to another file.")


def echo(content: str | bytes) -> None:
    """In UTF-8 whatever the locale, so that equal runs give equal bytes."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        click.echo(content, nl=False)
    except OSError as error:
        # Python would fail once more as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # `| head` has read enough, which changes no exit status
            raise InputError(f"cannot write the result: {error.strerror}. Check the free space.") from None
