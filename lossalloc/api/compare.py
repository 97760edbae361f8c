"""Several methods on one solved state, side by side: Table IV of Ebrahimi and Ehsan."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from lossalloc.api.prepare import loss_factor_map, provenance, solved_study, stored_state_verdict
from lossalloc.api.request import CaseSource, Request, SpecSource, method_fault, method_named, read_request
from lossalloc.api.run import allocation_result, check_grouping
from lossalloc.errors import InputError, LossallocError, NoSolutionError, NotApplicableError
from lossalloc.inputs.setup import load_setup
from lossalloc.market.study import Study
from lossalloc.methods.base import Method
from lossalloc.methods.parties import SIZES, allocates_to_transactions, require_grouping
from lossalloc.methods.registry import METHODS, allocate
from lossalloc.results import Comparison, Result


def compare(
    case: CaseSource,
    spec: SpecSource = None,
    *,
    methods: str | Iterable[str] | None = None,
    options: Mapping[str, Any] | None = None,
    price: float | None = None,
    by: str | None = None,
) -> Comparison:
    """Allocate the losses by each of `methods`, by default by all that apply. The rest is as for `run`.

    Each method takes those of `options` that it knows. Nothing is compensated.
    """
    check_grouping(by)
    chosen = _chosen(methods)
    request = read_request(spec, None, options, price)
    setup = load_setup(case, request.spec)
    request = request.for_case(setup.network)
    study = solved_study(setup)
    results: list[Result] = []
    failures: dict[str, LossallocError] = {}
    for method in chosen:
        try:
            require_grouping(method, study, by)
            allocation = allocate(method, study, _options(method, request))
            results.append(allocation_result(replace(request, method=method), setup, study, allocation, by))
        except (NotApplicableError, NoSolutionError) as error:
            failures[method.name] = error.with_traceback(None)  # which would keep the method's arrays
    if not results:
        reasons = [_named(name, str(error)) for name, error in failures.items()]
        if any(isinstance(error, NoSolutionError) for error in failures.values()):
            raise NoSolutionError("\n  ".join(reasons))
        raise InputError(*reasons)

    kinds = dict.fromkeys(result.by for result in results)
    groups = {kind: [result for result in results if result.by == kind] for kind in kinds}
    # Where all were asked for, it is no news that some do not apply.
    unexpected = [n for n, e in failures.items() if methods is not None or isinstance(e, NoSolutionError)]
    stored = stored_state_verdict(setup, study.state)
    notes = [*setup.notes, *stored.notes, *(f"{name} is left out. {failures[name]}" for name in unexpected)]
    notes += [*_method_notes(results), *request.option_notes([n for r in results for n in r.options])]
    if any(_mixes_parties(study, group) for group in groups.values()):
        notes.append(
            "The methods for transactions keep the pool in a row of its own, and those for buses spread it "
            "over all rows. That difference is part of the spread."
        )
    costs = {
        kind: _side_by_side(group, "cost") for kind, group in groups.items() if request.price is not None
    }
    return Comparison(
        provenance=provenance(setup),
        price=request.price,
        total_loss_mw=study.state.loss_mw,
        methods=pd.DataFrame(
            [(r.method, r.by, r.total_loss_mw, r.unallocated_mw) for r in results],
            columns=["method", "by", "total_loss_mw", "unallocated_mw"],
        ).set_index("method"),
        options={result.method: result.options for result in results},
        loss_mw={kind: _side_by_side(group, "loss_mw") for kind, group in groups.items()},
        cost=costs or None,
        left_out={name: str(error) for name, error in failures.items()},
        notes=tuple(notes),
        grid=loss_factor_map(study),
        stored_loss_mw=stored.stored_loss_mw,
        fed_in_mw=float(study.state.element_mva.real.clip(min=0).sum()),
    )


def _chosen(methods: str | Iterable[str] | None) -> list[Method]:
    if methods is None:
        return list(METHODS.values())
    listed = [methods] if isinstance(methods, str) else methods
    names = [name.strip() for entry in listed for name in entry.split(",") if name.strip()]
    if not names:
        raise InputError("name at least one method to compare. `lossalloc list` shows them all.")
    if faults := [fault for name in names if (fault := method_fault(name))]:
        raise InputError(*faults)
    return list({method.name: method for method in map(method_named, names)}.values())


def _options(method: Method, request: Request) -> dict[str, Any]:
    try:
        return request.options(method.options)
    except InputError as error:  # the value suits another method's option of the same name
        raise NotApplicableError(*error.problems) from None


def _named(method: str, message: str) -> str:
    return message if message.startswith(f"{method} ") else f"{method}: {message}"


def _method_notes(results: Sequence[Result]) -> list[str]:
    methods: dict[str, list[str]] = {}
    for result in results:
        for note in result.notes:
            methods.setdefault(note, []).append(result.method)
    return [f"{', '.join(names)}: {note}" for note, names in methods.items()]


def _mixes_parties(study: Study, results: Sequence[Result]) -> bool:
    return len({allocates_to_transactions(METHODS[result.method], study.market) for result in results}) > 1


def _side_by_side(results: Sequence[Result], column: str) -> pd.DataFrame:
    """A party that a method does not know, such as the pool under tracing, is charged nothing by it."""
    shares = pd.concat({result.method: result.allocation[column] for result in results}, axis=1).fillna(0.0)
    sizes = {
        name: values for result in results for name, values in result.allocation.items() if name in SIZES
    }
    table = pd.DataFrame({name: sizes[name] for name in SIZES if name in sizes}, index=shares.index)
    return table.join(shares).assign(spread=shares.max(axis=1) - shares.min(axis=1))
