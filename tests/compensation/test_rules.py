"""The rules of compensation, on a grid small enough to work them out."""

import csv

import numpy as np
import pandapower as pp
import pytest

import lossalloc
from lossalloc.errors import InputError, NoSolutionError
from tests.support.markets import bid, bought, market, with_spur
from tests.support.nets import ring, solved_by_pandapower, with_second_island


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
    assert row.cost == pytest.approx(5 * 10 + 1 * 30 + (3 * 0.9 - 1) * 40)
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
    assert (nothing.payment, nothing.charges, nothing.slack_residual_mw) == pytest.approx((0, 0, 0), abs=1e-8)


def test_without_a_net_need_the_first_mw_sets_the_price_and_the_credits_are_cut():
    bids = [bid("B", 5, 0), bid("F", 8, 3), bid("B", 10, 3), bid("D", 20, 9)]
    result = lossalloc.run(with_spur(), market([2, -1, -3], bids))
    assert list(result.compensation.transactions.cost) == pytest.approx([16, -4, -12])
    assert "credits are cut" in result.notes[0]
    assert list(bought([-1, -3], bids, with_spur()).transactions.cost) == [0, 0]
    full = [{"from": "F", "to": "D", "headroom_mw": 0}]
    assert bought([2, -3], bids, with_spur(), limits=full).price == pytest.approx(10)
    assert bought([2, -3], bids[:2], with_spur(), limits=full).price == 0


def test_self_acquirers_share_the_steps_of_their_bus():
    bids = [bid("D", 40, 2), bid("D", 10, 2), bid("D", 1, 0), bid("D", 99, 0)]

    def acquired(*losses):
        return lossalloc.run(ring(), market([{"loss_mw": mw, "compensation": "D"} for mw in losses], bids))

    def costs(*losses):
        return list(acquired(*losses).compensation.transactions.cost)

    assert costs(1, 3) == pytest.approx([25, 75])
    assert costs(4, -1) == pytest.approx([80, -20])
    assert costs(1, -2) == pytest.approx([10, -20])
    assert costs(6) == pytest.approx([180])
    assert not acquired(1, 3).notes
    assert "beyond the bids there, by up to 2.000 MW" in acquired(6).notes[0]
    row = next(csv.DictReader(lossalloc.render(acquired(6), "csv").splitlines()))
    assert [float(row[f"bus_D_step_{step}_mw"]) for step in (1, 2)] == pytest.approx([4, 2])


def test_a_rating_limits_the_flow_in_either_direction():
    result = bought([8], [bid("F", 10, 20), bid("B", 25, 20)], with_spur(rating_mw=5, feeding_mw=2))
    assert list(result.bids.accepted_mw) == pytest.approx([3, 5])
    assert result.limits.loc[0, ["branch", "from", "to", "eta"]].tolist() == [
        "spur",
        "F",
        "D",
        pytest.approx(15),
    ]


@pytest.mark.parametrize(
    ("feeding_mw", "more", "accepted_mw", "notes"),
    [
        (7, {}, 0.05, ["Overloaded before any compensation: spur", "rating of spur holds back cheaper bids"]),
        (7, {"options": {"overload_tolerance": 0}}, 0, ["adds nothing there", "sets the price"]),
        (7, {"options": {"overload_tolerance": "20%"}}, 1, ["adds up to 1.000 MW", "sets the price"]),
        (-7, {}, 8, ["adds nothing there"]),
        (4.98, {}, 0.05, ["takes spur just over its rating", "sets the price"]),
        (7, {"options": {"branch_limits": "spec"}}, 8, []),
        (7, {"limits": [{"branch": "spur", "max_mw": 9}]}, 2, []),
        (7, {"limits": [{"branch": "spur", "max_mw": 6}]}, 0, ["Overloaded before any compensation: spur"]),
        (7, {"limits": [{"from": "F", "to": "D", "headroom_mw": 3}]}, 3, []),
        (4, {"limits": [{"from": "D", "to": "F", "headroom_mw": 3}]}, 1, ["sets the price"]),
        (7, {"limits": [{"branch": "spur", "max_mw": 9}], "options": {"branch_limits": "none"}}, 8, []),
    ],
)
def test_which_limit_holds_on_a_full_branch(feeding_mw, more, accepted_mw, notes):
    spec = market([8], [bid("F", 10, 20), bid("B", 25, 20)], **more)
    result = lossalloc.run(with_spur(5, feeding_mw), spec)
    assert result.compensation.bids.accepted_mw[0] == pytest.approx(accepted_mw)
    assert len(result.notes) == len(notes)
    assert all(words in note for words, note in zip(notes, result.notes, strict=True))


def test_refine_does_not_refuse_over_rounding():
    """In the DC model the spur's flow stays as it is; in the AC flow its loss grows by some watts."""
    net = with_spur(feeding_mw=-30)
    spec = market([{"loss_mw": -3, "compensation": "D"}], [], options={"refine": True})
    limits = [{"from": "D", "to": "F", "headroom_mw": 0}]
    assert 0 < lossalloc.run(net, spec | {"limits": limits}).compensation.limits.ac_excess_mw[0] < 1e-3


def test_refine_buys_what_only_the_linear_model_rules_out():
    """D relieves the slack by more than a MW for each MW, though the spec says otherwise."""
    with pytest.raises(NoSolutionError, match="missing"):
        bought([8], [bid("D", 10, 7.95)])
    assert abs(bought([8], [bid("D", 10, 7.95)], options={"refine": True}).slack_residual_mw) < 1e-3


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


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("need_mw", [-1e-6, 1e-8, 5e-7, 1e-4, 0.1])
def test_a_slight_need_does_not_slip_past_a_full_line(need_mw, refine):
    limits = [{"from": "F", "to": "D", "headroom_mw": 0}]
    bids, options = [bid("F", 10, 9), bid("A", 30, 9)], {"refine": refine}
    assert bought(
        [5 + need_mw, -5], bids, with_spur(), limits=limits, options=options
    ).price == pytest.approx(30)


@pytest.mark.parametrize("outlier", [bid("E", 1e9, 50), bid("E", 1e12, 0), bid("E", -1e9, 0)])
def test_a_bid_of_last_resort_does_not_tie_the_others(outlier):
    result = bought([5], [bid("B", 20, 9), bid("D", 20.5, 9), outlier])
    assert list(result.bids["accepted_mw"]) == pytest.approx([5, 0, 0])
