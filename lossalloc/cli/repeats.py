"""A flag that takes one value, given twice. click would keep the last and say nothing."""

import click


def refuse_repeats(command: click.Command, parent: click.Context, arguments: list[str]) -> None:
    """The same value twice drops nothing, and so passes."""
    single = [
        flag
        for flag in command.params
        if isinstance(flag, click.Option) and not (flag.multiple or flag.is_flag or flag.count)
    ]
    # A twin of the command, whose flags keep all their values as they were typed.
    twins = [
        click.Option([*flag.opts, str(flag.name)], multiple=True, nargs=flag.nargs)
        if flag in single or flag.multiple
        else click.Option([*flag.opts, *flag.secondary_opts, str(flag.name)], is_flag=True)
        for flag in command.params
        if isinstance(flag, click.Option)
    ]
    lenient = {"ignore_unknown_options": True, "allow_extra_args": True}
    twin = click.Command(command.name, lenient, params=list(twins), add_help_option=False)
    given = twin.make_context(command.name, list(arguments), parent, resilient_parsing=True).params
    for flag in single:
        if len(values := list(dict.fromkeys(given.get(str(flag.name)) or ()))) > 1:
            raise click.UsageError(
                f"{flag.opts[-1]} is given twice, as '{values[0]}' and '{values[1]}', but takes one value. "
                "Keep one.",
                click.Context(command, parent, command.name),
            )
