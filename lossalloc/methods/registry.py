"""Every method. A line here puts it into run, compare, settle, list and the shared property tests."""

from dataclasses import replace

from lossalloc.common.options import Options
from lossalloc.grid.regulation import stuck_limit_notes
from lossalloc.market.study import Study
from lossalloc.methods import (
    current_projection,
    current_tracing,
    dsi,
    given,
    ilfa,
    incremental,
    itl,
    marginal,
    no_load,
    physical_flow,
    pro_rata,
    pro_rata_current,
    shapley,
    tlm,
    tracing,
    zbus,
)
from lossalloc.methods.base import Allocation, Method
from lossalloc.methods.exempt import with_exemptions
from lossalloc.methods.reconcile import adjust

METHODS: dict[str, Method] = {
    method.name: no_load.with_option(method)
    for method in (
        physical_flow.METHOD,
        given.METHOD,
        shapley.METHOD,
        ilfa.METHOD,
        incremental.METHOD,
        dsi.METHOD,
        pro_rata.METHOD,
        pro_rata_current.METHOD,
        zbus.METHOD,
        current_projection.METHOD,
        tracing.METHOD,
        current_tracing.METHOD,
        itl.METHOD,
        marginal.METHOD,
        tlm.METHOD,
    )
}


def default_method(has_transactions: bool, has_loss_factors: bool) -> str:
    if has_transactions:
        return "physical-flow"
    return "tlm" if has_loss_factors else "tracing"


def allocate(method: Method, study: Study, options: Options) -> Allocation:
    def of(study: Study) -> Allocation:
        return with_exemptions(adjust(method.allocate(study, options), study, options), study, method.name)

    is_apart = no_load.is_shared_apart(options)
    allocation = no_load.share_apart(method, study, options, of) if is_apart else of(study)
    return replace(allocation, notes=(*stuck_limit_notes(study.state), *allocation.notes))
