"""Both batch solvers against Newton's method, one flow at a time."""

from dataclasses import astuple
from functools import cache

import numpy as np
import pandapower as pp
import pytest
import scipy.sparse as sp

from lossalloc.errors import InputError, NoSolutionError
from lossalloc.grid.batch import BlockSolver, Combinations, dispatches, solver
from lossalloc.grid.batch.threads import thread_count
from lossalloc.grid.network import Dispatch
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import marginals
from lossalloc.inputs.setup import load_setup
from lossalloc.inputs.spec import load_spec
from tests.support import awkward_grids
from tests.support.nets import shipped

SMALL, LARGE = 1, 10**7
GRIDS = {grid.__name__: (grid, {}) for grid in awkward_grids.GRIDS} | {
    "ieee118": (lambda: shipped("ieee118"), {}),
    "ieee118 with limits": (lambda: shipped("ieee118"), {"reactive_limits": True}),
    "ieee118 with limits and weights": (
        lambda: shipped("ieee118"),
        {"reactive_limits": True, "distributed_slack": {"10": 2, "69": 1, "89": 3}},
    ),
}


def network_of(net, **power_flow):
    return load_setup(net, load_spec({"power_flow": power_flow})).network


@cache
def network_named(name):
    build, power_flow = GRIDS[name]
    return network_of(build(), **power_flow)


def swings(network, count, lowest=0.2, highest=1.5):
    random, own = np.random.default_rng(3), network.dispatch
    factors = random.uniform(lowest, highest, (count, 1)) * random.uniform(
        0.8, 1.2, (count, len(own.element_mva))
    )
    return [Dispatch(own.element_mva * factor, own.extra_mva) for factor in factors]


def as_block(scenarios):
    return Dispatch(
        *(np.array([getattr(s, name) for s in scenarios]) for name in ("element_mva", "extra_mva"))
    )


def solved(network, flows, scenarios):
    """For each scenario its state, or why it has none."""
    block, errors = BlockSolver(flows).attempt(network, as_block(scenarios))
    return [errors.get(row) or block.at(row) for row in range(len(scenarios))]


def assert_same_states(states, network, scenarios):
    for state, dispatch in zip(states, scenarios, strict=True):
        expected = solve(network, dispatch)
        np.testing.assert_allclose(state.voltage, expected.voltage, rtol=0, atol=1e-8)
        assert list(state.held) == list(expected.held)


@pytest.fixture
def without_fallback(monkeypatch):
    for name in ("solve", "marginals"):
        monkeypatch.setattr(dispatches, name, lambda *_: pytest.fail("the compiled solver gave up"))


@pytest.mark.parametrize("name", GRIDS)
def test_compiled_states_and_marginals(name, without_fallback):
    network = network_named(name)
    batch, scenarios = BlockSolver(LARGE), swings(network, 19)
    block = batch.solve(network, as_block(scenarios))
    states = [block.at(row) for row in range(len(scenarios))]
    assert_same_states(states, network, scenarios)
    expected = np.stack([astuple(marginals(state)) for state in states], axis=1)
    np.testing.assert_allclose(astuple(batch.marginals(block)), expected, rtol=0, atol=1e-10)
    from_others = batch.solve(network, block.dispatch, start=block.voltage[::-1])
    np.testing.assert_allclose(from_others.voltage, block.voltage, rtol=0, atol=1e-8)
    if "limit" in name:
        assert any(state.held.sum() < np.isfinite(network.nodes.voltage_setpoint).sum() for state in states)


@pytest.mark.parametrize("name", GRIDS)
def test_states_of_a_small_job(name):
    network = network_named(name)
    scenarios = swings(network, 8)
    assert_same_states(solved(network, SMALL, scenarios), network, scenarios)


@pytest.mark.parametrize("small_job", [0, np.inf])
@pytest.mark.parametrize("name", GRIDS)
def test_loss_of_combinations(name, small_job, monkeypatch):
    monkeypatch.setattr(solver, "SMALL_JOB", small_job)
    network, random = network_named(name), np.random.default_rng(5)
    injections = np.zeros((3, network.node_count), complex)
    injections[[0, 0, 1, 1, 2], random.choice(network.elements.node, 5)] = [20, -20 - 5j, 9, -9 + 2j, 4j]
    amounts = random.random((7, 3))
    loss = Combinations(network, network.dispatch, sp.csr_array(injections), None).loss_mva(
        7, amounts.__getitem__
    )
    expected = [
        solve(network, network.dispatch.plus(row @ injections)).island_loss_mva.sum() for row in amounts
    ]
    np.testing.assert_allclose(loss, expected, rtol=0, atol=1e-6)


@pytest.mark.parametrize("flows", [SMALL, LARGE])
def test_a_scenario_without_a_solution_says_why_and_harms_no_other(flows):
    network = network_named("ring")
    good, hopeless = swings(network, 2), network.dispatch.times(40)
    first, failure, last = solved(network, flows, [good[0], hopeless, good[1]])
    assert_same_states([first, last], network, good)
    with pytest.raises(NoSolutionError) as expected:
        solve(network, hopeless)
    assert isinstance(failure, NoSolutionError)
    assert str(failure) == str(expected.value)


@pytest.mark.parametrize("flows", [SMALL, LARGE])
def test_a_collapsed_solution_is_refused(flows):
    """The voltage at the far end sinks smoothly to 0.3 pu, so every solver converges on it."""
    net = awkward_grids.ring()
    awkward_grids.line(net, "A", "F", 300)
    pp.create_load(net, awkward_grids.bus(net, "F"), 0, 50, const_z_q_percent=100)
    network = network_of(net)
    sagging = network.dispatch.element_mva.copy()
    sagging[(network.elements.kind == "load") & (sagging.real == 0)] = -250j
    outcome, _ = solved(network, flows, [Dispatch(sagging, network.dispatch.extra_mva)] * 2)
    assert "collapsed" in str(outcome)


@pytest.mark.parametrize("flows", [SMALL, LARGE])
def test_the_case_itself_need_not_have_a_solution(flows):
    net = awkward_grids.ring()
    net.load["p_mw"] *= 40
    network = network_of(net)
    scenarios = swings(network, 3, 0.01, 0.03)
    assert_same_states(solved(network, flows, scenarios), network, scenarios)


def test_light_loads_from_a_centre_near_collapse():
    network = network_named("ieee118")
    net = shipped("ieee118")
    net.load[["p_mw", "q_mvar"]] *= 3
    net.gen["p_mw"] *= 3
    scenarios = swings(network, 16, 0.3, 1.0)
    assert_same_states(solved(network_of(net), LARGE, scenarios), network, scenarios)


@pytest.mark.slow  # it compiles the kernel once more, in double precision
def test_a_branch_of_next_to_no_impedance(without_fallback):
    net = shipped("ieee118")
    pp.create_impedance(net, *net.bus.index[20:22], 0, 1e-8, 100)
    network = network_of(net)
    scenarios = swings(network, 16, 0.9, 1.0)
    for state, dispatch in zip(solved(network, LARGE, scenarios), scenarios, strict=True):
        assert state.loss_mw == pytest.approx(solve(network, dispatch).loss_mw, abs=1e-4)


@pytest.mark.parametrize("tolerance_mva", [1e-2, 1e-9])
@pytest.mark.parametrize("flows", [SMALL, LARGE])
def test_the_true_mismatch_is_within_the_tolerance(flows, tolerance_mva):
    network = network_of(shipped("ieee118"), tolerance_mva=tolerance_mva)
    states = solved(network, flows, swings(network, 16, 0.9, 1.1))
    mismatch = np.array([state.unscheduled_mva for state in states])
    mismatch.real[:, network.slack.node] = mismatch.imag[:, states[0].held] = 0
    assert tolerance_mva / 1000 < np.abs(mismatch).max() <= tolerance_mva * 1.01


def test_a_result_depends_on_no_other_scenario():
    network = network_named("ieee118 with limits and weights")
    scenarios = swings(network, 200)
    forward = solved(network, LARGE, scenarios)
    backward = solved(network, LARGE, scenarios[::-1])[::-1]
    assert [state.voltage.tobytes() for state in forward] == [state.voltage.tobytes() for state in backward]


@pytest.mark.parametrize("text", ["0", "-1", "two", "1.5"])
def test_a_bad_thread_count_is_refused(text, monkeypatch):
    monkeypatch.setenv("LOSSALLOC_THREADS", text)
    with pytest.raises(InputError, match="LOSSALLOC_THREADS takes a whole number"):
        thread_count()


@pytest.mark.slow
def test_the_simbench_year_needs_no_fallback(without_fallback):
    simbench = pytest.importorskip("simbench")
    net = simbench.get_simbench_net("1-EHV-mixed--0-no_sw")
    network, rows = network_of(net), np.arange(0, 35136, 97)
    elements = network.elements
    power = np.tile(elements.setpoint_mva, (len(rows), 1))
    for (kind, column), table in simbench.get_absolute_values(net, True).items():
        if (chosen := elements.kind == kind).any():
            values = table.loc[rows, elements.index[chosen].astype(int)].to_numpy()
            part = power.real if column == "p_mw" else power.imag
            part[:, chosen] = -values if kind in ("load", "storage") else values
    scenarios = [Dispatch(row, network.dispatch.extra_mva) for row in power]
    assert_same_states(solved(network, LARGE, scenarios), network, scenarios)
