"""What the caller asked for, checked in full before the case is opened."""

import math
import os
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from lossalloc.common.options import Option, resolve
from lossalloc.compensation.options import OPTIONS as COMPENSATION_OPTIONS
from lossalloc.errors import InputError, did_you_mean
from lossalloc.grid.dc_validity import factor_model, why_dc_fails
from lossalloc.grid.network import Network
from lossalloc.inputs.spec import Spec, load_spec
from lossalloc.inputs.spec.model import PowerFlow
from lossalloc.methods.base import Method
from lossalloc.methods.registry import METHODS, default_method
from lossalloc.methods.tlm import OFFSETS

CaseSource: TypeAlias = Any  # a path, the name of a pandapower built-in, or a pandapower net
ProfilesSource: TypeAlias = Any  # a path, a DataFrame, the keys of a source, or a list of these
SpecSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None
FACTOR_OPTIONS = ("omega", "zeta")  # each is auto, dc or ac


@dataclass(frozen=True)
class Request:
    spec: Spec
    method: Method
    given_options: Mapping[str, str]
    price: float | None
    network: Network | None = None  # the case's own, once it is open

    def for_case(self, network: Network) -> "Request":
        """From here on `auto` is decided, also for intervals in which the grid is another."""
        return replace(self, network=network)

    def options(self, wanted: Iterable[Option]) -> dict[str, Any]:
        values, network = resolve(wanted, self.given_options), self.network
        if network is not None:
            values |= {name: factor_model(values[name], network) for name in FACTOR_OPTIONS if name in values}
        return values

    def option_notes(self, used: Container[str]) -> tuple[str, ...]:
        """On the options and loss factors that were given and have no effect, or do not suit the case."""
        idle = [name for name in self.given_options if name not in used]
        notes = [f"Not used in this run: option {', '.join(idle)}."] if idle else []
        if self.spec.loss_factors and OFFSETS.name not in used:
            notes.append("Not used in this run: the spec's loss_factors. Only the method tlm applies them.")
        return (*self.dc_warning(used), *notes)

    def dc_warning(self, used: Container[str]) -> tuple[str, ...]:
        given = {name: text.strip().lower() for name, text in self.given_options.items() if name in used}
        forced = [f"{name}=dc" for name in FACTOR_OPTIONS if given.get(name) == "dc"]
        if not forced or self.network is None or not (reason := why_dc_fails(self.network)):
            return ()
        return (
            f"The DC loss factors do not hold on {self.network.name}, as {reason}: they may even have the "
            f"wrong sign. Leave out {' and '.join(forced)} to use those of the AC power flow.",
        )


def read_request(
    source: SpecSource,
    method: str | None = None,
    options: Mapping[str, Any] | None = None,
    price: float | None = None,
) -> Request:
    """The arguments take the place of the spec's `method`, `options` and `price`."""
    overrides = {
        name.strip().lower().replace("-", "_"): str(value) for name, value in (options or {}).items()
    }
    faults = [option_fault(name, text) for name, text in overrides.items()]
    if method is not None:
        faults.append(method_fault(method))
    if price is not None and not math.isfinite(price):
        faults.append(f"the price must be a number, not {price}.")
    if any(faults):
        raise InputError(*filter(None, faults))
    if isinstance(source, str) and not method_fault(source) and not Path(source).exists():
        raise InputError(f"{source}: no such spec. To choose that method, write -m {source}.")
    spec = load_spec(source, check_method=method_fault, check_option=option_fault)
    name = method or spec.method or default_method(bool(spec.transactions), bool(spec.loss_factors))
    return Request(spec, method_named(name), spec.options | overrides, spec.price if price is None else price)


def method_named(name: str) -> Method:
    if fault := method_fault(name):
        raise InputError(fault)
    return METHODS[_method_key(name)]


def method_fault(name: str) -> str | None:
    if _method_key(name) in METHODS:
        return None
    return f"there is no method '{name}'.{did_you_mean(name, METHODS)} `lossalloc list` shows them all."


def option_fault(name: str, text: str) -> str | None:
    """One spec serves every method, so an option is in order if any of them takes it."""
    known = [*COMPENSATION_OPTIONS, *(option for method in METHODS.values() for option in method.options)]
    faults = [option.fault(text) for option in known if option.name == name]
    if not faults and name in PowerFlow.model_fields:
        return f"{name} is no option of a method. It belongs in the spec, under power_flow."
    if not faults:
        hint = did_you_mean(name, (option.name for option in known))
        return f"no method has an option '{name}'.{hint} `lossalloc list METHOD` shows a method's options."
    return faults[0] if all(faults) else None


def _method_key(name: str) -> str:
    return name.strip().lower().replace("_", "-")
