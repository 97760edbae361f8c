"""Power-flow settings against pandapower and PYPOWER, and sensitivities against finite differences."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pypower.api import case118, ext2int, makePTDF

import lossalloc
from lossalloc.errors import InputError, NoSolutionError
from lossalloc.grid.dc import dc_model
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import branch_derivatives
from tests.support.nets import (
    add_line,
    pandapower_loss,
    ring,
    shipped,
    solved_by_pandapower,
    study_of,
    with_second_island,
)

LIMITS = {"power_flow": {"reactive_limits": True}}


def busy_ring():
    net = with_second_island(ring())
    net.load["const_z_p_percent"] = net.load["const_i_q_percent"] = 50.0
    pp.create_shunt(net, 40, -5, 2)
    pp.create_xward(net, 50, 3, 1, 1, 0, 4, 20, 1.02)
    pp.create_transformer_from_parameters(net, 10, 40, 40, 110, 110, 0.4, 12, 35, 0.2, shift_degree=3)
    return net


@pytest.mark.parametrize("name", ["ieee118", "ieee300", "rts24"])
def test_reactive_limits(name):
    net = shipped(name)
    assert study_of(net, LIMITS).state.loss_mw == pytest.approx(
        pandapower_loss(net, enforce_q_lims=True), abs=1e-6
    )


def test_settings_stored_in_the_net_hold_unless_the_spec_overrides_them():
    net = ring()
    free, limited = pandapower_loss(net), pandapower_loss(net, enforce_q_lims=True)
    assert abs(free - limited) > 1e-3
    pp.set_user_pf_options(net, enforce_q_lims=True)
    assert study_of(net).state.loss_mw == pytest.approx(limited)
    assert study_of(net, {"power_flow": {"reactive_limits": False}}).state.loss_mw == pytest.approx(free)


def test_distributed_slack_by_the_cases_weights():
    net = shipped("ieee118")
    net.gen["slack_weight"] = np.random.default_rng(1).random(len(net.gen))
    state = study_of(net, {"power_flow": {"distributed_slack": True}}).state
    expected = solved_by_pandapower(net, distributed_slack=True)
    assert state.loss_mw == pytest.approx(pandapower_loss(net, distributed_slack=True), abs=1e-6)
    ours = state.element_mva.real[state.network.elements.kind == "gen"]
    np.testing.assert_allclose(ours, expected.res_gen.p_mw, atol=1e-6)


def test_a_chosen_slack_keeps_the_state_and_takes_what_is_added():
    net = ring()
    moved = {"power_flow": {"slack": "C"}}
    assert study_of(net, moved).state.loss_mw == pytest.approx(pandapower_loss(net), abs=1e-8)

    added = moved | {"schedule": "added", "transactions": [{"mw": 30, "sellers": "B", "buyers": "E"}]}
    expected = ring()
    pp.create_gen(expected, 10, solved_by_pandapower(net).res_ext_grid.p_mw[0], 1.03)
    expected.ext_grid["in_service"], expected.gen["slack"] = False, [True, False]
    pp.create_loads(expected, [20, 50], [-30, 30])
    result = lossalloc.run(net, added)
    assert result.total_loss_mw == pytest.approx(pandapower_loss(expected), abs=1e-7)
    assert result.provenance.slack == ("C",)


def test_a_chosen_slack_keeps_the_state_of_a_case_that_distributes_its_own():
    net = ring()
    net.gen["slack_weight"] = 2.0
    pp.set_user_pf_options(net, distributed_slack=True)
    for chosen in ({"slack": "C"}, {"distributed_slack": {"A": 1, "C": 1}}):
        assert study_of(net, {"power_flow": chosen}).state.loss_mw == pytest.approx(pandapower_loss(net))


def test_a_case_without_a_slack_takes_the_specs():
    net = ring()
    net.ext_grid["in_service"] = False
    ours = study_of(net, {"power_flow": {"slack": "C"}}).state.loss_mw
    net.gen["slack"] = True
    assert ours == pytest.approx(pandapower_loss(net))


def test_a_slack_needs_a_generator():
    with pytest.raises(InputError, match="bus 'B' has no generator"):
        study_of(ring(), {"power_flow": {"slack": "B"}})


@pytest.mark.parametrize("start", ["dc", "flat", "case"])
def test_every_start_leads_to_the_same_state(start):
    net = solved_by_pandapower(busy_ring())
    state = study_of(net, {"power_flow": {"start": start}}).state
    assert state.loss_mw == pytest.approx(pandapower_loss(net), abs=1e-7)


def test_a_stored_collapsed_solution_is_passed_over():
    net = solved_by_pandapower(ring())
    net.res_bus["vm_pu"], net.res_bus["va_degree"] = 0.1, [0, -60, -20, -70, -60]
    assert study_of(net).state.loss_mw == pytest.approx(pandapower_loss(ring()))


def test_a_credible_lower_solution_is_passed_over_too():
    net = pp.create_empty_network(sn_mva=100)
    near, far = pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, near), pp.create_load(net, far, 125), add_line(net, near, far, 100, r=0.05, c=0)
    expected = pandapower_loss(net)
    net.res_bus = pd.DataFrame({"vm_pu": [1, 0.45], "va_degree": [0, -60]})
    assert pandapower_loss(net, init="results") > 1.2 * expected
    assert study_of(net).state.loss_mw == pytest.approx(expected)


def test_the_tolerance_is_used():
    loose = study_of(ring(), {"power_flow": {"tolerance_mva": 1.0}}).state.loss_mw
    assert 1e-7 < abs(loose - pandapower_loss(ring())) < 0.1


def test_divergence_names_the_starts_and_the_worst_bus():
    net = ring()
    net.load.loc[1, "p_mw"] = 3000
    with pytest.raises(NoSolutionError, match=r"did not converge.*dc, flat.*worst mismatch is at bus D \("):
        study_of(net)


@pytest.mark.parametrize(
    "settings",
    [{}, {"reactive_limits": True}, {"slack": "C"}, {"distributed_slack": {"A": 1, "C": 3}}],
    ids=str,
)
def test_sensitivities_equal_finite_differences(settings):
    study = study_of(busy_ring(), {"power_flow": settings})
    state, network, step = study.state, study.network, 0.01
    assert state.held.sum() == (3 if "reactive_limits" in settings else 4)
    from_end, to_end = branch_derivatives(state)
    for node in network.buses.node:
        unit = np.eye(network.node_count)[node]
        up, down = (solve(network, state.dispatch.plus(sign * step * unit)) for sign in (1, -1))
        assert study.marginals.loss[node] == pytest.approx((up.loss_mw - down.loss_mw) / (2 * step), abs=1e-6)
        relief = (down.island_slack_mw - up.island_slack_mw).sum() / (2 * step)
        assert study.marginals.delivery[node] == pytest.approx(relief, abs=1e-6)
        move = state.jacobian.solve(np.concatenate([unit, 0 * unit]))
        np.testing.assert_allclose(
            from_end @ move, (up.from_mva - down.from_mva).real / (2 * step), atol=1e-6
        )
        np.testing.assert_allclose(to_end @ move, (up.to_mva - down.to_mva).real / (2 * step), atol=1e-6)


def test_marginal_loss_at_reactive_limits_equals_pandapowers_difference():
    def loss(extra):
        net = ring()
        pp.create_sgen(net, 40, extra)
        return pandapower_loss(net, enforce_q_lims=True)

    limited, free = (lossalloc.factors(ring(), spec).factors.itl["D"] for spec in (LIMITS, None))
    assert limited == pytest.approx((loss(0.01) - loss(-0.01)) / 0.02, abs=1e-6)
    assert abs(limited - free) > 1e-4


def test_shift_factors_equal_pypowers():
    network = study_of(shipped("ieee118")).network
    case = ext2int(case118())
    expected = makePTDF(case["baseMVA"], case["bus"], case["branch"])
    cut = np.random.default_rng(2).random(118)  # a weighted sum over the branches, whatever their order
    theirs = (cut[case["branch"][:, 0].astype(int)] - cut[case["branch"][:, 1].astype(int)]) @ expected
    model = dc_model(network)
    ours = model.by_injection(model.flow_by_angle.T @ (network.incidence @ cut))
    np.testing.assert_allclose(ours, theirs, atol=1e-9)
