"""The branches' costs in an allocation: a column of the parties, and a note on those that nobody uses."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Bools, Floats
from lossalloc.common.intervals import first_interval
from lossalloc.common.notes import Note
from lossalloc.errors import name_some
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation, Slots
from lossalloc.results import Detail


def with_grid_cost(
    allocation: Allocation, study: Study, by_slot: Floats, costs: Floats, is_unused: Bools, user: str
) -> Allocation:
    """`is_unused` is (..., branches), and `user` is what a note calls one of those who pay."""
    network, outage_cost = study.network, study.market.outage_cost
    columns, is_unused = {"grid_cost": by_slot}, is_unused & (costs != 0)
    if allocation.slots is Slots.SIDES:
        generation = np.arange(by_slot.shape[-1]) < network.node_count
        sides = {"generation_grid_cost": by_slot * generation, "load_grid_cost": by_slot * ~generation}
        columns = sides | columns
    left = is_unused @ costs + outage_cost
    totals = {
        "total_grid_cost": float(costs.sum()) + outage_cost,
        "unallocated_grid_cost": left if left.ndim else float(left),
    }
    allocation = replace(allocation, columns=columns, figures={**allocation.figures, **totals})
    if not is_unused.any():
        return allocation
    at = first_interval(is_unused)
    index = pd.Index(network.branches.label[is_unused[at]], name="branch")
    note = Note("unused branches", f"No {user} uses {name_some(index)}: that cost is not allocated.", at)
    frame = pd.DataFrame({"unallocated_grid_cost": costs[is_unused[at]]}, index=index)
    table = Detail(f"Branches that no {user} uses", frame, rank_by=frame.columns[0], has_total=True)
    return replace(allocation, notes=(*allocation.notes, note), details={"unused_branches": table})
