"""From a case and a spec to the solved study, and the record of where it came from."""

import numpy as np

from lossalloc.errors import InputError
from lossalloc.grid.newton import solve
from lossalloc.gridmap import GridMap, grid_map
from lossalloc.inputs.setup import Setup
from lossalloc.market.schedule import overbookings
from lossalloc.market.study import Study
from lossalloc.results import Provenance
from lossalloc.version import __version__


def solved_study(setup: Setup) -> Study:
    study = Study(solve(setup.network), setup.market)
    if problems := list(overbookings(study)):
        raise InputError(*problems)
    return study


def loss_factor_map(study: Study) -> GridMap:
    return grid_map(study.network, 1 - study.marginals.loss)


def provenance(setup: Setup) -> Provenance:
    network, spec = setup.network, setup.spec
    weights, balancing = network.slack.weights, network.elements.slack_weight > 0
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
    )
