"""From rows of the profiles to a block of solved states, as `run` would solve each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Complexes, Floats
from lossalloc.errors import LossallocError
from lossalloc.grid.batch import BlockSolver
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.starts import carried_over
from lossalloc.grid.state import State
from lossalloc.market.periods import clock_times
from lossalloc.market.schedule import put_legs, refuse_overbookings
from lossalloc.market.study import Study
from lossalloc.settlement.job import Job
from lossalloc.settlement.steps.grids import Grids


def solve_block(
    job: Job, values: Floats, solver: BlockSolver, before: State | None = None
) -> tuple[Study, dict[int, LossallocError]]:
    """The block, and by row why an interval has no power flow.

    An interval that has its grid to itself starts from the last state of the block `before`.
    """
    network, market = job.network, job.profile_map.market(job.market, values)
    setpoints = listed_mva(job, values)
    if job.variant:
        setpoints = setpoints.T[job.element_rows].T
        market = job.variant.curtailment.applied(market) if job.variant.curtailment else market
    errors: dict[int, LossallocError] = {}
    start = None
    if before and len(values) == 1 and job.variant:
        start = carried_over(before.voltage[-1], before.network, network)
        start = None if start is None else start[None]
    if case := job.balancing:
        # The case's own slack is first fixed at what it gives in the interval, without added legs.
        own = setpoints[:, : len(case.elements.node)].copy(order="K")
        if not job.variant:
            own = job.profile_map.element_mva(case.elements.setpoint_mva, values)
        state, errors = solver.attempt(case, _dispatch(case, own), start)
        slack = np.flatnonzero(case.elements.slack_weight)
        balance = state.unscheduled_mva.real[:, case.elements.node[slack]] * case.unscheduled_parts[0][slack]
        setpoints.real[:, slack] = own.real[:, slack] + balance
    if market.schedule == "added" and len(market.transactions):
        put_legs(setpoints, market.transactions)
    state, unsolved = solver.attempt(network, _dispatch(network, setpoints), start)
    return Study(state, market, solver), unsolved | errors


def listed_mva(job: Job, values: Floats) -> Complexes:
    """(intervals, listed elements): their set-points. Added legs are left as the spec has them."""
    standing = job.listed.elements.setpoint_mva
    if job.changes is None or job.variant is None:
        return job.profile_map.element_mva(standing, values)
    setpoints = job.profile_map.element_mva(standing, values, job.variant.is_out)
    job.changes.adjust(setpoints, values)
    setpoints[:, job.variant.is_idle] = 0
    return setpoints


def solve_interval(job: Job, values: Floats, start: pd.Timestamp) -> tuple[Job, Study]:
    """One row of the profiles alone: the job on its grid, and its study. Raises why it has none."""
    ((_, on_grid),) = Grids(job).of(values[None])
    if isinstance(on_grid, LossallocError):
        raise on_grid
    block, errors = solve_block(on_grid, values[None], BlockSolver())
    if errors:
        raise errors[0]
    study = replace(block, times=clock_times(pd.DatetimeIndex([start]))).at(0)
    refuse_overbookings(study)
    return on_grid, study


def _dispatch(network: Network, element_mva: Complexes) -> Dispatch:
    return Dispatch(element_mva, np.broadcast_to(0j, (len(element_mva), network.node_count)))
