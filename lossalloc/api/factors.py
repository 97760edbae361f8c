"""Loss factors by bus."""

import numpy as np
import pandas as pd

from lossalloc.api.prepare import provenance, solved_study
from lossalloc.api.request import CaseSource, SpecSource, read_request
from lossalloc.arrays import ratio
from lossalloc.errors import NotApplicableError
from lossalloc.grid.network import DEAD
from lossalloc.grid.sensitivity import omega
from lossalloc.inputs.setup import load_setup
from lossalloc.results import Factors


def factors(case: CaseSource, spec: SpecSource = None) -> Factors:
    """For each live bus: Ω and ζ of Tao and Gross, the AC marginal loss, and the loss factor."""
    setup = load_setup(case, read_request(spec, "given").spec)
    study = solved_study(setup)
    buses, notes = study.network.buses, setup.notes
    try:
        dc_loss = omega(study.state)
    except NotApplicableError as error:
        dc_loss, notes = np.full(study.network.node_count, np.nan), (*notes, str(error))
    itl = study.marginals.loss
    columns = {"omega": dc_loss, "zeta": ratio(1, 1 - dc_loss, np.nan), "itl": itl, "loss_factor": 1 - itl}
    live = buses.node != DEAD
    table = pd.DataFrame(columns).iloc[buses.node[live]].set_axis(pd.Index(buses.label[live], name="bus"))
    return Factors(provenance(setup), "slack", study.state.loss_mw, table + 0.0, notes)
