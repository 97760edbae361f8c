"""From rows of the profiles to solved studies, as `run` would solve each."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from lossalloc.arrays import Floats
from lossalloc.errors import LossallocError
from lossalloc.grid.batch import DispatchSolver
from lossalloc.grid.network import Dispatch
from lossalloc.grid.state import State
from lossalloc.market.schedule import leg_power_mva
from lossalloc.market.study import Study
from lossalloc.settlement.job import Job
from lossalloc.settlement.stack import with_marginals


class IntervalSolver:
    def __init__(self, job: Job, flows: int) -> None:
        """`flows` is the size of the whole task, which decides whether compiling pays."""
        self._job = job
        self._solver = DispatchSolver(job.network, flows, threads=1)
        self._balancer = job.balancing and DispatchSolver(job.balancing, flows, threads=1)
        self._no_extra = job.network.dispatch.extra_mva

    def studies(self, values: Floats) -> list[Study | LossallocError]:
        """For each row its study, or the reason why it has none."""
        job, market = self._job, self._job.market
        setpoints = job.drive.elements.applied(job.network.elements.setpoint_mva, values)
        outcomes: dict[int, Study | LossallocError] = {}
        if job.balancing and self._balancer:
            # The case's own slack is first fixed at what it gives in the interval, without added legs.
            own = job.drive.elements.applied(job.balancing.elements.setpoint_mva, values)
            slack = np.flatnonzero(job.balancing.elements.slack_weight)
            node, part = job.balancing.elements.node[slack], job.balancing.unscheduled_parts[0][slack]
            for row, state in enumerate(self._balancer.solve([Dispatch(s, self._no_extra) for s in own])):
                if isinstance(state, State):
                    setpoints.real[row, slack] = (
                        own.real[row, slack] + part * state.unscheduled_mva.real[node]
                    )
                else:
                    outcomes[row] = state

        markets = [market] * len(values)
        if len(job.drive.trades.column):
            for row, transactions in enumerate(job.drive.transactions(market.transactions, values)):
                markets[row] = replace(market, transactions=transactions)
                if market.schedule == "added":
                    legs = leg_power_mva(transactions)
                    setpoints[row, -len(legs) :] = legs

        rows = [row for row in range(len(values)) if row not in outcomes]
        states = self._solver.solve([Dispatch(setpoints[row], self._no_extra) for row in rows])
        for row, state in zip(rows, states, strict=True):
            outcomes[row] = Study(state, markets[row]) if isinstance(state, State) else state
        return [outcomes[row] for row in range(len(values))]

    def find_marginals(self, studies: list[Study]) -> None:
        with suppress(RuntimeError):  # A Jacobian is singular. Each study then tries for itself.
            found = self._solver.marginals([study.state for study in studies])
            for study, marginals in zip(studies, found, strict=True):
                with_marginals(study, marginals)
