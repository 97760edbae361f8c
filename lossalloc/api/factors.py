"""Loss factors by bus."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from lossalloc.api.prepare import provenance, solved_study, stored_state_verdict
from lossalloc.api.request import CaseSource, SpecSource, read_request
from lossalloc.common.arrays import ratio, sum_by
from lossalloc.compensation.options import ZETA
from lossalloc.errors import NotApplicableError
from lossalloc.grid.network import DEAD
from lossalloc.grid.reference import SLACK, find_reference, moved
from lossalloc.grid.sensitivity import omega
from lossalloc.grid.tracing import active_sides_mw
from lossalloc.inputs.setup import load_setup
from lossalloc.methods.physical_flow import OMEGA
from lossalloc.results import Factors
from lossalloc.results.gridmap import GridMap, grid_map

SIGN_CONVENTION = (
    "ITL is the MW of loss added by one more MW injected at the bus and taken back at the reference; "
    "one more MW of load adds -ITL. The loss factor is 1 - ITL: below 1 where generation adds loss, "
    "above 1 where load does. Ω is the DC estimate of ITL by Tao and Gross, or with omega=ac the ITL itself. "
    "ζ is the MW to inject for one MW at the reference: 1/(1 - Ω), or with zeta=ac from the AC power flow."
)


def factors(
    case: CaseSource, spec: SpecSource = None, *, reference: str | int = SLACK, price: float | None = None
) -> Factors:
    """For each live bus: Ω and ζ of Tao and Gross, the AC marginal loss, and the loss factor.

    `reference` is "slack", a bus, or "load" or "generation" for all of them, weighted by their MW.
    Ω and ζ follow the spec's options `omega` and `zeta`, as in `run`.
    With a `price` at the reference, or the spec's, each bus has its own: the energy part plus the loss part.
    """
    request = read_request(spec, price=price)
    setup = load_setup(case, request.spec)
    request = request.for_case(setup.network)
    options = request.options([OMEGA, ZETA])
    study = solved_study(setup)
    network = study.network
    chosen = find_reference(str(reference), network, *active_sides_mw(study.state, netting=False))
    study = study.against(chosen)
    marginals = study.marginals
    notes = (
        *setup.notes,
        *stored_state_verdict(setup, study.state).notes,
        *chosen.notes(network),
        *request.dc_warning(options),
    )
    island, ones = network.nodes.island, np.ones(network.node_count)
    dc_loss = np.full(network.node_count, np.nan)
    if "dc" in options.values():
        try:
            # The DC model has no loss in its balance, so every MW relieves the slack in full.
            dc_loss = moved(omega(study.state), ones, chosen.weights, island)
        except NotApplicableError as error:
            notes = (*notes, str(error))
    itl = moved(marginals.loss, marginals.delivery, chosen.weights, island)
    weights, count = chosen.weights, network.island_count
    at_reference = ratio(
        sum_by(island, weights * marginals.delivery, count), sum_by(island, weights, count), 1.0
    )
    delivery = 1 - dc_loss if options["zeta"] == "dc" else marginals.delivery / at_reference[island]
    columns = {
        "omega": dc_loss if options["omega"] == "dc" else itl,
        "zeta": ratio(1, delivery, np.nan),
        "itl": itl,
        "loss_factor": 1 - itl,
    }
    if (energy := request.price) is not None:
        columns |= {"price": energy * (1 - itl), "energy_price": energy * ones, "loss_price": -energy * itl}
    buses, live = network.buses, network.buses.node != DEAD
    table = pd.DataFrame(columns).iloc[buses.node[live]].set_axis(pd.Index(buses.label[live], name="bus"))
    grid = GridMap.deferred(partial(grid_map, replace(network), 1 - itl))
    return Factors(
        provenance(setup),
        chosen.name,
        SIGN_CONVENTION,
        study.state.loss_mw,
        table + 0.0,
        notes,
        grid,
        options,
        request.price,
    )
