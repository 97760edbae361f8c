"""The arguments and flags that several commands share."""

from collections.abc import Callable
from typing import Any, TypeAlias

import click

from lossalloc.cli.startup import opens_a_case

Decorator: TypeAlias = Callable[[Any], Any]


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _as_mapping(context: click.Context, parameter: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    if bare := [pair for pair in pairs if "=" not in pair]:
        raise click.BadParameter(f"write NAME=VALUE, not '{bare[0]}'.")
    values: dict[str, str] = {}
    for name, value in (pair.split("=", 1) for pair in pairs):
        if (first := values.setdefault(name.strip().lower().replace("-", "_"), value)) != value:
            raise click.BadParameter(f"{name} is given twice, as '{first}' and '{value}'. Keep one.")
    return values


def _not_a_spec(context: click.Context, parameter: click.Parameter, name: str) -> str:
    if name.lower().endswith((".yaml", ".yml")):
        raise click.BadParameter(f"{name} is a spec. The case comes first, then the spec.")
    return name


case = together(click.argument("case", callback=_not_a_spec), opens_a_case)
case_and_spec = together(case, click.argument("spec", required=False))
method = click.option(
    "-m",
    "--method",
    metavar="NAME",
    help="Default: physical-flow for transactions, tlm for loss_factors, else tracing.",
)
options = click.option(
    "--option",
    "options",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_as_mapping,
    help="Overrides the spec's options. Repeatable; see `lossalloc list METHOD`.",
)
price = click.option("--price", type=float, help="Per MWh of loss: adds a cost to each share.")
by = click.option(
    "--by",
    type=click.Choice(["transaction", "bus", "element", "zone", "owner", "voltage"], case_sensitive=False),
    help="What a row is. Default: what the method allocates to.",
)
