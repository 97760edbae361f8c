"""Allocate the losses, and compensate them where the spec asks for it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from lossalloc.api.explain import branch_by_party, find_party, party_by_branch
from lossalloc.api.prepare import loss_factor_map, provenance, solved_study, stored_state_verdict
from lossalloc.api.request import CaseSource, Request, SpecSource, read_request
from lossalloc.common.arrays import Ints
from lossalloc.compensation.options import OPTIONS as COMPENSATION_OPTIONS
from lossalloc.compensation.procedure import compensate
from lossalloc.errors import InputError, did_you_mean
from lossalloc.grid.state import State
from lossalloc.grid.voltage_levels import branch_levels, loss_by_level
from lossalloc.inputs.binding.names import BranchName, find_branches
from lossalloc.inputs.setup import Setup, load_setup
from lossalloc.market.study import Study
from lossalloc.methods.base import GENERATOR_SHARE, Allocation, Slots
from lossalloc.methods.pairs import PAIRS, pairs_table
from lossalloc.methods.parties import (
    GROUPINGS,
    ROUNDING_MW,
    Parties,
    parties_of,
    party_columns,
    require_grouping,
)
from lossalloc.methods.registry import allocate
from lossalloc.results import EXPLAINED_BRANCH, EXPLAINED_PARTY, Result


def run(
    case: CaseSource,
    spec: SpecSource = None,
    *,
    method: str | None = None,
    options: Mapping[str, Any] | None = None,
    price: float | None = None,
    by: str | None = None,
    explain: str | int | None = None,
    explain_branch: BranchName | None = None,
) -> Result:
    """Allocate the losses of `case`: a file, the name of a pandapower built-in, or a net (left unchanged).

    `spec` is a YAML file or a dict of the same content; `method`, `options` and `price` override it.
    `by` is "transaction", "bus", "element", "zone", "owner" or "voltage"; by default, the method's own.
    `explain` names a party, and `explain_branch` a branch or a pair of buses. Each adds a table of its own
    name to `details`: the party's share by branch, and the branch's loss by party.
    """
    check_grouping(by)
    request = read_request(spec, method, options, price)
    setup = load_setup(case, request.spec)
    request = request.for_case(setup.network)
    branches = None if explain_branch is None else find_branches(setup.names, explain_branch)
    study = solved_study(setup)
    require_grouping(request.method, study, by)
    allocation = allocate(request.method, study, request.options(request.method.options))
    result = allocation_result(request, setup, study, allocation, by)
    state = allocation.state or study.state
    result = replace(result, loss_origin=_loss_origin(state))
    if allocation.pairing and (pairs := pairs_table(allocation.pairing, state, result.options)):
        result = replace(result, details={**result.details, PAIRS.name: pairs})
    if explain is not None or branches is not None:
        result = _with_explanations(result, study, allocation, explain, branches)
    if study.market.wants_compensation:
        result = _with_compensation(result, request, study, allocation)
    stored = stored_state_verdict(setup, study.state)
    notes = (*setup.notes, *stored.notes, *result.notes, *request.option_notes(result.options))
    return replace(result, notes=notes, grid=loss_factor_map(study), stored_loss_mw=stored.stored_loss_mw)


def check_grouping(by: str | None) -> None:
    if by is not None and by not in GROUPINGS:
        raise InputError(f"cannot group by '{by}'.{did_you_mean(by, GROUPINGS)} Use {', '.join(GROUPINGS)}.")


def allocation_result(
    request: Request, setup: Setup, study: Study, allocation: Allocation, by: str | None
) -> Result:
    options = request.options(request.method.options)
    if allocation.slots is Slots.TRANSACTIONS and by in ("bus", "zone", "voltage"):
        options |= request.options([GENERATOR_SHARE])
    parties = parties_of(allocation, study, by, options.get("generator_share"))
    rows = _rows(allocation, parties, request.price)
    if parties.by == "element":
        rows.insert(0, "bus", study.network.buses.label[study.network.elements.bus])
    state = allocation.state or study.state
    total = state.loss_mw
    unallocated = total - float(rows["loss_mw"].sum())
    return Result(
        provenance=provenance(setup),
        method=request.method.name,
        options=options,
        by=parties.by,
        price=request.price,
        total_loss_mw=total,
        unallocated_mw=unallocated if abs(unallocated) > ROUNDING_MW else 0.0,
        dc_line_loss_mw=study.network.dc_line_loss_mw,
        allocation=rows,
        figures=allocation.figures,
        details=allocation.details,
        notes=allocation.notes,
        fed_in_mw=float(state.element_mva.real.clip(min=0).sum()),
    )


def why_not_compensated(method: str, allocation: Allocation) -> str | None:
    if allocation.slots is not Slots.TRANSACTIONS:
        return f"Nothing is bought: compensation is for transactions, and {method} allocates to buses."
    if allocation.is_supplied:
        return f"Nothing is bought: under {method}, each transaction's loss is generated by its supplier."
    return None


def _loss_origin(state: State) -> pd.DataFrame:
    return pd.DataFrame(loss_by_level(state), pd.Index(branch_levels(state.network)[0], name="voltage")) + 0.0


def _rows(allocation: Allocation, parties: Parties, price: float | None) -> pd.DataFrame:
    columns = party_columns(allocation, parties)
    if price is not None:
        columns["cost"] = columns["loss_mw"] * price
    return pd.DataFrame(columns, index=pd.Index(parties.label, name="party")) + 0.0


def _with_explanations(
    result: Result, study: Study, allocation: Allocation, party: str | int | None, branches: Ints | None
) -> Result:
    parties = parties_of(allocation, study, result.by, result.options.get("generator_share"))
    subject = result.method, allocation, allocation.state or study.state, parties
    details, explained = dict(result.details), {}
    if party is not None:
        row = find_party(parties, str(party))
        details[EXPLAINED_PARTY] = party_by_branch(*subject, row, result.price)
        explained[EXPLAINED_PARTY] = tuple(parties.label[[row]])
    if branches is not None:
        details[EXPLAINED_BRANCH] = branch_by_party(*subject, branches, result.price)
        explained[EXPLAINED_BRANCH] = tuple(study.network.branches.label[branches])
    return replace(result, details=details, explained=explained)


def _with_compensation(result: Result, request: Request, study: Study, allocation: Allocation) -> Result:
    if reason := why_not_compensated(result.method, allocation):
        return replace(result, notes=(*result.notes, reason))
    options = request.options(COMPENSATION_OPTIONS)
    compensation, notes = compensate(study, allocation.loss_mw[: len(study.transactions)], options)
    return replace(
        result,
        options={**result.options, **options},
        compensation=compensation,
        notes=(*result.notes, *notes),
    )
