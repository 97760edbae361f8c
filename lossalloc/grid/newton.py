"""The AC power flow by Newton's method, with reactive limits."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats
from lossalloc.errors import NoSolutionError
from lossalloc.grid.jacobian import Jacobian, scheduled_power
from lossalloc.grid.network import Dispatch, Network
from lossalloc.grid.regulation import (
    fixed_magnitude,
    limit_side,
    next_limits,
    reactive_mismatch,
    stored_limits,
)
from lossalloc.grid.starts import starting_points
from lossalloc.grid.state import State

# The equations also have collapsed solutions, with far larger losses, that no grid runs at.
LOWEST_CREDIBLE_VOLTAGE = 0.4
DOUBTFUL_VOLTAGE = 0.75  # below it, the other starts are tried too, in case they lead higher
HOPELESS_GROWTH = 1e4
MOST_RELEASES = 3  # of one node, which otherwise could go to its limit and back for ever


@dataclass(frozen=True)
class _Attempt:
    voltage: Complexes
    mismatch_mva: Floats  # by node, at the iterate that came closest
    converged: bool


def solve(network: Network, dispatch: Dispatch | None = None, start: Complexes | None = None) -> State:
    """Solve `dispatch`, by default the case's own. `start` is tried before the usual starting points.

    With reactive limits, all generators start out holding their voltage. Those beyond a limit are fixed
    at it together. They stay there, as in MATPOWER and pandapower, unless `releases_limits` is set. Either
    way, `start` cannot change the answer.
    """
    dispatch, settings = dispatch or network.dispatch, network.settings
    try:
        return _solve_within_limits(network, dispatch, start, np.zeros(network.node_count))
    except NoSolutionError:
        # A stressed grid may have no solution until the machines that its file has at a limit are put there.
        if settings.reactive_limits and settings.releases_limits and (stored := stored_limits(network)).any():
            with suppress(NoSolutionError):
                return _solve_within_limits(network, dispatch, None, stored)
        raise


def _solve_within_limits(
    network: Network, dispatch: Dispatch, start: Complexes | None, at_limit: Floats
) -> State:
    nodes, releases = network.nodes, np.zeros(network.node_count)
    before_release: State | None = None
    while True:
        schedule, held = network.schedule(dispatch), ~np.isnan(nodes.voltage_setpoint) & (at_limit == 0)
        limit = np.where(at_limit > 0, nodes.q_max_mvar, nodes.q_min_mvar)
        schedule[0, at_limit != 0] += 1j * limit[at_limit != 0] / network.base_mva
        try:
            state = State(network, dispatch, _solve_from_any_start(network, schedule, held, start), held)
        except NoSolutionError:
            if before_release is None:
                raise
            return before_release
        if not network.settings.reactive_limits:
            return state
        following = next_limits(network, at_limit, state.voltage, state.unscheduled_mva.imag)
        released = (at_limit != 0) & (following == 0)
        releases += released
        following = np.where(released & (releases > MOST_RELEASES), at_limit, following)
        if (following == at_limit).all():
            return state
        at_limit, start, before_release = following, state.voltage, state if released.any() else None


def limits_stand(network: Network, schedule: Complexes, voltage: Complexes, held: Bools) -> bool:
    """Whether `solve` would stop at this solution, where the machines not `held` are at a limit."""
    power = voltage * np.conj(network.admittance @ voltage) - scheduled_power(schedule, np.abs(voltage))
    output = power.imag * network.base_mva
    at_limit = limit_side(network, held, output)
    return bool((next_limits(network, at_limit, voltage, output) == at_limit).all())


def node_tolerance(network: Network) -> Floats:
    """The mismatch accepted at each node, per unit: the setting, or rounding error where that is larger."""
    rounding = 8 * np.finfo(float).eps * abs(network.admittance).sum(axis=1)
    return np.maximum(network.settings.tolerance_mva / network.base_mva, rounding)


def is_credible(network: Network, voltage: Complexes) -> bool:
    branches = network.branches
    across = voltage[branches.from_node] / branches.tap * np.conj(voltage[branches.to_node])
    return bool(np.abs(voltage).min() > LOWEST_CREDIBLE_VOLTAGE and (across.real > 0).all())


def _solve_from_any_start(
    network: Network, schedule: Complexes, held: Bools, start: Complexes | None
) -> Complexes:
    given = [] if start is None else [("nearby", start)]
    failures: dict[str, _Attempt] = {}
    best: Complexes | None = None
    for name, voltage in chain(given, starting_points(network, schedule.sum(axis=0).real)):
        attempt = _iterate(network, schedule, held, voltage)
        if not (attempt.converged and is_credible(network, attempt.voltage)):
            failures.setdefault(name, attempt)
            continue
        lowest = np.abs(attempt.voltage).min()
        if best is None or lowest > np.abs(best).min() + 0.02:
            best = attempt.voltage
        if name == "nearby" or lowest > DOUBTFUL_VOLTAGE:
            break
    if best is None:
        raise NoSolutionError(_explain(network, failures, held))
    return best


def _iterate(network: Network, schedule: Complexes, held: Bools, start: Complexes) -> _Attempt:
    count, slack, island = network.node_count, network.slack, network.nodes.island
    setpoint = fixed_magnitude(network, held)
    magnitude = np.where(np.isnan(setpoint), np.abs(start), setpoint)
    turn = np.zeros(network.island_count)
    turn[island[slack.node]] = slack.angle - np.angle(start[slack.node])
    angle = np.angle(start) + turn[island]
    balance = np.zeros(len(slack.node))
    tolerance = node_tolerance(network)
    closest = np.full(count, np.inf)
    voltage = start
    with np.errstate(all="ignore"):
        for iteration in range(network.settings.max_iterations + 1):
            angle[slack.node] = slack.angle
            voltage = magnitude * np.exp(1j * angle)
            mismatch = voltage * np.conj(network.admittance @ voltage) - scheduled_power(schedule, magnitude)
            if iteration == 0:
                balance = _initial_balance(network, mismatch.real)
            active = mismatch.real - slack.weights @ balance
            reactive = reactive_mismatch(network, held, mismatch.imag)
            size = np.hypot(active, reactive)
            if (size <= tolerance).all():
                return _Attempt(voltage, size * network.base_mva, converged=True)
            if size.max() < closest.max():
                closest = size
            elif not size.max() < HOPELESS_GROWTH * closest.max():
                break
            try:
                step = Jacobian(network, voltage, schedule, held).solve(np.concatenate([active, reactive]))
            except RuntimeError:
                break
            balance -= step[slack.node]
            angle -= step[:count]
            magnitude = magnitude - step[count:]
            angle[magnitude < 0] += np.pi
            magnitude = np.abs(magnitude)
    return _Attempt(voltage, closest * network.base_mva, converged=False)


def _initial_balance(network: Network, unscheduled: Floats) -> Floats:
    """The balance that fits the start best, so that a start which is a solution is seen to be one."""
    weights = network.slack.weights
    return (weights.T @ unscheduled) / np.bincount(weights.indices, weights.data**2, weights.shape[1])


def _explain(network: Network, failures: dict[str, _Attempt], held: Bools) -> str:
    best = min(failures.values(), key=lambda attempt: attempt.mismatch_mva.max())
    label = network.nodes.label
    if best.converged:
        magnitude = np.abs(best.voltage)
        lowest = ", ".join(f"{label[node]} ({magnitude[node]:.2f} pu)" for node in np.argsort(magnitude)[:3])
        finding = f"It reached only a collapsed state, with the lowest voltages at bus {lowest}."
    else:
        worst = [node for node in np.argsort(-best.mismatch_mva)[:3] if best.mismatch_mva[node] > 0]
        named = ", ".join(f"{label[node]} ({best.mismatch_mva[node]:.4g} MVA)" for node in worst)
        finding = f"The worst mismatch is at bus {named}."
    limited = np.count_nonzero(~held & ~np.isnan(network.nodes.voltage_setpoint))
    limits = f" with {limited} buses at a reactive limit" if limited else ""
    return (
        f"{network.name}: the power flow did not converge{limits} (starts tried: {', '.join(failures)}). "
        f"{finding} Check the loads, transactions and impedances there, or lower the transfers."
    )
