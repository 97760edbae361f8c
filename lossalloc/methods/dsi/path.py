"""The states at which sensitivities are taken, and who covers a transaction's loss in each.

With s = dX/dP for any slack and w the slack's relief, one MW from node j to node i changes X by

    (s_j - w_j y_j) + w_i y_j - s_i,    y_j = (c_j·s) / (c_j·w),

where c_j are the weights of those who cover j's loss. The slack then moves by nothing, so its place does
not matter. If the seller covers its own loss, y_j = s_j / w_j and the first term vanishes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lossalloc.common.arrays import Floats, Sparse, ratio, selection
from lossalloc.common.intervals import as_columns
from lossalloc.errors import NoSolutionError, NotApplicableError
from lossalloc.grid.network import Dispatch
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import Marginals, branch_derivatives
from lossalloc.grid.state import State
from lossalloc.grid.tracing import IDLE_MW, active_sides_mw
from lossalloc.market.pool import balanced_by
from lossalloc.market.study import Study
from lossalloc.methods.dsi.sweeps import Sweeps

MOST_NODE_STEPS = 1_000_000  # every step keeps its Jacobian's factors
FEWEST_NODES_TO_SWEEP = 1000  # flows are asked for branch by branch, which repays the setting up


class Cover:
    """The weights c_j: the seller itself, or the other generators of its island by their MW."""

    def __init__(self, state: State, by_others: bool, netting: bool) -> None:
        network, self.by_others = state.network, by_others
        if by_others:
            self._generation, self._island = (
                as_columns(active_sides_mw(state, netting)[0]),
                network.nodes.island,
            )
            self._members = selection(self._island, network.island_count).T
            # The only generator of an island has nobody else to turn to.
            self._helped = self._island_total(self._generation) - self._generation > IDLE_MW
            self._own = np.where(self._helped, -self._generation, 1.0)

    def gather(self, values: Floats) -> Floats:
        """c_j·values for each node j, for (nodes, many) values."""
        if not self.by_others:
            return values
        return self._own * values + self._helped * self._island_total(self._generation * values)

    def spread(self, amounts: Floats) -> Floats:
        """The transpose of `gather`."""
        if not self.by_others:
            return amounts
        return self._own * amounts + self._generation * self._island_total(self._helped * amounts)

    def _island_total(self, values: Floats) -> Floats:
        return (self._members @ values)[self._island]


@dataclass(frozen=True, eq=False)
class Level:
    """One state on the path. Arrays by node are (nodes, many); in a block, a column is an interval."""

    study: Study
    weight: float  # in the integral
    cover: Cover

    @property
    def state(self) -> State:
        return self.study.state

    @property
    def marginals(self) -> Marginals:
        return self.study.marginals

    @property
    def delivery(self) -> Floats:
        return as_columns(self.marginals.delivery)

    def covered(self, sensitivity: Floats) -> Floats:
        """y: the change for each MW of relief that a seller's cover gives."""
        return self.cover.gather(sensitivity) * self._per_relief

    def covering(self, relief_mw: Floats) -> Floats:
        """The injections that give the relief which each seller needs."""
        return self.cover.spread(relief_mw * self._per_relief)

    def sensitivity(self, quantity: str, branch_weights: Sparse) -> Floats:
        """(nodes, rows): d/dP of each weighted sum of the branches' "loss" or mean "flow"."""
        derivatives, count = branch_weights @ self._derivatives[quantity], self.state.network.node_count
        if quantity == "flow" and count >= FEWEST_NODES_TO_SWEEP:
            return self._sweeps.by_injection(derivatives)
        return self.state.jacobian.solve_transposed(derivatives.T.toarray(order="C"))[:count]

    def response(self, quantity: str, injection_mw: Floats) -> Floats:
        """By branch: the change in "loss" or mean "flow" that these injections cause."""
        step = self.state.jacobian.solve(np.concatenate([injection_mw, np.zeros_like(injection_mw)]))
        return self._derivatives[quantity] @ step[:, 0]

    @cached_property
    def _sweeps(self) -> Sweeps:
        return Sweeps(self.state)

    @cached_property
    def _per_relief(self) -> Floats:
        return ratio(1, self.cover.gather(self.delivery))

    @cached_property
    def _derivatives(self) -> dict[str, Sparse]:
        at_from, at_to = branch_derivatives(self.state)
        return {"loss": at_from + at_to, "flow": (at_from - at_to) / 2}


def levels_of(study: Study, steps: int, cover: Cover) -> list[Level]:
    """The final state alone (eq. 10), or the trapezoidal rule as all active power falls to zero.

    Reactive power stays as it is, and the first step stands in for the state at zero: so read, the paper's
    integration gives its Table 1. The net loads balance each step, so that the slack's place does not matter.
    """
    state, final = study.state, study.with_one_reference
    if steps == 1:
        return [Level(final, 1.0, cover)]
    if steps * (count := state.network.node_count) > MOST_NODE_STEPS:
        raise NotApplicableError(
            f"{state.network.name}: {steps} steps need too much memory on a grid of this size. "
            f"Set the option steps to {max(MOST_NODE_STEPS // count, 1)} or less."
        )
    network, dispatch = balanced_by(state, active_sides_mw(state, netting=True)[1])
    levels = [Level(final, 0.5 / steps, cover)]
    for step in reversed(range(1, steps)):
        try:
            lower = solve(network, _with_active_power_times(dispatch, step / steps), levels[-1].state.voltage)
        except NoSolutionError as error:
            raise NoSolutionError(
                f"dsi with steps={steps} needs the state at {step / steps:.1%} of all generation and load; "
                f"steps=1 does without it. {error}"
            ) from None
        levels.append(Level(replace(study, state=lower), (1.5 if step == 1 else 1.0) / steps, cover))
    return levels


def _with_active_power_times(dispatch: Dispatch, factor: float) -> Dispatch:
    return Dispatch(
        *(factor * mva.real + 1j * mva.imag for mva in (dispatch.element_mva, dispatch.extra_mva))
    )
