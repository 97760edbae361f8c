"""The methods for buses: exact without scaling, and true to their options."""

from functools import cache

import numpy as np
import pandapower as pp
import pytest

import lossalloc
from benchmarks.harness import matpower_case
from lossalloc.common.options import resolve
from lossalloc.methods.registry import METHODS, allocate
from tests.support import awkward_grids as grids
from tests.support.nets import shipped, solved_by_pandapower, study_of

EXACT = ["zbus", "current-projection", "tracing", "pro-rata", "pro-rata-current"]
VARIANTS = [{}, {"netting": "false", "generator_share": "0.3", "current": "series"}]


@cache
def study(grid, **spec):
    return study_of(grid(), {"power_flow": spec})


def raw(method, of, **options):
    given = {name: str(value) for name, value in options.items()} | {"reconcile": "none"}
    return allocate(METHODS[method], of, resolve(METHODS[method].options, given))


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("grid", grids.GRIDS)
@pytest.mark.parametrize("method", EXACT)
def test_every_branch_is_shared_out_in_full_without_scaling(method, grid, options):
    allocation, state = raw(method, study(grid), **options), study(grid).state
    assert allocation.loss_mw.sum() == pytest.approx(state.loss_mw, abs=1e-7)
    everyone = np.ones(len(allocation.loss_mw))
    assert allocation.breakdown.of_party(everyone) == pytest.approx(state.branch_loss_mw, abs=1e-7)


@pytest.mark.parametrize(
    "name",
    [
        "case1354pegase",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("case9241pegase", "case_ACTIVSg70k")),
    ],
)
def test_large_grids_balance(name):
    large = study_of(matpower_case(name))
    for method in EXACT:
        for options in VARIANTS:
            shares = raw(method, large, **options).loss_mw
            assert shares.sum() == pytest.approx(large.state.loss_mw, abs=1e-6), method
    generation, load = raw("tracing", large).loss_mw.reshape(2, -1).sum(axis=1)
    assert generation == pytest.approx(load, abs=1e-6)


@pytest.mark.parametrize("share", [0, 0.3, 1])
@pytest.mark.parametrize("method", ["tracing", "itl", "pro-rata", "pro-rata-current"])
def test_generation_bears_its_share(method, share):
    result = lossalloc.run(grids.dead_ends(), method=method, options={"generator_share": share})
    assert result.allocation["generation_loss_mw"].sum() == pytest.approx(
        share * result.total_loss_mw, abs=1e-7
    )


@pytest.mark.parametrize("netting", [True, False])
def test_pro_rata_by_pandapowers_results(netting):
    net = solved_by_pandapower(grids.ring())
    fed = np.array([complex(*net.res_ext_grid.iloc[0]), complex(*net.res_gen.iloc[0, :2]), 0, 0, 0])
    drawn = np.array([0, 12 + 3j, 70 + 20j, 45 + 10j, 0])
    powers = np.array([fed - drawn] if netting else [fed, drawn])
    sizes = {
        "pro-rata": np.abs(powers.real).sum(axis=0),
        "pro-rata-current": np.abs(powers).sum(axis=0) / net.res_bus.vm_pu.to_numpy(),
    }
    table = lossalloc.compare(net, methods=sizes, options={"netting": netting}).loss_mw["bus"]
    for method, size in sizes.items():
        assert table[method].to_numpy() == pytest.approx(net.res_line.pl_mw.sum() * size / size.sum())


@pytest.mark.parametrize(
    ("method", "options"),
    [("pro-rata", {}), *(("itl", {"reference": r}) for r in ("load", "generation", "C"))],
)
@pytest.mark.parametrize("grid", [grids.phase_shifter, grids.every_element])
def test_more_that_is_independent_of_the_slack(grid, method, options):
    before, after = (raw(method, each, **options).loss_mw for each in (study(grid), study(grid, slack="B")))
    assert before == pytest.approx(after, abs=1e-7)


def test_itl_against_the_slack_is_the_marginal_loss_times_the_injection():
    case = shipped("ieee118")
    result = lossalloc.run(case, method="itl", options={"reference": "slack", "reconcile": "none"})
    rows = result.allocation
    expected = lossalloc.factors(case).factors["itl"] * (rows["generation_mw"] - rows["load_mw"])
    assert rows["loss_mw"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-7)
    assert result.unallocated_mw == pytest.approx(-result.total_loss_mw, rel=0.15)


def test_itl_names_the_islands_that_it_treats_otherwise():
    result = lossalloc.run(grids.islands(), method="itl", options={"reference": "C"})
    reference, idle = result.notes[-2:]
    assert "bus F, I, K, M, so the slack is the reference" in reference
    assert "bus I, K, so the loss is shared by MW" in idle


def test_merged_buses_and_their_elements_share_their_nodes_part():
    net = grids.ring()
    whole = lossalloc.run(net).allocation["loss_mw"]
    pp.create_switch(net, grids.bus(net, "C"), grids.bus(net, "F"), "b")
    net.load.loc[1, ["p_mw", "q_mvar"]] = 49, 20
    pp.create_load(net, grids.bus(net, "F"), 21, name="mill")
    parted = lossalloc.run(net).allocation["loss_mw"]
    assert parted[["C", "F"]].tolist() == pytest.approx([0.7 * whole["C"], 0.3 * whole["C"]])
    assert lossalloc.run(net, by="element").allocation.loc["load.mill", "loss_mw"] == pytest.approx(
        parted["F"]
    )


def test_a_condenser_beside_a_load_keeps_its_own_share_of_the_current():
    net = grids.ring()
    pp.create_gen(net, grids.bus(net, "D"), 0, 1.02, name="condenser")
    rows = lossalloc.run(net, method="pro-rata-current", options={"netting": False}, by="element").allocation
    assert rows.loc["gen.condenser", "generation_loss_mw"] > 0.1
    assert rows.loc["load.town D", "generation_loss_mw"] == 0


def test_zones_and_owners_add_up_their_members():
    net = grids.ring()
    net.gen["owner"] = "Case"
    spec = {
        "zones": {"South": ["C", "D"]},
        "owners": {"Spec": ["bus.C", "load.town B"]},
        "options": {"netting": False},
    }
    element, zone, owner = (
        lossalloc.run(net, spec, by=by).allocation["loss_mw"] for by in ("element", "zone", "owner")
    )
    assert zone.to_dict() == pytest.approx(
        {
            "AB": element[["ext_grid.grid", "gen.plant", "load.town B"]].sum(),
            "South": element[["load.town C", "load.town D"]].sum(),
            "(no zone)": 0,
        }
    )
    assert owner[["Case", "Spec"]].tolist() == pytest.approx(
        [element["gen.plant"], element[["load.town B", "load.town C"]].sum()]
    )


def test_a_bus_that_injects_nothing_pays_exactly_nothing():
    table = lossalloc.compare(grids.ring(), {"power_flow": {"tolerance_mva": 1e-3}}).loss_mw["bus"]
    assert not table.loc["E"].any()
