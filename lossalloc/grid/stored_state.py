"""The solved state that a case file holds, as a check on how we read and solve the file.

Saved voltages are a solved state if they balance the typical node. The test is on the median, so neither
rounding across a short branch nor a few misread elements discredit them: those are what they should reveal.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, ratio, sum_by
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.starts import stored_voltage
from lossalloc.grid.state import State

RELATIVE_TOLERANCE, TOLERANCE_MW = 0.01, 1e-6
# A node's mismatch over all the power that passes it. The median is 1 for a flat start, and below 0.01 (P)
# and 0.04 (Q) in published solutions, even those with three decimals.
MOST_ACTIVE_IMBALANCE, MOST_REACTIVE_IMBALANCE = 0.1, 0.25
NEARLY_SOLVED_IMBALANCE = 0.4
VISIBLE_VOLTAGE_PU = 0.002
MOST_NAMED = 3


@dataclass(frozen=True)
class Verdict:
    stored_loss_mw: float | None = None  # None if the case holds no solved state
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class StoredState:
    """The flows at a case's saved voltages, whether or not those solve it."""

    state: State
    # By branch, from the flows in the file; NaN where it has none. Unlike a loss that we compute from the
    # voltages, it does not depend on how we read the branch.
    stated_loss_mw: Floats

    @classmethod
    def of(cls, network: Network, dispatch: Dispatch, stated_loss_mw: Floats) -> "StoredState | None":
        if (voltage := stored_voltage(network)) is None:
            return None
        regulates = ~np.isnan(network.nodes.voltage_setpoint)
        return cls(State(network, dispatch, voltage, regulates), stated_loss_mw)

    @cached_property
    def branch_loss_mw(self) -> Floats:
        return np.where(np.isfinite(self.stated_loss_mw), self.stated_loss_mw, self.state.branch_loss_mw)

    @property
    def loss_mw(self) -> float:
        return float(self.branch_loss_mw.sum())

    @property
    def is_solution(self) -> bool:
        active, reactive = self._imbalance
        return active <= MOST_ACTIVE_IMBALANCE and reactive <= MOST_REACTIVE_IMBALANCE

    @property
    def is_evidence(self) -> bool:
        """Whether a difference is worth a note. A flat start or a DC flow says nothing about the loss."""
        is_near = MOST_ACTIVE_IMBALANCE < self._imbalance[0] <= NEARLY_SOLVED_IMBALANCE
        return self.is_solution or is_near or bool(abs(self.stated_loss_mw.sum()) > TOLERANCE_MW)

    def verdict(self, solved: State, proviso: str = "") -> Verdict:
        """`solved` is our solution of the same dispatch, and `proviso` says how it differs from the run's."""
        agrees = not self._is_notable(solved.loss_mw - self.loss_mw)
        if not self.is_solution:
            finding = (
                "The voltages saved in the case do not solve it, so it holds no solved state to check the "
                "loss against. It may have been changed since it was solved."
            )
            return Verdict(None, () if agrees else (" ".join([finding, *self._unbalanced_buses()]),))
        notes = [] if agrees else [self._difference(solved, proviso)]
        return Verdict(self.loss_mw, (*notes, *self._other_losses(solved)))

    def _is_notable(self, mw: float) -> bool:
        return abs(mw) > max(RELATIVE_TOLERANCE * abs(self.loss_mw), TOLERANCE_MW)

    def _difference(self, solved: State, proviso: str) -> str:
        stored_mw, excess = self.loss_mw, solved.loss_mw - self.loss_mw
        size = f"{abs(excess / stored_mw):.1%} " if abs(stored_mw) > TOLERANCE_MW else ""
        finding = (
            f"The loss{proviso}, {solved.loss_mw:.5g} MW, is {size}{'above' if excess > 0 else 'below'} the "
            f"{stored_mw:.5g} MW of the solved state stored in the case."
        )
        places = [*self._unbalanced_buses(), *self._moved_voltages(solved), *self._branches(solved)]
        closing = "What is allocated is the loss of the case's data, and not that of its stored state."
        return " ".join([finding, *places, closing])

    def _other_losses(self, solved: State) -> Iterator[str]:
        """An operator who takes the loss as generation less load has these in it."""
        network = solved.network
        shunts = -float(solved.element_mva.real[network.elements.kind == "shunt"].sum())
        parts = {"DC lines lose": network.dc_line_loss_mw, "shunts draw": shunts}
        if self._is_notable(other := sum(parts.values())):
            named = " and ".join(
                f"{what} {mw:.4g} MW" for what, mw in parts.items() if abs(mw) > 0.01 * abs(other)
            )
            yield (
                f"Generation less load is {solved.loss_mw + other:.5g} MW, because {named}. "
                f"Only the {solved.loss_mw:.5g} MW of the branches count as loss."
            )

    @cached_property
    def _is_slack(self) -> Bools:
        return self.state.network.slack.weights.sum(axis=1) > 0

    @cached_property
    def _mismatch_mva(self) -> Complexes:
        """What the voltages leave unbalanced at each node, where no slack or generator takes it up."""
        unscheduled = self.state.unscheduled_mva
        return np.where(self._is_slack, 0j, unscheduled.real) + 1j * unscheduled.imag * ~self.state.held

    @cached_property
    def _imbalance(self) -> tuple[float, float]:
        state, network = self.state, self.state.network
        node = np.concatenate([network.branches.from_node, network.branches.to_node, network.elements.node])
        power = np.concatenate([state.from_mva, state.to_mva, state.dispatch.element_mva])
        active, reactive = (
            sum_by(node, np.abs(part), network.node_count) for part in (power.real, power.imag)
        )
        # Stubs carry next to nothing but rounding, and inner nodes without a saved voltage balance anyway.
        usual = np.abs(state.dispatch.element_mva.real).sum() / network.node_count
        counts = (active > max(1e-3 * usual, TOLERANCE_MW)) & np.isfinite(network.nodes.stored_voltage)
        if not (fixed := counts & ~self._is_slack).any():
            return np.inf, np.inf
        mismatch = self._mismatch_mva
        imbalance = ratio(np.abs(mismatch.real), active)
        # Nodes that only pass power on balance in the solution of any dispatch, and may be the majority.
        injects = state.schedule.real.any(axis=0)
        return (
            max(_median(imbalance[fixed]), _median(imbalance[fixed & injects])),
            _median(ratio(np.abs(mismatch.imag), reactive + 0.05 * active)[counts & ~state.held]),
        )

    def _unbalanced_buses(self) -> Iterator[str]:
        network, mismatch = self.state.network, self._mismatch_mva
        # Rounding a voltage unbalances a node in proportion to the admittance that meets there.
        size, stiffness = np.abs(mismatch), np.abs(network.admittance.diagonal())
        rounding = 5 * stiffness * _median(ratio(size, stiffness))
        beyond = size * (size > np.maximum(rounding, 1e-3 * abs(self.loss_mw)))
        if len(nodes := _largest(beyond)):
            named = "; ".join(f"{network.nodes.label[n]} ({_power(mismatch[n])})" for n in nodes)
            yield f"The stored voltages need other injections than the case has at bus {named}."

    def _moved_voltages(self, solved: State) -> Iterator[str]:
        nodes = solved.network.nodes
        ours, theirs = np.abs(solved.voltage), np.abs(self.state.voltage)
        gap = np.zeros(len(ours))
        regulated = nodes.regulated_node[self.state.held]
        gap[regulated] = np.abs(ours - theirs)[regulated]
        if len(moved := _largest(gap * (gap > VISIBLE_VOLTAGE_PU))):
            named = "; ".join(f"{nodes.label[n]} ({ours[n]:.3f} pu, stored {theirs[n]:.3f})" for n in moved)
            limits = "enforced" if solved.network.settings.reactive_limits else "not enforced"
            yield f"With reactive limits {limits}, generators give another voltage at bus {named}."

    def _branches(self, solved: State) -> Iterator[str]:
        branches, bus = solved.network.branches, solved.network.buses.label

        def named(change: Floats) -> str:
            return "; ".join(
                f"{branches.label[b]} (bus {bus[branches.from_bus[b]]} to {bus[branches.to_bus[b]]}, "
                f"{change[b]:+.3g} MW)"
                for b in _largest(np.abs(change))
            )

        misfit = self.state.branch_loss_mw - self.branch_loss_mw
        if self._is_notable(misfit.sum()):
            yield f"Even at the stored voltages, the loss is not that of the stored flows on {named(misfit)}."
        else:
            yield f"The loss differs most on {named(solved.branch_loss_mw - self.branch_loss_mw)}."


def _median(values: Floats) -> float:
    """The lower one, so that a fault at one of two nodes is still a fault in a solved state."""
    return float(np.sort(values)[(len(values) - 1) // 2]) if len(values) else 0.0


def _largest(sizes: Floats) -> Ints:
    """The positions of the few largest sizes, without those that are small beside the first."""
    order = np.argsort(-sizes, kind="stable")[:MOST_NAMED]
    return order[sizes[order] > 0.1 * sizes.max(initial=0)]


def _power(mva: complex) -> str:
    parts = (mva.real, "MW"), (mva.imag, "Mvar")
    return ", ".join(f"{value:+.4g} {unit}" for value, unit in parts if abs(value) > 0.05 * abs(mva))
