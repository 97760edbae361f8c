"""From a case and a spec to the solved study, and the record of where it came from."""

from dataclasses import replace

import numpy as np

from lossalloc.errors import NoSolutionError
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import marginals
from lossalloc.grid.state import State
from lossalloc.grid.stored_state import StoredState, Verdict
from lossalloc.inputs.setup import Setup
from lossalloc.market.schedule import refuse_overbookings
from lossalloc.market.study import Study
from lossalloc.results import Provenance
from lossalloc.results.gridmap import GridMap, grid_map
from lossalloc.version import __version__


def solved_study(setup: Setup) -> Study:
    study = Study(solve(setup.network), setup.market)
    refuse_overbookings(study)
    return study


def stored_state_verdict(setup: Setup, solved: State | None = None) -> Verdict:
    """How the case's loss compares with the solved state in its file. `solved` saves a power flow."""
    network = setup.balancing or setup.network
    is_added = network.elements.kind == "transaction"
    dispatch = replace(network.dispatch, element_mva=network.dispatch.element_mva * ~is_added)
    branches = setup.built.grid.branches
    stated_loss_mw = (branches.stored_from_mva + branches.stored_to_mva).real[setup.built.branch_rows]
    stored = StoredState.of(network, dispatch, stated_loss_mw)
    if stored is None or not stored.is_evidence:
        return Verdict()
    has_added = bool((setup.network.elements.kind == "transaction").any())
    try:
        own = solve(network, dispatch) if solved is None or has_added else solved
    except NoSolutionError:
        note = "The case as saved does not solve, so the loss is not checked against its solved state."
        return Verdict(stored.loss_mw, (note,)) if stored.is_solution else Verdict()
    return stored.verdict(own, " without the added transactions" if has_added else "")


def loss_factor_map(study: Study) -> GridMap:
    # Copies, so that a result does not keep the run's factorised matrices alive.
    state = replace(study.state, network=replace(study.network))
    return GridMap.deferred(lambda: grid_map(state.network, 1 - marginals(state).loss))


def provenance(setup: Setup) -> Provenance:
    network, spec = setup.network, setup.spec
    weights, balancing = network.slack.weights, network.elements.is_slack
    if weights.nnz > len(network.slack.node):
        sharing = "weights"
    else:
        sharing = "fixed angles" if len(network.slack.node) > network.island_count else "single"
    return Provenance(
        version=__version__,
        case=setup.case.name,
        case_sha256=setup.case.sha256,
        spec=spec.name if spec.sha256 else None,
        spec_sha256=spec.sha256,
        buses=setup.numbering,
        slack=tuple(network.buses.label[np.unique(network.elements.bus[balancing])]),
        slack_sharing=sharing,
        schedule=spec.schedule,
        reactive_limits=network.settings.reactive_limits,
        currency=spec.currency,
        issuer=spec.issuer,
        exempt=tuple(spec.exempt) or None,
    )
