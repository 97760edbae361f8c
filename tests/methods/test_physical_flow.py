"""physical-flow, given and pro-rata for transactions, and what reconcile and counterflow do to them."""

import numpy as np
import pandapower as pp
import pytest
import yaml
from pypower.api import case118, ppoption, runpf

import lossalloc
from lossalloc.errors import InputError
from tests.support.nets import CONFIGS, pandapower_loss, ring, shipped

WITH_COUNTERFLOW = {
    "schedule": "added",
    "transactions": [
        {"mw": 30, "sellers": "A", "buyers": "D", "mvar": 9},
        {"mw": 10, "sellers": "D", "buyers": "A", "mvar": 1},
    ],
}


def shares(method="physical-flow", **options):
    return lossalloc.run(ring(), WITH_COUNTERFLOW, method=method, options=options)


def test_equals_the_papers_double_sum_on_pypowers_solution():
    solved, _ = runpf(case118(), ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    start, end = (solved["branch"][:, column].astype(int) - 1 for column in (0, 1))
    admittance = 1 / (solved["branch"][:, 2] + 1j * solved["branch"][:, 3])
    incidence = np.eye(118)[start] - np.eye(118)[end]
    inverse, free = np.zeros((118, 118)), np.ix_(*[np.arange(118) != 68] * 2)
    inverse[free] = np.linalg.inv((incidence.T * -admittance.imag @ incidence)[free])
    weighted_angles = admittance.real * (incidence @ np.radians(solved["bus"][:, 8]))

    result = lossalloc.run(shipped("ieee118"), CONFIGS / "ieee118.yaml", options={"reconcile": "none"})
    for entry in yaml.safe_load((CONFIGS / "ieee118.yaml").read_text())["transactions"]:
        sold, bought = (
            sum(share * inverse[:, bus - 1] for bus, share in entry[key].items())
            for key in ("sellers", "buyers")
        )
        expected = entry["mw"] * weighted_angles @ (incidence @ (sold - bought))
        assert result.allocation.loss_mw[entry["id"]] == pytest.approx(expected, abs=1e-5)
    assert result.unallocated_mw == pytest.approx(132.86 - 119.88, abs=0.01)


def test_reconcile_scales_every_share_alike():
    raw, scaled = shares(reconcile="none"), shares()
    assert raw.allocation.loss_mw.sum() + raw.unallocated_mw == pytest.approx(raw.total_loss_mw)
    assert scaled.unallocated_mw == 0 != raw.unallocated_mw
    factor = scaled.total_loss_mw / raw.allocation.loss_mw.sum()
    np.testing.assert_allclose(scaled.allocation.loss_mw, raw.allocation.loss_mw * factor)


@pytest.mark.parametrize(("rule", "treat"), [("absolute", np.abs), ("zero", lambda raw: raw.clip(0))])
def test_counterflow(rule, treat):
    raw = shares(reconcile="none").allocation.loss_mw
    assert raw["T2"] < 0
    result = shares(counterflow=rule)
    np.testing.assert_allclose(
        result.allocation.loss_mw, treat(raw) * result.total_loss_mw / treat(raw).sum()
    )


def test_a_raw_sum_near_zero_is_not_scaled():
    net = ring()
    net.line["g_us_per_km"] = 50.0  # loss that no angle difference explains
    net.line["r_ohm_per_km"] = 1e-4
    with pytest.raises(InputError, match=r"cannot be scaled.*reconcile=none"):
        lossalloc.run(net, WITH_COUNTERFLOW)
    assert lossalloc.run(net, WITH_COUNTERFLOW, options={"reconcile": "none"}).unallocated_mw > 100


def test_a_bridge_without_reactance_is_named():
    net = ring()
    pp.create_line_from_parameters(net, 40, pp.create_bus(net, 110, name="F"), 1, 1, 0, 0, 1, name="stub")
    with pytest.raises(InputError, match=r"no reactance \(stub\)"):
        lossalloc.run(net, WITH_COUNTERFLOW, options={"omega": "dc"})
    assert lossalloc.run(net, WITH_COUNTERFLOW).options["omega"] == "ac"


def test_pro_rata_leaves_the_pool_its_own_loss_and_shares_the_rest():
    table = shares("pro-rata").allocation
    assert table.loss_mw["pool"] == pytest.approx(pandapower_loss(ring()))
    assert table.loss_mw["T1"] == pytest.approx(3 * table.loss_mw["T2"])
    assert table.loss_mvar["T1"] == pytest.approx(9 * table.loss_mvar["T2"])


@pytest.mark.parametrize("method", ["physical-flow", "itl", "dsi"])
def test_power_between_two_slack_buses_is_charged_like_any_other(method):
    """The same state, once with D as a second slack at a fixed angle, and once with its output fixed."""
    net = ring()
    pp.create_ext_grid(net, 40, 1.0, va_degree=-5)
    spec = {
        "transactions": [{"mw": 70, "sellers": "A", "buyers": "D"}, {"mw": 20, "sellers": "C", "buyers": "B"}]
    }
    several, single = (
        lossalloc.run(net, spec | more, method=method, options={"reconcile": "none"}).allocation.loss_mw.iloc[
            :2
        ]
        for more in ({}, {"power_flow": {"slack": "A"}})
    )
    assert single.iloc[0] > 0.5
    assert several.to_dict() == pytest.approx(single.to_dict(), abs=1e-8)


def test_pro_rata_of_reactive_power_alone_leaves_the_pool_its_own_loss():
    spec = {"schedule": "added", "transactions": [{"mw": 0, "mvar": 30, "sellers": "A", "buyers": "D"}]}
    loss = lossalloc.run(ring(), spec, method="pro-rata").allocation.loss_mw
    assert loss["pool"] == pytest.approx(pandapower_loss(ring()))
    assert loss["T1"] > 0.1


def test_a_given_loss_without_buses_joins_the_row_without_a_zone():
    spec = {
        "method": "given",
        "transactions": [{"loss_mw": 1}, {"loss_mw": 2, "mw": 5, "sellers": "C", "buyers": "D"}],
    }
    assert lossalloc.run(ring(), spec, by="zone").allocation.loss_mw.to_dict() == {"(no zone)": 3}


def test_given_is_never_scaled():
    spec = {"method": "given", "price": 10, "transactions": [{"loss_mw": 1.5}, {"loss_mw": -0.25}]}
    result = lossalloc.run(ring(), spec, options={"reconcile": "scale"})
    assert result.allocation.to_dict("list") == {"loss_mw": [1.5, -0.25], "cost": [15, -2.5]}
    assert result.unallocated_mw == pytest.approx(pandapower_loss(ring()) - 1.25)
    assert "Not used in this run: option reconcile." in result.notes


def test_a_method_says_what_it_lacks():
    with pytest.raises(InputError, match="given needs the loss_mw of T1, T2"):
        shares("given")
    with pytest.raises(InputError, match="needs the mw, sellers and buyers of T1"):
        lossalloc.run(ring(), {"transactions": [{"loss_mw": 1}]})


def test_with_ac_factors_the_pool_keeps_the_loss_that_no_injection_causes():
    net = ring()
    net.line["g_us_per_km"] = 50.0
    net.line["r_ohm_per_km"] = 1e-4
    result = lossalloc.run(net, WITH_COUNTERFLOW, options={"omega": "ac"})
    assert result.allocation.loss_mw["pool"] == pytest.approx(result.total_loss_mw, rel=0.01)
    assert result.unallocated_mw == 0


@pytest.mark.parametrize("conductance", [0.0, 5.0])
def test_with_ac_factors_the_branches_add_up_to_the_shares(conductance):
    net = ring()
    net.line["g_us_per_km"] = conductance

    def explained(**what):
        return lossalloc.run(net, WITH_COUNTERFLOW, options={"omega": "ac"}, **what)

    of_branch = explained(explain_branch="line 2").details["explain_branch"].frame.loss_mw
    for party in ("T1", "pool"):
        result = explained(explain=party)
        by_branch = result.details["explain"].frame.loss_mw
        assert by_branch.sum() == pytest.approx(result.allocation.loss_mw[party])
        assert by_branch["line 2"] == pytest.approx(of_branch[party])
