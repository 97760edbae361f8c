"""Where the loss arises, by voltage level, over the whole period."""

import numpy as np
import pandas as pd

from lossalloc.grid.state import State
from lossalloc.grid.voltage_levels import branch_levels, loss_by_level
from lossalloc.settlement.job import Job
from lossalloc.settlement.steps.figures import Grouping, Table
from lossalloc.settlement.sums import MonthlySums

ORIGIN = "loss_origin"


def origin_figures(job: Job, state: State) -> Table:
    """An outage may leave an interval without some of the listed levels."""
    listed, present = branch_levels(job.listed)[0], branch_levels(state.network)[0]
    row = np.array([listed.tolist().index(level) for level in present], np.int64)
    return Table(loss_by_level(state), {ORIGIN: Grouping(listed, row)})


def origin_table(sums: MonthlySums) -> pd.DataFrame | None:
    levels, columns = sums.by_month(ORIGIN)
    energy = {name: values.sum(axis=0) + 0.0 for name, values in columns.items() if name.endswith("_mwh")}
    return pd.DataFrame(energy, pd.Index(levels, name="voltage")) if levels else None
