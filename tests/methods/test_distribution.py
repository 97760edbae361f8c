"""Voltage levels, no-load loss, grid cost by tracing and who supplies whom, in one state."""

import numpy as np
import pandapower as pp
import pytest

import lossalloc
from lossalloc.common.options import resolve
from lossalloc.grid.tracing import Flows
from lossalloc.methods.registry import METHODS, allocate
from tests.support import awkward_grids as grids
from tests.support.nets import solved_by_pandapower, study_of

FOR_BUSES = [name for name, method in METHODS.items() if method.parties != "transactions"]
APART = {"no_load_loss": "pro-rata"}
FACTORS = {"loss_factors": {"C": 1.02}}


def substation(iron_kw=60):
    """F has a transformer of its own, and G lies behind a line."""
    net = grids.ring()
    grids.transformer(net, "D", "F", kv=20, iron_kw=iron_kw)
    pp.create_line(net, grids.bus(net, "F"), grids.bus(net, "G", 20), 2, "NA2XS2Y 1x240 RM/25 12/20 kV")
    pp.create_loads(net, [grids.bus(net, "F"), grids.bus(net, "G")], [1, 3], 0.5)
    return net


def test_where_the_loss_arises_is_as_in_pandapower():
    net = substation()
    net.trafo[["tap_side", "tap_neutral", "tap_pos", "tap_step_percent"]] = "hv", 0, 3, 1.5
    net.trafo["tap_changer_type"] = "Ratio"
    origin, peer = lossalloc.run(net).loss_origin, solved_by_pandapower(net)
    assert list(origin.index) == ["110 kV", "110/20 kV", "20 kV"]
    lines = peer.res_line.pl_mw.to_numpy()
    assert list(origin["line_loss_mw"]) == pytest.approx([lines[:-1].sum(), 0, lines[-1]], abs=1e-7)
    transformer = peer.res_trafo.iloc[0]
    assert origin.loc["110/20 kV", "loss_mw"] == pytest.approx(transformer.pl_mw, abs=1e-7)
    iron, copper = 0.060 * transformer.vm_lv_pu**2, 0.4 * (transformer.loading_percent / 100) ** 2
    assert list(origin["no_load_loss_mw"]) == pytest.approx([0, iron, 0], rel=0.003)
    assert list(origin["transformer_load_loss_mw"]) == pytest.approx([0, copper, 0], rel=0.04)
    assert "Where the loss arises" in lossalloc.render(lossalloc.run(net))


def test_three_windings_make_one_level():
    origin = lossalloc.run(grids.every_element()).loss_origin
    assert list(origin.index) == ["110 kV", "110/20/10 kV"]
    assert origin["no_load_loss_mw"].sum() == pytest.approx(0.035, rel=0.02)


def test_a_lines_leakage_is_no_no_load_loss():
    assert not lossalloc.run(grids.fed_from_both_ends()).loss_origin["no_load_loss_mw"].any()


def test_grouping_by_voltage():
    buses, levels = (lossalloc.run(substation(), by=by).allocation for by in ("bus", "voltage"))
    assert list(levels.index) == ["110 kV", "20 kV"]
    assert list(levels.loc["20 kV"]) == pytest.approx(list(buses.loc[["F", "G"]].sum()))


@pytest.mark.parametrize("method", FOR_BUSES)
def test_no_load_loss_goes_by_mw_and_the_rest_as_without_it(method):
    result = lossalloc.run(substation(), FACTORS, method=method, options=APART)
    shares, iron = result.allocation, result.loss_origin["no_load_loss_mw"].sum()
    assert shares["loss_mw"].sum() == pytest.approx(result.total_loss_mw)
    assert shares["no_load_loss_mw"].sum() == pytest.approx(iron)
    per_mw = (shares["no_load_loss_mw"] / shares["load_mw"])[["C", "D", "F", "G"]]
    assert list(per_mw) == pytest.approx([per_mw["C"]] * 4)
    tolerance = 0.01 if method == "zbus" else 0.004  # Z has the magnetising branch in it
    without = lossalloc.run(substation(iron_kw=0), FACTORS, method=method).allocation["loss_mw"]
    assert list(shares["loss_mw"] - shares["no_load_loss_mw"]) == pytest.approx(list(without), abs=tolerance)
    if method not in ("itl", "dsi"):
        assert result.figures.get("unscaled_loss_mw", result.total_loss_mw) == pytest.approx(
            result.total_loss_mw
        )


@pytest.mark.parametrize("method", [name for name in FOR_BUSES if name != "tlm"])
def test_the_breakdown_has_the_no_load_loss_and_exempt_parties_none(method):
    study = study_of(grids.dead_ends(), {"exempt": ["slack"]})
    allocation = allocate(METHODS[method], study, resolve(METHODS[method].options, APART))
    assert allocation.loss_mw.sum() == pytest.approx(study.state.loss_mw)
    assert allocation.loss_mw[0] == 0
    by_branch = [allocation.breakdown.of_branch(n) for n in range(study.network.branch_count)]
    by_party = [allocation.breakdown.of_party(unit).sum() for unit in np.eye(len(allocation.loss_mw))]
    assert np.sum(by_branch, axis=0) == pytest.approx(allocation.loss_mw, abs=1e-6)
    assert by_party == pytest.approx(allocation.loss_mw, abs=1e-6)


@pytest.mark.parametrize("method", ["tracing", "current-tracing", "tlm"])
def test_a_small_plant_does_not_take_over_the_external_grids_no_load_loss(method):
    net = substation()
    net.gen["in_service"] = False
    pp.create_sgen(net, grids.bus(net, "E"), 0.005)
    result = lossalloc.run(net, FACTORS | {"exempt": ["slack"]}, method=method, options=APART)
    shares, iron = result.allocation, result.loss_origin["no_load_loss_mw"].sum()
    assert shares["no_load_loss_mw"].sum() == pytest.approx(iron)
    assert shares.loc["E", "no_load_loss_mw"] == pytest.approx(
        iron * 0.005 / shares["load_mw"].sum(), rel=0.25
    )


def test_notes_where_the_option_changes_nothing():
    assert "changes nothing" in lossalloc.run(grids.ring(), options=APART).notes[0]
    trade = {"transactions": [{"id": "T", "mw": 5, "sellers": "B", "buyers": "C"}]}
    assert "no effect" in lossalloc.run(substation(), trade, method="pro-rata", options=APART).notes[0]


@pytest.mark.parametrize(("phases_mw", "notes"), [((1, 1, 1), 0), ((3, 0, 0), 1)])
def test_summed_phases_are_noted_if_they_differ(phases_mw, notes):
    net = grids.ring()
    pp.create_asymmetric_load(net, grids.bus(net, "E"), *phases_mw)
    assert sum("three phases" in note for note in lossalloc.run(net).notes) == notes


def test_grid_cost_in_bialeks_example():
    """Line 2-4 carries 59 MW of bus 1 and 114 of bus 2. Bus 4 draws 200 MW, and sends 83 on to bus 3."""
    spec = {"branch_costs": [{"from": 2, "to": 4, "cost": 100}], "options": {"generator_share": 0.4}}
    costs = lossalloc.run("cases/bialek.json", spec).allocation["grid_cost"]
    assert list(costs) == pytest.approx(
        [40 * 59 / 173, 40 * 114 / 173, 60 * 83 / 283, 60 * 200 / 283], abs=0.01
    )


def test_a_branch_that_delivers_nothing_is_not_paid_for():
    spec = {"branch_costs": [{"branch": name, "cost": 10} for name in ("AB", "DF", "FG")]}
    result = lossalloc.run(grids.dead_ends(), spec)
    assert result.allocation["grid_cost"].sum() == pytest.approx(10)
    assert result.figures["unallocated_grid_cost"] == 20
    assert list(result.details["unused_branches"].frame.index) == ["DF", "FG"]


@pytest.mark.parametrize("netting", [True, False])
@pytest.mark.parametrize("grid", grids.GRIDS)
def test_the_pairs_add_up_to_each_side(grid, netting):
    options = {"pairs": "element", "netting": netting}
    result = lossalloc.run(grid(), by="element", options=options)
    pairs, shares = result.details["pairs"].frame, result.allocation
    assert pairs["loss_mw"].sum() == pytest.approx(result.total_loss_mw, abs=1e-6)
    sent, got = (
        pairs.groupby(side).sum(numeric_only=True).reindex(shares.index, fill_value=0)
        for side in ("source", "load")
    )
    assert list(got["supplied_mw"]) == pytest.approx(list(shares["load_mw"]), abs=1e-5)
    assert list(got["loss_mw"]) == pytest.approx(list(2 * shares["load_loss_mw"]), abs=1e-5)
    assert list(sent.sum(axis=1)) == pytest.approx(list(shares["generation_mw"]), abs=1e-5)


def test_the_supply_by_bus_is_that_of_the_pool():
    pairs = (
        lossalloc.run(grids.phase_shifter(), options={"pairs": "bus", "netting": False})
        .details["pairs"]
        .frame
    )
    state = study_of(grids.phase_shifter()).state
    supply, label = Flows.of(state, netting=False).supply_mw().todok(), state.network.nodes.label
    expected = {(label[source], label[load]): mw for (source, load), mw in supply.items()}
    assert pairs.set_index("load", append=True)["supplied_mw"].to_dict() == pytest.approx(expected)


def test_the_heat_map_names_the_zones_and_comes_only_on_request():
    spec = {"zones": {"$North$": ["A", "C"], "South": ["B", "D"]}}
    image = lossalloc.render(
        lossalloc.run(grids.ring(), spec, options={"pairs": "zone"}), "svg", plot="pairs"
    )
    assert image.count("$North$") == 4
    assert not lossalloc.run(grids.ring(), spec).details
