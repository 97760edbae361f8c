"""What a spec names, looked up in the network."""

import pandapower as pp
import pytest

import lossalloc
from lossalloc.errors import InputError
from tests.support.nets import pandapower_loss, ring, with_second_island


def trade(sellers="C", buyers="D", mw=20, **more):
    return {"mw": mw, "sellers": sellers, "buyers": buyers, **more}


def shares(net, *transactions, **spec):
    return lossalloc.run(net, {"transactions": list(transactions), **spec}).allocation.loss_mw


def test_all_unknown_names_are_reported_at_once_with_their_lines(tmp_path):
    spec = tmp_path / "s.yaml"
    spec.write_text(
        "transactions:\n  - {mw: 5, sellers: C, buyers: Q}\n"
        "bids:\n  - {bus: R, price: 1, max_mw: 1}\n"
        "limits:\n  - {from: A, to: C, max_mw: 5}\n  - {branch: line 9, max_mw: 5}\n"
        "zones: {North: [S]}\nowners: {Acme: [gen.plnt, transaction.T7]}\n"
    )
    with pytest.raises(InputError) as caught:
        lossalloc.run(ring(), spec)
    expected = [
        "line 2: ring has no bus 'Q'",
        "line 4: ring has no bus 'R'",
        "line 6: no live branch joins bus 'A' and bus 'C'",
        "line 7: ring has no live branch 'line 9'",
        "line 8: ring has no bus 'S'",
        "line 9: ring has no 'gen.plnt'. Did you mean 'gen.plant'?",
        "line 9: the spec has no transaction 'T7'",
    ]
    assert len(caught.value.problems) == len(expected)
    assert all(f"s.yaml, {text}" in str(caught.value) for text in expected)


def test_buses_go_by_index_when_asked_or_when_names_clash():
    expected = shares(ring(), trade())
    assert shares(ring(), trade(30, 40), buses="index").equals(expected)
    assert shares(ring(), trade(" c", "d")).equals(expected)
    net = ring()
    net.bus.loc[50, "name"] = "A"
    assert shares(net, trade(30, 40)).equals(expected)
    with pytest.raises(InputError, match=r"share a name \('A'\)"):
        shares(net, trade(), buses="name")


@pytest.mark.parametrize(
    ("names", "labels"),
    [
        (["1", "2", "3"], ["load.1", "load.2", "load.3"]),
        (["2", "x", None], ["load.2 (index 0)", "load.x", "load.2"]),
        (["x", "x", "y"], ["load.x (index 0)", "load.x (index 1)", "load.y"]),
    ],
)
def test_an_element_never_takes_the_name_of_another(names, labels):
    net = ring()
    net.load["name"] = names
    assert list(lossalloc.run(net, by="element").allocation.index[2:]) == labels


def test_any_of_several_merged_buses_may_be_named():
    net = ring()
    pp.create_switch(net, 40, pp.create_bus(net, 110, name="D2"), "b")
    assert shares(net, trade(buyers="D2")).to_dict() == pytest.approx(shares(ring(), trade()).to_dict())


def test_dead_buses_and_two_islands_are_refused():
    net = with_second_island(ring())
    pp.create_bus(net, 110, name="lonely")
    with pytest.raises(InputError, match="bus 'lonely' is dead"):
        shares(net, trade(buyers="lonely"))
    for spanning in (trade(buyers="Y", id="far"), trade(compensation="Y", id="far")):
        with pytest.raises(InputError, match=r"'far' spans two islands.*bus 'C' to bus 'Y'"):
            shares(net, spanning)


def test_included_transactions_may_not_exceed_the_case_together():
    with pytest.raises(InputError, match=r"T1, T2 sell 70 MW at bus C, which generates only 60 MW.*added"):
        shares(ring(), trade(mw=35), trade(mw=35))
    with pytest.raises(InputError, match="T1 buys 45 MW at bus E, which draws only 40 MW"):
        shares(ring(), trade(buyers="E", mw=45))


def test_added_transactions_equal_a_case_that_includes_them():
    deal = trade({"C": 0.75, "B": 0.25}, {"D": 0.5, "E": 0.5}, 40, mvar=12)
    added = lossalloc.run(ring(), {"schedule": "added", "transactions": [deal]})
    net = ring()
    pp.create_sgens(net, [30, 20], [30, 10])
    pp.create_loads(net, [40, 50], 20, 6)
    assert added.total_loss_mw == pytest.approx(pandapower_loss(net))
    assert added.allocation.loss_mw.to_dict() == pytest.approx(shares(net, deal).to_dict())


def test_each_island_is_allocated_on_its_own():
    both = shares(with_second_island(ring()), trade(), trade("X", "Z"))
    assert both["T1"] == pytest.approx(shares(ring(), trade())["T1"])
    assert both.sum() == pytest.approx(pandapower_loss(with_second_island(ring())))
