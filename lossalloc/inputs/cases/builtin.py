"""The networks that come with pandapower."""

import inspect
import random
from collections.abc import Callable
from typing import Any

from lossalloc.errors import InputError, did_you_mean
from lossalloc.inputs.cases.quiet import quiet_pandapower

# Branch loss in MW of the MATPOWER 8.1 file, where pandapower's network of that name gives another.
PUBLISHED_LOSS_MW = {
    "case9": 4.6410,
    "case24_ieee_rts": 51.2464,
    "case57": 27.8638,
    "case118": 132.8629,
    "case145": -1837.5306,
    "case_illinois200": 12.6069,
    "case300": 408.3156,
    "case1888rte": 980.7331,
    "case2848rte": 607.4328,
    "case3120sp": 543.9209,
    "case6470rte": 2321.3579,
    "case6495rte": 2543.7965,
    "case6515rte": 2845.2459,
    "case9241pegase": 7931.7204,
}


def builtin_names() -> list[str]:
    """The names that `load_case` takes in place of a file, sorted."""
    return sorted(_makers(), key=str.casefold)


def make_builtin(name: str) -> tuple[Any, list[str]]:
    """The network of that name with its default settings, and its notes."""
    makers = _makers()
    if name not in makers:
        raise InputError(
            f"'{name}' is neither a file nor a built-in case.{did_you_mean(name, makers)} "
            "`lossalloc list cases` names the built-in cases."
        )
    # The Kerber networks draw their cable types from the global generator.
    state = random.getstate()
    random.seed(0)
    try:
        with quiet_pandapower():
            net = makers[name]()
    finally:
        random.setstate(state)
    if name not in PUBLISHED_LOSS_MW:
        return net, []
    return net, [
        f"pandapower's {name} differs from the case published with MATPOWER 8.1, whose loss is "
        f"{PUBLISHED_LOSS_MW[name]:.2f} MW; give its .m file to get that one."
    ]


def _makers() -> dict[str, Callable[[], Any]]:
    with quiet_pandapower():
        from pandapower import networks

    return {
        name: maker
        for name, maker in vars(networks).items()
        if inspect.isfunction(maker)
        and maker.__module__.startswith("pandapower.networks.")
        and not any(
            parameter.default is parameter.empty and parameter.kind is not parameter.VAR_KEYWORD
            for parameter in inspect.signature(maker).parameters.values()
        )
    }
