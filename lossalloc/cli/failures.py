"""Errors as one message and an exit status."""

from typing import Any

import click

from lossalloc.cli.repeats import refuse_repeats
from lossalloc.errors import FailedChecksError, LossallocError, NoSolutionError
from lossalloc.report.cells import printable

DIFFERENT, BAD_INPUT, NO_SOLUTION, INTERRUPTED = 1, 2, 3, 130
_STATUS = "lossalloc.status"


def exit_afterwards(status: int) -> None:
    """For a command that has a result to show, and yet must not report success."""
    click.get_current_context().meta[_STATUS] = status


def say(kind: str, message: str) -> None:
    """To stderr. Messages quote names from users' files, so control codes are spelled out."""
    click.echo(f"{kind}: " + "\n  ".join(map(printable, message.split("\n  "))), err=True)


class Group(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, arguments = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            refuse_repeats(command, ctx, arguments)
        return name, command, arguments

    def invoke(self, ctx: click.Context) -> Any:
        try:
            super().invoke(ctx)
        except FailedChecksError as error:
            say("error", str(error))
            ctx.exit(DIFFERENT)
        except LossallocError as error:
            say("error", str(error))
            ctx.exit(NO_SOLUTION if isinstance(error, NoSolutionError) else BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("\nInterrupted.", err=True)
            ctx.exit(INTERRUPTED)
        ctx.exit(ctx.meta.get(_STATUS, 0))
