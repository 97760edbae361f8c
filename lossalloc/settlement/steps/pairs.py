"""Who supplies whom over the whole period. A chunk keeps a sum for each pair of groups, row by row."""

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats, Ints, Texts
from lossalloc.errors import InputError
from lossalloc.grid.pairing import Pairing
from lossalloc.grid.state import State
from lossalloc.methods.pairs import PAIRS, asked_grouping, pairs_frame
from lossalloc.methods.parties import element_groups
from lossalloc.settlement.job import Job
from lossalloc.settlement.steps.figures import Grouping, Table
from lossalloc.settlement.sums import MonthlySums

MOST_GROUPS = 100  # each interval of a chunk holds all their pairs


def paired_groups(job: Job) -> tuple[Texts, Ints] | None:
    """The groups that have elements, and that of each listed element. None unless pairs are asked for."""
    if (by := asked_grouping(job.options)) is None:
        return None
    label, group = element_groups(job.listed, by)
    used, group = np.unique(group, return_inverse=True)
    if len(used) > MOST_GROUPS:
        raise InputError(
            f"option pairs: a settlement pairs at most {MOST_GROUPS} groups, and {job.listed.name} has "
            f"{len(used):,} by {by}. Choose a coarser grouping, or join them into zones in the spec."
        )
    return label[used], group


def pair_figures(job: Job, pairing: Pairing | None, state: State) -> list[Table]:
    if pairing is None or (groups := paired_groups(job)) is None:
        return []
    (label, group), columns = groups, dict[str, Floats]()
    shape, size = state.voltage.shape[:-1], len(label) + 1
    for sources, found in pairing.rows(state, group[job.element_rows], len(label)):
        for name, values in found.items():
            if name not in columns:
                columns[name] = np.zeros((*shape, size, size))
            columns[name][..., sources, :] = values[:, None] if state.is_block else values
    flat = {name: values.reshape(*shape, size**2) for name, values in columns.items()}
    return [Table(flat, {PAIRS.name: Grouping(np.full(size**2, "", object))})]


def pairs_table(job: Job, sums: MonthlySums) -> pd.DataFrame | None:
    rows, columns = sums.by_month(PAIRS.name)
    if not rows or (groups := paired_groups(job)) is None:
        return None
    size = len(groups[0]) + 1
    energy = {n: v.sum(axis=0).reshape(size, size) for n, v in columns.items() if n.endswith("_mwh")}
    return pairs_frame(groups[0], np.arange(size), energy)
