import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import click

from lossalloc.cli.output import echo
from lossalloc.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from lossalloc.common.options import Option

WIDTH = 80
CASES, COMPENSATION = "cases", "compensation"
_PARTIES = {
    "buses": "buses",
    "either": "transactions if the spec has any, and otherwise for buses",
    "transactions": "transactions",
}
_FURTHER = {
    "METHOD": "shows a method's options.",
    COMPENSATION: "shows those of buying back, such as refine.",
    CASES: "shows the built-in cases, such as case118.",
}


@click.command("list")
@click.argument("topic", required=False, metavar=f"[METHOD|{COMPENSATION}|{CASES}]")
def list_(topic: str | None) -> None:
    """List the methods, one method's options, or the built-in cases."""
    if topic is None:
        lines = _methods()
    elif topic.strip().lower() == CASES:
        lines = _cases()
    elif topic.strip().lower() == COMPENSATION:
        lines = _compensation()
    else:
        lines = _method(topic)
    echo("\n".join(lines) + "\n")


def _methods() -> Iterator[str]:
    from lossalloc.methods.registry import METHODS

    width = max(map(len, METHODS))
    for parties, words in _PARTIES.items():
        yield f"Methods for {words}"
        for name, method in sorted(METHODS.items()):
            if method.parties == parties:
                yield f"  {name:<{width}} {method.summary.partition('. ')[0].removesuffix('.')}"
    yield ""
    yield "Choose one with -m METHOD."
    for topic, shows in _FURTHER.items():
        yield f"`lossalloc list {topic}` {shows}"


def _method(name: str) -> Iterator[str]:
    from lossalloc.api.request import method_fault, method_named
    from lossalloc.methods.registry import METHODS

    if method_fault(name):
        hint = did_you_mean(name, [*METHODS, COMPENSATION, CASES])
        raise InputError(
            f"'{name}' is not a method, nor {COMPENSATION} or {CASES}.{hint} "
            "`lossalloc list` shows all methods."
        )
    method = method_named(name)
    yield from _wrapped(f"{method.name} is a method for {_PARTIES[method.parties]}.")
    yield from _wrapped(method.summary)
    yield from _options(method.options)
    if method.parties != "buses":
        yield from ("", f"`lossalloc list {COMPENSATION}` shows the options of buying the loss back.")


def _compensation() -> Iterator[str]:
    from lossalloc.compensation.options import OPTIONS

    yield "Compensation buys the loss back, after any method for transactions."
    yield from _options(OPTIONS)


def _cases() -> Iterator[str]:
    from lossalloc.inputs.cases import builtin_names

    yield "These networks of pandapower can stand in the place of a case file:"
    yield from _wrapped(" ".join(builtin_names()), indent=2)


def _options(options: Sequence["Option"]) -> Iterator[str]:
    from lossalloc.report.tables.header import value_text

    yield ""
    yield (
        "Options, as --option NAME=VALUE or under `options` in the spec:" if options else "It has no options."
    )
    for option in options:
        default = "" if option.default is None else f" (default: {value_text(option.default)})"
        yield f"  {option.name}: {option.takes}{default}"
        yield from _wrapped(option.meaning, indent=6)


def _wrapped(text: str, indent: int = 0) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=" " * indent, subsequent_indent=" " * indent)
