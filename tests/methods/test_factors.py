"""Marginal losses under each reference, against finite differences of the power flow."""

import json

import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import newton

import lossalloc
from lossalloc.grid.newton import solve
from tests.support import awkward_grids as grids
from tests.support.nets import solved_by_pandapower, study_of

STEP_MW = 0.05


@pytest.mark.parametrize("reference", ["slack", "load", "generation", "C"])
@pytest.mark.parametrize("grid", grids.GRIDS)
def test_marginal_losses_agree_with_finite_differences(grid, reference):
    net = grid()
    # Against another reference, no slack bus may move: all but one are fixed at their output.
    is_fixed = grid is grids.two_slacks and reference != "slack"
    state = study_of(net, {"power_flow": {"slack": "A"}} if is_fixed else None).state
    network = state.network
    node = dict(zip(network.buses.label, network.buses.node, strict=True))
    unit, island = np.eye(network.node_count), network.nodes.island[node["D"]]
    generation, load = state.generation_and_load_mw(netting=False)
    weights = {"load": load, "generation": generation, "C": unit[node["C"]], "slack": load}[reference]
    weights = weights * (network.nodes.island == island)
    weights /= weights.sum()

    def after(mw, taken):
        change = mw * unit[node["D"]] - taken * weights
        return solve(network, state.dispatch.plus(change), state.voltage)

    def slack_change(taken, mw):
        return (after(mw, taken).island_slack_mw - state.island_slack_mw)[island]

    def loss_after(mw):
        """The reference takes back whatever leaves the slack where it was."""
        taken = 0 if reference == "slack" else newton(slack_change, mw, x1=0.9 * mw, args=(mw,), tol=1e-7)
        return after(mw, taken).loss_mw

    row = lossalloc.factors(net, reference=reference).factors.loc["D"]
    assert row["itl"] == pytest.approx((loss_after(STEP_MW) - loss_after(-STEP_MW)) / (2 * STEP_MW), abs=2e-6)
    assert row["loss_factor"] == 1 - row["itl"]


def test_marginal_losses_agree_with_pandapower():
    def loss_with(bus, mw):
        net = grids.phase_shifter()
        pp.create_sgen(net, bus, mw)
        net = solved_by_pandapower(net)
        return net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()

    expected = [(loss_with(bus, STEP_MW) - loss_with(bus, -STEP_MW)) / (2 * STEP_MW) for bus in range(6)]
    assert lossalloc.factors(grids.phase_shifter()).factors["itl"].tolist() == pytest.approx(
        expected, abs=1e-7
    )


def test_a_bus_as_reference_is_that_bus_as_slack():
    referred = lossalloc.factors(grids.every_element(), reference="b")
    moved = lossalloc.factors(grids.every_element(), {"power_flow": {"slack": "B"}})
    assert referred.reference == "bus B"
    assert referred.factors.to_numpy() == pytest.approx(moved.factors.to_numpy(), abs=1e-8)


def test_a_bus_named_like_a_keyword():
    net = grids.ring()
    net.bus.loc[grids.bus(net, "D"), "name"] = "load"
    assert lossalloc.factors(net, reference="bus.load").factors.loc["load", "itl"] == pytest.approx(0)
    assert lossalloc.factors(net, reference="Load").reference == "load"


@pytest.mark.parametrize(
    ("reference", "message"), [("laod", "Did you mean 'load'"), ("N", "dead bus"), ("", "no bus")]
)
def test_an_unusable_reference(reference, message):
    with pytest.raises(lossalloc.InputError, match=message):
        lossalloc.factors(grids.islands(), reference=reference)


def test_the_output_states_reference_and_signs():
    result = lossalloc.factors(grids.ring(), reference="load")
    text, data = lossalloc.render(result), json.loads(lossalloc.render(result, "json"))
    assert "all load, weighted by MW" in text
    assert "one more MW injected" in text
    assert "one more MW injected" in data["sign_convention"]
    assert list(data["factors"][0]) == ["bus", "omega", "zeta", "itl", "loss_factor"]
