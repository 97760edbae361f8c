"""Remote voltage control and the release from reactive limits, against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp

from lossalloc.grid import newton
from lossalloc.grid.batch import solver
from lossalloc.grid.batch.combinations import Combinations
from lossalloc.grid.newton import solve
from lossalloc.grid.regulation import stuck_limit_notes
from lossalloc.grid.sensitivity import branch_derivatives, marginals
from lossalloc.grid.state import State
from lossalloc.methods.dsi.sweeps import Sweeps
from lossalloc.methods.registry import METHODS, allocate
from tests.support.nets import ring, shipped, study_of

A, B, C, D, E = range(5)
FREE = (-np.inf, np.inf)


@pytest.fixture(scope="module")
def plain():
    return study_of(ring()).network


def regulated(network, machines, **settings):
    """`machines` gives each node's regulated node, set-point, share and limits."""
    names = ("regulated_node", "voltage_setpoint", "reactive_share", "q_min_mvar", "q_max_mvar")
    columns = {name: getattr(network.nodes, name).copy() for name in names}
    for node, values in machines.items():
        for name, value in zip(names, values, strict=True):
            columns[name][node] = value
    nodes = replace(network.nodes, **columns)
    return replace(network, nodes=nodes, settings=replace(network.settings, **settings))


def test_a_remote_target_gives_the_state_of_the_local_set_point_that_reaches_it(plain):
    local = solve(plain)
    remote = solve(regulated(plain, {C: (D, abs(local.voltage[D]), 1, *FREE)}, start="flat"))
    np.testing.assert_allclose(remote.voltage, local.voltage, atol=1e-9)


@pytest.mark.parametrize("other", [E, D, A])
def test_machines_share_the_mvar_for_one_bus(plain, other):
    state = solve(regulated(plain, {C: (D, 1.01, 3, *FREE), other: (D, 1.01, 1, *FREE)}))
    mvar = state.unscheduled_mva.imag
    assert abs(state.voltage[D]) == pytest.approx(1.01)
    assert mvar[C] == pytest.approx(3 * mvar[other])
    assert mvar[B] == pytest.approx(0, abs=1e-7)


def test_the_others_go_on_when_one_reaches_its_limit(plain):
    machines = {C: (D, 1.01, 3, -5, 5), E: (D, 1.01, 1, *FREE)}
    state = solve(regulated(plain, machines, reactive_limits=True, releases_limits=True))
    assert (abs(state.voltage[D]), state.unscheduled_mva.imag[C]) == pytest.approx((1.01, 5))
    state = solve(regulated(plain, machines | {E: (D, 1.01, 1, -9, 9)}, reactive_limits=True))
    assert state.unscheduled_mva.imag[[C, E]] == pytest.approx([5, 9])
    assert abs(state.voltage[D]) < 1.01


@pytest.mark.parametrize(
    "machines",
    [
        {C: (D, 1.01, 1, *FREE)},
        {C: (D, 1.01, 3, *FREE), E: (D, 1.01, 1, *FREE)},
        {C: (D, 1.01, 3, -5, 5), D: (D, 1.01, 1, *FREE)},
        {C: (D, 1.01, 1, *FREE), D: (B, 1.01, 1, *FREE)},
    ],
    ids=["one", "two", "one at its limit", "chain"],
)
def test_sensitivities_equal_finite_differences(plain, machines):
    network = regulated(plain, machines, reactive_limits=True)
    state, step = solve(network), 0.01
    found, from_end = marginals(state), branch_derivatives(state)[0]
    swept = Sweeps(state).by_injection(from_end)
    for node, unit in enumerate(np.eye(5)):
        for power, expected in [(1j, found.loss_by_mvar), (1, found.loss)]:
            up, down = (solve(network, state.dispatch.plus(sign * step * power * unit)) for sign in (1, -1))
            assert expected[node] == pytest.approx((up.loss_mw - down.loss_mw) / (2 * step), abs=1e-6)
        flows = (up.from_mva - down.from_mva).real / (2 * step)
        move = state.jacobian.solve(np.concatenate([unit, 0 * unit]))
        np.testing.assert_allclose([from_end @ move, swept[node]], [flows, flows], atol=1e-6)
        rise = (np.abs(up.voltage) - np.abs(down.voltage)) / (2 * step) * network.base_mva
        np.testing.assert_allclose(move[5:], rise, atol=1e-6)


def fighting(network, releases):
    """C pushes the voltage up and drives D to its lower limit. Once C is at its own, D must supply."""
    machines = {C: (C, 1.1, 1, -5, 5), D: (D, 1.0, 1, -5, 100)}
    return regulated(network, machines, reactive_limits=True, releases_limits=releases)


def test_a_machine_leaves_its_limit_only_where_the_setting_says_so(plain):
    stuck, released = (solve(fighting(plain, releases)) for releases in (False, True))
    assert stuck.unscheduled_mva.imag[[C, D]] == pytest.approx([5, -5])
    assert abs(stuck.voltage[D]) < 0.99
    assert (abs(released.voltage[D]), released.unscheduled_mva.imag[C]) == pytest.approx((1, 5))


def test_a_machine_that_cannot_be_released_gets_a_note(plain, monkeypatch):
    network = fighting(plain, True)
    sound = solve(network)
    monkeypatch.setattr(newton, "MOST_RELEASES", 0)
    stuck = solve(network)
    assert not stuck_limit_notes(sound) + stuck_limit_notes(solve(fighting(plain, False)))
    study, method = replace(study_of(ring()), state=stuck), METHODS["pro-rata"]
    options = {option.name: option.default for option in method.options}
    assert "bus D stay at a reactive limit" in allocate(method, study, options).notes[0]
    voltage, held = np.array([sound.voltage, stuck.voltage]), np.array([sound.held, stuck.held])
    block = State(network, network.dispatch, voltage, held)
    assert stuck_limit_notes(block)[0].at == (1,)


def test_a_target_out_of_reach_is_met_at_the_limit_of_the_stored_solution(plain):
    limited = solve(regulated(plain, {C: (C, 0.9, 1, -5, 5)}, reactive_limits=True))
    network = regulated(plain, {C: (E, 0.3, 1, -5, 5)}, reactive_limits=True, releases_limits=True)
    network = replace(network, nodes=replace(network.nodes, stored_voltage=limited.voltage))
    assert solve(network).loss_mw == pytest.approx(limited.loss_mw)


def test_after_release_every_machine_is_on_the_right_side_of_its_set_point():
    network = study_of(shipped("ieee118")).network
    setpoint = network.nodes.voltage_setpoint + np.random.default_rng(1).normal(0, 0.02, network.node_count)
    network = replace(network, nodes=replace(network.nodes, voltage_setpoint=setpoint))
    state = solve(regulated(network, {}, reactive_limits=True, releases_limits=True))
    excess, mvar = np.abs(state.voltage) - setpoint, state.unscheduled_mva.imag
    assert (excess < -1e-6).any()
    np.testing.assert_allclose(mvar[excess < -1e-6], network.nodes.q_max_mvar[excess < -1e-6], atol=1e-6)
    np.testing.assert_allclose(mvar[excess > 1e-6], network.nodes.q_min_mvar[excess > 1e-6], atol=1e-6)


@pytest.mark.parametrize("kind", ["remote", "release", pytest.param("compiled", marks=pytest.mark.slow)])
def test_batches_equal_single_flows(plain, monkeypatch, kind):
    network = regulated(plain, {C: (D, 1.0, 1, *FREE)}) if kind == "remote" else fighting(plain, True)
    if kind != "release":
        monkeypatch.setattr(solver, "SMALL_JOB", 0)
    injection, amounts = np.array([[0, 20, 0, -20, 0.0]]), np.linspace(0, 1, 4)[:, None]
    batch = Combinations(network, network.dispatch, sp.csr_array(injection), None)
    single = [solve(network, network.dispatch.plus(amount @ injection)).loss_mw for amount in amounts]
    np.testing.assert_allclose(batch.loss_mva(4, amounts.__getitem__).real, single, atol=1e-7)
