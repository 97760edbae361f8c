"""The solver of small jobs: one SciPy factorisation for all scenarios, and nothing to compile."""

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats
from lossalloc.grid.batch.family import SLOWEST_CONTRACTION, Family, Flows
from lossalloc.grid.jacobian import Jacobian, scheduled_power
from lossalloc.grid.network import Network
from lossalloc.grid.newton import is_credible, node_tolerance
from lossalloc.grid.regulation import REACTIVE_LIMIT_MARGIN_MVAR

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
    allowed = np.full(scenarios, np.inf)
    while True:
        magnitude = np.abs(voltage)
        mismatch = voltage * np.conj(network.admittance @ voltage) - scheduled_power(schedule, magnitude)
        active, reactive = mismatch.real, mismatch.imag * ~held
        done = (active**2 + reactive**2 <= tolerance**2).all(axis=0)
        solution[:, going[done]] = voltage[:, done]
        solved[going[done]] = _within_limits(network, held, mismatch.imag[:, done])
        if done.all():
            return solved, solution
        step = jacobian.solve(np.vstack([active, reactive]))
        schedule[0] -= slack.weights @ step[slack.node]
        step[slack.node] = 0
        voltage = voltage * (1 - step[count:] / magnitude) * np.exp(-1j * step[:count])
        length = np.abs(step).max(axis=0)
        keep = ~done & (length < allowed)
        going, allowed = going[keep], length[keep] * SLOWEST_CONTRACTION
        voltage, schedule = voltage[:, keep], schedule[:, :, keep]


def _within_limits(network: Network, held: Bools, output: Floats) -> Bools:
    if not network.settings.reactive_limits:
        return np.ones(output.shape[1], bool)
    mvar, nodes = output * network.base_mva, network.nodes
    excess = np.abs(mvar - np.clip(mvar, nodes.q_min_mvar[:, None], nodes.q_max_mvar[:, None]))
    return (excess * held).max(axis=0) <= REACTIVE_LIMIT_MARGIN_MVAR
