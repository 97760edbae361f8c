"""From rows of the profiles to solved studies, as `run` would solve each."""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from lossalloc.arrays import Floats
from lossalloc.errors import LossallocError
from lossalloc.grid.batch import DispatchSolver
from lossalloc.grid.network import Dispatch
from lossalloc.grid.slack import one_reference
from lossalloc.grid.state import State
from lossalloc.market.schedule import leg_power_mva
from lossalloc.market.study import Study
from lossalloc.settlement.job import Job
from lossalloc.settlement.stack import set_marginals


class IntervalSolver:
    def __init__(self, job: Job, flows: int) -> None:
        """`flows` is the size of the whole task, which decides whether compiling pays."""
        self._job, self._flows = job, flows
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
        """Those that the loss factors and the method will ask for. They differ only with several slacks."""
        job = self._job
        views = [[study.against(job.reference) for study in studies]]
        if job.method.is_marginal and views[0][0] is not studies[0].with_one_reference:
            views.append([study.with_one_reference for study in studies])
        for view in views:
            solver = self._solver if view[0].network is job.network else self._freed_solver
            with suppress(RuntimeError):  # A Jacobian is singular. Each study then tries for itself.
                for study, found in zip(view, solver.marginals([study.state for study in view]), strict=True):
                    set_marginals(study, found)

    @cached_property
    def _freed_solver(self) -> DispatchSolver:
        return DispatchSolver(one_reference(self._job.network), self._flows, threads=1)
