"""The rules of compensation, on a grid small enough to work them out."""

import tempfile

import numpy as np
import pandapower as pp
import pytest

import lossalloc
from lossalloc.compensation import programme
from lossalloc.compensation.cbc import Solution
from lossalloc.errors import InputError, NoSolutionError
from tests.support.nets import add_line, ring, solved_by_pandapower, with_second_island


def bid(bus, price, max_mw, zeta=1.0):
    return {"bus": bus, "price": price, "max_mw": max_mw, "zeta": zeta}


def market(losses, bids, **more):
    entries = [loss if isinstance(loss, dict) else {"loss_mw": loss} for loss in losses]
    return {"method": "given", "transactions": entries, "bids": bids, **more}


def bought(losses, bids, net=None, **more):
    return lossalloc.run(net or ring(), market(losses, bids, **more)).compensation


def with_spur(rating_mw=1e5, feeding_mw=0.0):
    """Bus F hangs on D by one line."""
    net = ring()
    spur = pp.create_bus(net, 110, name="F")
    add_line(net, 40, spur, 5, c=0, name="spur", max_i_ka=rating_mw / 110 / np.sqrt(3))
    pp.create_sgen(net, spur, feeding_mw)
    return net


def test_a_stepped_bid_is_paid_as_bid():
    result = bought([5], [bid("B", 30, 4), bid("B", 10, 2), bid("D", 20, 1)])
    assert list(result.bids.accepted_mw) == [2, 2, 1]
    assert (result.price, result.payment, result.charges, result.surplus) == (30, 100, 150, 50)
    assert list(result.bids.tau) == [0, 20, 10]
    assert result.injections_mw.loc["T1"].to_dict() == {"B": 4, "D": 1}


def test_a_bid_used_up_exactly_sets_the_price():
    assert bought([4], [bid("B", 10, 4), bid("D", 20, 4)]).price == pytest.approx(10)


def test_tied_bids_share_by_size():
    result = bought([6], [bid("B", 20, 10), bid("D", 10, 2), bid("E", 25, 24, zeta=0.8)])
    assert list(result.bids.accepted_mw) == pytest.approx([1, 2, 2.4])


def test_one_transaction_may_mix_all_three_ways():
    mixed = {"loss_mw": 10, "compensation": {"igo": 0.5, "D": 0.3, "slack": 0.2}}
    result = bought([mixed], [bid("B", 10, 5), bid("D", 30, 1, zeta=0.9), bid("D", 40, 9)])
    row = result.transactions.loc["T1"]
    assert (row.igo_mw, row.self_mw, row.slack_mw) == pytest.approx((5, 3, 2))
    assert row.cost == pytest.approx(5 * 10 + 3 * 0.9 * 30)
    assert result.injections_mw.loc["T1"].to_dict() == pytest.approx({"B": 5, "D": 2.7})


def test_self_acquisition_needs_no_bid_and_is_then_not_costed():
    result = lossalloc.run(ring(), market([{"loss_mw": 2, "compensation": "E"}], []))
    zeta = lossalloc.factors(ring()).factors.zeta["E"]
    assert result.compensation.injections_mw.loc["T1", "E"] == pytest.approx(2 * zeta)
    assert np.isnan(result.compensation.transactions.cost["T1"])
    assert "no bid to price it" in result.notes[0]


def test_without_bids_or_choices_the_slack_covers_the_loss():
    assert bought([2], []) is None


def test_negative_allocations_offset_the_need_and_are_credited():
    result = bought([6, -2], [bid("B", 10, 3), bid("D", 20, 9)])
    assert list(result.bids.accepted_mw) == [3, 1]
    assert list(result.transactions.cost) == [120, -40]
    nothing = bought([1, -2], [bid("B", 10, 3)])
    assert (nothing.payment, nothing.charges, nothing.price, nothing.slack_residual_mw) == pytest.approx(
        (0,) * 4, abs=1e-8
    )


def test_a_rating_limits_the_flow_in_either_direction():
    result = bought([8], [bid("F", 10, 20), bid("B", 25, 20)], with_spur(rating_mw=5, feeding_mw=2))
    assert list(result.bids.accepted_mw) == pytest.approx([3, 5])
    assert result.limits.loc[0, ["branch", "from", "to", "eta"]].tolist() == [
        "spur",
        "F",
        "D",
        pytest.approx(15),
    ]


def test_an_overloaded_branch_may_get_better_but_not_worse():
    bids = [bid("F", 10, 20), bid("B", 25, 20)]
    assert list(bought([8], bids, with_spur(5, feeding_mw=7)).bids.accepted_mw) == pytest.approx([0, 8])
    assert list(bought([8], bids, with_spur(5, feeding_mw=-7)).bids.accepted_mw) == pytest.approx([8, 0])


def test_a_placeholder_rating_is_no_limit():
    net = with_spur(rating_mw=9900)
    net.line["max_loading_percent"] = 0.01
    assert bought([8], [bid("F", 10, 20), bid("B", 25, 20)], net).price == 10


def test_self_acquisition_uses_headroom_but_not_the_bid():
    own = {"loss_mw": 2, "compensation": "F"}
    bids = [bid("F", 10, 4), bid("B", 25, 20)]
    assert bought([own, 8], bids, with_spur()).bids.accepted_mw[0] == pytest.approx(4)
    assert bought([own, 8], bids, with_spur(rating_mw=5)).bids.accepted_mw[0] == pytest.approx(3)


@pytest.mark.parametrize(
    ("losses", "bids", "message"),
    [
        (
            [8],
            [bid("B", 10, 3, zeta=1.5)],
            "cover 8.000 MW of loss, and 6.000 MW are missing: the bids cover only 2.000",
        ),
        (
            [8],
            [bid("F", 10, 20), bid("B", 10, 1)],
            r"2.000 MW are missing: the limit on spur \(F to D\) holds back the bids at bus F",
        ),
        ([{"loss_mw": 8, "compensation": "igo"}], [], "8.000 MW are missing: there are no bids"),
        (
            [{"loss_mw": 8, "compensation": "F"}],
            [bid("F", 1, 1)],
            r"spur \(F to D\) by 3.000 MW over its limit",
        ),
    ],
)
def test_a_shortfall_is_explained(losses, bids, message):
    with pytest.raises(NoSolutionError, match=message):
        bought(losses, bids, with_spur(rating_mw=5))


def test_the_igo_makes_up_for_self_acquisition_that_overruns_a_limit():
    own, limit = {"loss_mw": 4, "compensation": "D"}, {"from": "D", "to": "E", "headroom_mw": 1}
    result = lossalloc.run(ring(), market([own, 4], [bid("A", 10, 9), bid("E", 50, 9)], limits=[limit]))
    row = result.compensation.limits.iloc[0]
    assert row.self_used_mw > row.used_mw == pytest.approx(1)
    assert result.compensation.surplus < 0
    assert any("Self-acquisition alone would take line 3" in note for note in result.notes)


def test_each_island_has_its_own_price():
    deals = [
        {"loss_mw": 1, "mw": 5, "sellers": "C", "buyers": "D"},
        {"loss_mw": 2, "mw": 5, "sellers": "X", "buyers": "Y"},
    ]
    bids = [bid("B", 10, 9), bid("Z", 50, 9)]
    result = bought(deals, bids, with_second_island(ring()))
    assert result.islands.price.to_dict() == {"A": 10, "X": 50}
    assert result.injections_mw.to_numpy().tolist() == [[1, 0], [0, 2]]
    with pytest.raises(InputError, match="several islands"):
        bought([1], bids, with_second_island(ring()))


@pytest.mark.parametrize("options", [{}, {"zeta": "ac"}, {"refine": True}], ids=str)
def test_the_slack_residual_is_what_pandapower_finds(options):
    bids = [{"bus": "F", "price": 10, "max_mw": 30}, {"bus": "E", "price": 20, "max_mw": 30}]
    limits = [{"from": "D", "to": "B", "headroom_mw": 4}]
    result = bought(
        [20, {"loss_mw": 3, "compensation": "C"}], bids, with_spur(), options=options, limits=limits
    )
    before, net = solved_by_pandapower(with_spur()), with_spur()
    for bus, mw in result.injections_mw.sum().items():
        pp.create_sgen(net, net.bus.index[net.bus.name == bus][0], mw)
    after = solved_by_pandapower(net)
    relief = before.res_ext_grid.p_mw[0] - after.res_ext_grid.p_mw[0]
    growth = after.res_line.p_to_mw[5] - before.res_line.p_to_mw[5]
    assert result.slack_residual_mw == pytest.approx(23 - relief, abs=1e-6)
    assert result.limits.eta[0] > 0
    assert result.limits.ac_excess_mw[0] == pytest.approx(max(growth - 4, 0), abs=1e-6)
    if "refine" in options:
        assert (relief, growth) == pytest.approx((23, 4), abs=0.001)


def test_a_sweep_reports_what_goes_missing():
    spec = market([8], [bid("F", 10, 20), bid("B", 25, 5)])
    steps = lossalloc.sweep(
        with_spur(rating_mw=10), spec, branches=[("D", "F")], reduce_by=100, steps=4
    ).steps
    assert list(steps.payment.iloc[:3]) == pytest.approx([80, 87.5, 125])
    assert list(steps.missing_mw) == pytest.approx([0, 0, 0, 0.5, 3])
    with pytest.raises(InputError, match="line 0 has no limit"):
        lossalloc.sweep(with_spur(), spec, branches=["line 0"])


def test_a_wrong_answer_from_the_solver_is_not_reported(monkeypatch):
    dear = Solution(np.array([0.0, 4.0]), np.array([20.0]))
    monkeypatch.setattr(programme, "minimise", lambda *_, **__: dear)
    with pytest.raises(NoSolutionError, match="duality gap"):
        bought([4], [bid("B", 10, 9), bid("D", 20, 9)])


def test_a_space_in_the_temporary_folder(monkeypatch, tmp_path):
    (folder := tmp_path / "my files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert bought([4], [bid("B", 10, 9)]).payment == 40
