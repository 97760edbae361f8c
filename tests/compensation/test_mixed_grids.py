"""A resistive line on a transmission grid, against pandapower's finite differences."""

import pandapower as pp
import pytest

import lossalloc
from tests.support.nets import add_line, pandapower_loss, shipped


def sale_across(r_over_x):
    """The result, and half the loss that the sale adds at the margin."""
    net = shipped("ieee118")
    near = int(net.load.bus.iloc[30])
    far = int(pp.create_bus(net, net.bus.vn_kv[near], name="far"))
    add_line(net, near, far, 20, r=0.2 * r_over_x**0.5, x=0.2 / r_over_x**0.5, c=0)
    load, seller = pp.create_load(net, far, 20, 10), pp.create_sgen(net, near, 5)
    spec = {"buses": "index", "transactions": [{"id": "T", "mw": 5, "sellers": near, "buyers": far}]}
    result, before = lossalloc.run(net, spec, options={"reconcile": "none"}), pandapower_loss(net)
    net.load.loc[load, "p_mw"] += 0.01
    net.sgen.loc[seller, "p_mw"] += 0.01
    return result, 5 * (pandapower_loss(net) - before) / 0.01 / 2


@pytest.mark.parametrize("r_over_x", [4, 20])
def test_one_resistive_line_calls_for_the_ac_factors(r_over_x):
    result, expected = sale_across(r_over_x)
    assert result.options["omega"] == "ac"
    assert result.allocation["loss_mw"]["T"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("r_over_x", "is_noted"), [(0.2, False), (2, True)])
def test_a_note_tells_how_far_the_dc_factors_are_off(r_over_x, is_noted):
    result, expected = sale_across(r_over_x)
    error = expected - result.allocation["loss_mw"]["T"]
    notes = [note for note in result.notes if "high r/x" in note]
    assert (result.options["omega"], bool(notes), error > expected / 4) == ("dc", is_noted, is_noted)
    for note in notes:
        assert float(note.partition("about ")[2].split()[0]) == pytest.approx(error, rel=0.3)
