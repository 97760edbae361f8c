"""The solver of small jobs: one SciPy factorisation for all scenarios, and nothing to compile."""

import numpy as np

from lossalloc.arrays import Bools, Complexes, Floats
from lossalloc.grid.batch.family import SLOWEST_CONTRACTION, Family, Flows
from lossalloc.grid.jacobian import Jacobian, scheduled_power
from lossalloc.grid.network import Network
from lossalloc.grid.newton import REACTIVE_LIMIT_MARGIN_MVAR, is_credible, node_tolerance

SCENARIOS_AT_ONCE = 64


def solve_by_chord(family: Family, amounts: Floats, flows: Flows) -> None:
    """Fill in the scenarios that converge quickly and meet no reactive limit."""
    network = family.network
    try:
        jacobian = Jacobian(network, family.voltage, family.schedule, family.held)
    except RuntimeError:
        return
    for first in range(0, len(amounts), SCENARIOS_AT_ONCE):
        rows = slice(first, first + SCENARIOS_AT_ONCE)
        change = (family.effects.T @ amounts[rows].T).reshape(3, network.node_count, -1)
        with np.errstate(all="ignore"):
            solved, voltage = _iterate(family, jacobian, family.schedule[:, :, None] + change)
        flows.solved[rows] = solved & [is_credible(network, column) for column in voltage.T]
        power = np.ascontiguousarray((voltage * np.conj(network.branch_admittance @ voltage)).T)
        flows.loss_mva[rows] = power.sum(axis=1) * network.base_mva
        if flows.voltage.size:
            flows.voltage[rows], flows.held[rows] = voltage.T, family.held


def _iterate(family: Family, jacobian: Jacobian, schedule: Complexes) -> tuple[Bools, Complexes]:
    network, held = family.network, family.held[:, None]
    count, slack, scenarios = network.node_count, network.slack, schedule.shape[2]
    tolerance = node_tolerance(network)[:, None]
    solved, solution = np.zeros(scenarios, bool), np.zeros((count, scenarios), complex)
    going = np.arange(scenarios)
    voltage = np.repeat(family.voltage[:, None], scenarios, axis=1)
    allowed, contraction = np.full(scenarios, np.inf), 1.0
    while True:
        magnitude = np.abs(voltage)
        mismatch = voltage * np.conj(network.admittance @ voltage) - scheduled_power(schedule, magnitude)
        active, reactive = mismatch.real, mismatch.imag * ~held
        size = ((active**2 + reactive**2) / tolerance**2).max(axis=0)
        done = size <= 1
        solution[:, going[done]] = voltage[:, done]
        solved[going[done]] = _within_limits(network, held, mismatch.imag[:, done])
        keep = ~done & (size < allowed)
        if not keep.any():
            return solved, solution
        going, allowed, contraction = going[keep], size[keep] * contraction**2, SLOWEST_CONTRACTION
        step = jacobian.solve(np.vstack([active[:, keep], reactive[:, keep]]))
        schedule = schedule[:, :, keep]
        schedule[0] -= slack.weights @ step[slack.node]
        step[slack.node] = 0
        voltage = voltage[:, keep] * (1 - step[count:] / magnitude[:, keep]) * np.exp(-1j * step[:count])


def _within_limits(network: Network, held: Bools, output: Floats) -> Bools:
    if not network.settings.reactive_limits:
        return np.ones(output.shape[1], bool)
    mvar, nodes = output * network.base_mva, network.nodes
    excess = np.abs(mvar - np.clip(mvar, nodes.q_min_mvar[:, None], nodes.q_max_mvar[:, None]))
    return ~(held & (excess > REACTIVE_LIMIT_MARGIN_MVAR)).any(axis=0)
