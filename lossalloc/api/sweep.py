"""The cost of compensation as chosen line limits tighten: Fig. 1 of Tao and Gross."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.api.prepare import provenance, solved_study, stored_state_verdict
from lossalloc.api.request import CaseSource, SpecSource, read_request
from lossalloc.api.run import why_not_compensated
from lossalloc.common.arrays import Bools, Floats
from lossalloc.common.options import Options
from lossalloc.compensation.demand import is_kept
from lossalloc.compensation.options import OPTIONS as COMPENSATION_OPTIONS
from lossalloc.compensation.procedure import compensate, with_limits
from lossalloc.compensation.remarks import OVERLOADED
from lossalloc.compensation.shortfall import ShortfallError
from lossalloc.compensation.solvers import OTHER_SOLVER
from lossalloc.errors import InputError
from lossalloc.inputs.binding.names import BranchName, find_branches
from lossalloc.inputs.setup import Setup, load_setup
from lossalloc.market.study import Study
from lossalloc.methods.registry import allocate
from lossalloc.results import Compensation, Sweep

MOST_STEPS = 1000
MONEY = ("price", "payment", "charges", "surplus")
OF_EVERY_STEP = (OVERLOADED, OTHER_SOLVER)  # the kinds of note that a sweep passes on


def sweep(
    case: CaseSource,
    spec: SpecSource,
    *,
    branches: Sequence[BranchName] = (),
    reduce_by: float = 50.0,
    steps: int = 10,
    method: str | None = None,
    options: Mapping[str, Any] | None = None,
) -> Sweep:
    """Reduce the limits of `branches` together, from 0 to `reduce_by` percent in `steps` equal steps.

    Each is a name, or a pair of buses. By default, the limits listed in the spec are reduced.
    """
    if not 0 < reduce_by <= 100 or not 1 <= steps <= MOST_STEPS:
        raise InputError(f"a sweep reduces limits by more than 0 and up to 100%, in 1 to {MOST_STEPS} steps.")
    request = read_request(spec, method, options)
    if not request.spec.bids:
        raise InputError(f"{request.spec.name}: a sweep needs bids. Add them under `bids`.")
    setup = load_setup(case, request.spec)
    request = request.for_case(setup.network)
    chosen = _chosen_limits(setup, [branches] if isinstance(branches, str) else branches)
    study = solved_study(setup)
    used = request.options([*request.method.options, *COMPENSATION_OPTIONS])
    chosen = chosen & is_kept(study.market.limits, used)
    if not chosen.any():
        raise InputError(
            f"the option branch_limits={used['branch_limits']} lifts the limits that are to be tightened. "
            "Leave it out, or choose other branches."
        )
    allocation = allocate(request.method, study, used)
    if reason := why_not_compensated(request.method.name, allocation):
        raise InputError(f"{reason} Choose another method for a sweep.")

    limits, loss = study.market.limits, allocation.loss_mw[: len(study.transactions)]
    reductions = np.linspace(0, reduce_by, steps + 1)
    first, remarks = compensate(study, loss, used, alternatives=False)
    tighter = (with_limits(study, limits.tightened(chosen, 1 - percent / 100)) for percent in reductions[1:])
    rows = [_figures(first), *(_step(step, loss, used) for step in tighter)]
    table = pd.DataFrame(rows, index=pd.Index(reductions, name="reduction_percent"))
    stored = stored_state_verdict(setup, study.state)
    notes = (
        *setup.notes,
        *stored.notes,
        *allocation.notes,
        *(note for note in remarks if note.kind in OF_EVERY_STEP),
        *request.option_notes(used),
    )
    return Sweep(provenance(setup), request.method.name, used, _unique(limits.label[chosen]), table, notes)


def _unique(labels: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(labels))


def _chosen_limits(setup: Setup, wanted: Sequence[BranchName]) -> Bools:
    limits = setup.market.limits
    if not wanted and not limits.from_spec.any():
        raise InputError(f"{setup.spec.name}: no limit to tighten. List `limits` in it, or give --branch.")
    chosen = np.zeros(len(limits), bool) if wanted else limits.from_spec
    for branches in (find_branches(setup.names, name) for name in wanted):
        rows = abs(limits.direction[:, branches]).sum(axis=1) > 0
        if not rows.any():
            label = setup.network.branches.label[branches[0]]
            raise InputError(f"{label} has no limit to tighten. Give it one under `limits` in the spec.")
        chosen |= rows
    return chosen


def _step(study: Study, loss_mw: Floats, options: Options) -> dict[str, Any]:
    try:
        return _figures(compensate(study, loss_mw, options, alternatives=False)[0])
    except ShortfallError as error:
        outcome = {"feasible": False, "missing_mw": error.missing_mw, "binding": ()}
        return dict.fromkeys(MONEY, np.nan) | outcome


def _figures(bought: Compensation) -> dict[str, Any]:
    binding = _unique(bought.limits.loc[bought.limits["eta"] > 0, "branch"])
    outcome = {"feasible": True, "missing_mw": 0.0, "binding": binding}
    return {name: getattr(bought, name) for name in MONEY} | outcome
