"""Exempt parties bear nothing, and the others all of the loss, under every method for buses."""

from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

import lossalloc
from lossalloc.api.prepare import solved_study
from lossalloc.api.request import read_request
from lossalloc.inputs.cases import load_case
from lossalloc.inputs.setup import load_setup
from lossalloc.methods.parties import parties_of, party_columns
from lossalloc.methods.registry import METHODS, allocate
from tests.support import awkward_grids as grids

FOR_BUSES = [name for name, method in METHODS.items() if method.parties != "transactions"]
FACTORS = {"loss_factors": {"A": 0.97, "B": 0.99, "C": 1.02, "D": 1.03}}
# B has a plant of 50 MW and a town of 12, so netting leaves the town nothing.
EXEMPT = {
    "slack": ["ext_grid.grid"],
    "gen.0": ["gen.plant"],
    "load.town B": ["load.town B"],
    "bus.C": ["load.town C"],
    "zone.AB": ["ext_grid.grid", "gen.plant", "load.town B"],
}


@cache
def ring():
    return load_case(grids.ring())


@cache
def feeder():
    return load_case(pandapower.networks.case33bw())


@cache
def study_without(exempt):
    return solved_study(load_setup(ring(), read_request(FACTORS | {"exempt": exempt}).spec))


@pytest.mark.parametrize("netting", [True, False])
@pytest.mark.parametrize("method", FOR_BUSES)
def test_the_others_bear_it_all_and_it_can_be_explained(method, netting):
    options = read_request(None, method, {"netting": netting}).options(METHODS[method].options)
    for exempt, names in EXEMPT.items():
        study = study_without(exempt)
        allocation = allocate(METHODS[method], study, options)
        parties = parties_of(allocation, study, "element", None)
        shares = party_columns(allocation, parties)["loss_mw"]
        assert not shares[np.isin(parties.label, names)].any(), exempt
        assert shares.sum() == pytest.approx(study.state.loss_mw), exempt
        if (breakdown := allocation.breakdown) is not None:
            weights = parties.membership.toarray() * allocation.scale
            by_party = np.array([breakdown.of_party(row) for row in weights])
            by_branch = [weights @ breakdown.of_branch(branch) for branch in range(by_party.shape[1])]
            np.testing.assert_allclose(by_party.sum(axis=1), shares, atol=1e-7, err_msg=exempt)
            np.testing.assert_allclose(by_party.T, by_branch, atol=1e-7, err_msg=exempt)


@pytest.mark.parametrize("exempt", ["gen.0", "load.town B"])
def test_charges_keep_their_proportions_also_beside_an_exempt_element(exempt):
    before, after = (
        lossalloc.run(ring(), spec, by="element", options={"netting": False}).allocation["loss_mw"]
        for spec in (None, {"exempt": [exempt]})
    )
    kept = before.drop(EXEMPT[exempt])
    np.testing.assert_allclose(after[kept.index], kept * before.sum() / kept.sum())


def test_on_a_feeder_every_method_charges_the_far_end_more():
    exempt = lossalloc.compare(feeder(), {"exempt": ["slack"]})
    shares = exempt.loss_mw["bus"]
    loads_only = lossalloc.run(feeder(), options={"generator_share": 0})
    np.testing.assert_allclose(shares["tracing"], loads_only.allocation["loss_mw"], atol=1e-9)
    assert set(exempt.methods.index) == set(FOR_BUSES) - {"tlm"}
    for method in exempt.methods.index:
        assert shares[method].iloc[0] == 0
        assert shares[method].sum() == pytest.approx(exempt.total_loss_mw)
        # Their own shares cancel under zbus, where mere scaling would give many times the loss.
        assert shares[method].abs().sum() < 2 * exempt.total_loss_mw, method
        assert shares[method].iloc[17] >= shares[method].iloc[18] - 1e-9, method  # both draw 90 kW
    assert not [note for note in (*exempt.notes, *loads_only.notes) if "radial" in note]


def test_it_is_suggested_for_a_radial_network_only():
    def is_suggested(*arguments):
        return "exempt: [slack]" in " ".join(lossalloc.run(*arguments).notes)

    assert is_suggested(feeder())
    assert not is_suggested(feeder(), {"exempt": []})
    assert not is_suggested(ring())
    exporting = pandapower.networks.case33bw()
    pp.create_sgen(exporting, exporting.bus.index[2], 2 * exporting.load["p_mw"].sum())
    assert is_suggested(exporting)


def test_where_the_others_have_no_share_it_goes_by_mw():
    result = lossalloc.run(feeder(), {"exempt": "slack"}, options={"generator_share": 1})
    rows = result.allocation
    np.testing.assert_allclose(
        rows["loss_mw"], result.total_loss_mw * rows["load_mw"] / rows["load_mw"].sum()
    )
    assert "by their MW" in result.notes[0]


@pytest.mark.parametrize("method", ["tracing", "zbus", "marginal", "tlm"])
def test_if_all_are_exempt_the_loss_is_unallocated(method):
    result = lossalloc.run(ring(), FACTORS | {"exempt": ["zone.AB", "bus.C", "bus.D"]}, method=method)
    assert not result.allocation["loss_mw"].any()
    assert result.unallocated_mw == pytest.approx(result.total_loss_mw)
    assert any("Every party is exempt" in note for note in result.notes)


@pytest.mark.parametrize("method", ["tracing", "zbus", "marginal", "tlm"])
def test_idle_customers_share_the_iron_loss(method):
    net = grids.ring()
    grids.transformer(net, "C", "low", 20, iron_kw=50)
    net.load[["p_mw", "q_mvar"]], net.gen["in_service"] = 0.0, False
    pp.create_load(net, grids.bus(net, "low"), 0)
    result = lossalloc.run(net, FACTORS | {"exempt": "slack"}, method=method)
    assert result.allocation.loc["A", "loss_mw"] == result.unallocated_mw == 0


def test_the_cost_of_the_grid_is_not_waived():
    spec = {"method": "dsi", "branch_costs": [{"from": "B", "to": "C", "cost": 100}]}
    before, after = (lossalloc.run(ring(), spec | {"exempt": e}, by="element") for e in ([], ["gen.0"]))
    assert after.allocation["grid_cost"].equals(before.allocation["grid_cost"])
    assert after.allocation.loc["gen.plant", "grid_cost"] > 0


@pytest.mark.parametrize("method", ["physical-flow", "pro-rata"])
def test_a_method_for_transactions_says_that_it_exempts_nobody(method):
    spec = {"transactions": [{"mw": 5, "sellers": "B", "buyers": "C"}], "exempt": "slack"}
    assert "Nobody is exempt" in " ".join(lossalloc.run(ring(), spec, method=method).notes)


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ("A", "Write slack, bus.ID"),
        ("gen.7", "no 'gen.7'"),
        ("zone.X", "no zone 'X'"),
        ("bus.X", "no bus 'X'"),
    ],
)
def test_unknown_parties_are_refused(member, message):
    with pytest.raises(lossalloc.InputError, match=message):
        lossalloc.run(ring(), {"exempt": [member]})


@pytest.mark.parametrize(("offsets", "notes"), [("sides", 1), ("common", 0)])
def test_tlm_tells_where_a_few_plants_bear_the_part_of_all_generation(offsets, notes):
    net = pandapower.networks.case33bw()
    pp.create_sgen(net, 17, 0.8)
    spec = {"exempt": ["slack"], "loss_factors": {"zone.1": 1.03}}
    result = lossalloc.run(net, spec, options={"offsets": offsets})
    assert sum("and yet bears 45% of the loss" in note for note in result.notes) == len(result.notes) == notes
