"""The methods marginal and tlm, the buses' prices, and the ways to write loss factors."""

import numpy as np
import pandapower as pp
import pytest

import lossalloc
from lossalloc.market.periods import Period
from tests.support.awkward_grids import ring
from tests.support.nets import CASES

IEEE14 = str(CASES / "ieee14.json")


def test_the_surplus_on_ieee_14_goes_back_by_load():
    result = lossalloc.run(IEEE14, method="marginal")
    rows = result.allocation
    assert (result.figures["surplus_mw"], result.total_loss_mw) == pytest.approx((13.14, 13.39), abs=0.005)
    np.testing.assert_allclose(rows["refund_mw"], result.figures["surplus_mw"] * rows["load_mw"] / 259)
    np.testing.assert_allclose(rows["loss_mw"], rows["charge_mw"] - rows["refund_mw"], atol=1e-12)


def test_prices_collect_the_surplus():
    rows = lossalloc.run(IEEE14, method="marginal").allocation
    prices = lossalloc.factors(IEEE14, reference="load", price=40).factors
    collected = (rows["load_mw"] - rows["generation_mw"]) @ prices["price"]
    assert collected == pytest.approx(40 * rows["refund_mw"].sum())
    np.testing.assert_allclose(prices["price"], prices["energy_price"] + prices["loss_price"])
    assert np.average(prices["price"], weights=rows["load_mw"]) == pytest.approx(40)
    assert "price" not in lossalloc.factors(IEEE14).factors


def test_a_price_is_what_one_more_mw_of_load_costs_at_the_slack():
    def slack_mw(more):
        net = ring()
        net.load.loc[1, "p_mw"] += more
        pp.runpp(net, numba=False)
        return net.res_ext_grid["p_mw"].sum()

    price = lossalloc.factors(ring(), {"price": 40}).factors.loc["C", "price"]
    assert price == pytest.approx(40 * (slack_mw(0.1) - slack_mw(-0.1)) / 0.2, abs=1e-4)


def worked_example():
    """Injections of 600, 400, -500, -560, 100 and -20 MW round a hub, with a loss of 20 MW on one line."""
    net = pp.create_empty_network()
    buses = [pp.create_bus(net, 400, name=name) for name in "ABCDEF"]
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 20 * 400**2 / 600**2, 1e-9, 0, 9)
    for bus in buses[2:]:
        pp.create_line_from_parameters(net, 1, bus, 1, 0, 1e-3, 0, 9)
    pp.create_sgens(net, buses[1:], [400, -500, -560, 100, -20])
    return net


def test_the_worked_multipliers():
    spec = {"loss_factors": {"A": 0.97, "B": 1.01, "C": 0.99, "D": 1.02}, "exempt": ["bus.E", "sgen.4"]}
    result = lossalloc.run(worked_example(), spec | {"power_flow": {"tolerance_mva": 1e-6}}, method="tlm")
    expected = np.array([0.975, 1.015, 0.9945283, 1.0245283])
    np.testing.assert_allclose(result.details["multipliers"].frame["tlm"], expected, atol=1e-6)
    shares = [*([600, 400, -500, -560] * (1 - expected)), 0, 0]
    np.testing.assert_allclose(result.allocation["loss_mw"], shares, atol=1e-4)
    assert result.notes == ()


def applied(loss_factors, net=None, **options):
    result = lossalloc.run(net or ring(), {"loss_factors": loss_factors}, method="tlm", options=options)
    return (1 + result.details["multipliers"].frame["tlf"]).round(9).to_dict(), " ".join(result.notes)


def test_a_bus_overrides_its_level_and_that_its_zone():
    entries = [{"bus": "B", "generation_loss_factor": 0.9}, {"zone": "AB", "loss_factor": 0.95}]
    factors, notes = applied(entries)
    assert factors == {"A": 0.95, "B": 0.9, "C": 1, "D": 1}
    assert "no factor that applies to bus C, D" in notes
    level = {"voltage_kv": 110, "loss_factor": 1.01}
    assert applied([*entries, level]) == ({"A": 1.01, "B": 0.9, "C": 1.01, "D": 1.01}, "")


def test_names_that_fit_both_a_zone_and_a_bus():
    net = ring()
    net.bus["zone"] = list("BBAAA")
    factors, notes = applied({"A": 1.02, "B": 0.98}, net)
    assert factors == {"A": 0.98, "B": 0.98, "C": 1.02, "D": 1.02}
    assert "is taken as a zone" in notes
    by_bus = {"A": 0.97, "B": 0.98, "C": 1.01, "D": 1.02}
    assert applied(by_bus, net)[0] == by_bus
    assert applied({"zone.A": 1.02, "bus.A": 0.9, "bus.B": 1}, net) == (factors | {"A": 0.9, "B": 1}, "")


def test_the_table_of_factors_is_read_back(tmp_path):
    table = lossalloc.factors(ring(), price=30)
    lossalloc.write(table, tmp_path / "factors.csv")
    expected = table.factors["loss_factor"].drop("E").to_dict()
    assert applied(str(tmp_path / "factors.csv"))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("2024-01-15T17:00", 1.04),
        ("2024-01-15T19:00", 1.03),
        ("2024-07-13T05:59", 1.02),
        ("2024-07-13T06:00", 1.01),
    ],
)
def test_the_narrowest_season_counts_and_then_the_narrowest_band(time, expected):
    periods = [("winter", "Mon-Fri 16:00-19:00"), ("Dec-Feb", "other"), (None, "22:00-06:00"), (None, None)]
    entries = [
        {"voltage_kv": 110, "season": season, "band": band, "loss_factor": 1.04 - 0.01 * row}
        for row, (season, band) in enumerate(periods)
    ]
    assert applied(entries, time=time)[0]["C"] == expected


def test_periods_agree_with_the_calendar():
    times = np.arange("2023-12-20", "2024-03-10", 37, dtype="datetime64[m]")
    expected = [
        t.month in (12, 1, 3)
        and (t.weekday() in (6, 0) or (t.weekday() == 2 and t.hour + t.minute / 60 >= 7.5))
        for t in times.tolist()
    ]
    assert Period("november - Jan, Mar", "Sun-Mon, wed 7:30-24:00").holds(times).tolist() == expected


def test_a_small_side_is_noted_and_common_offsets_spare_it():
    net = ring()
    net.gen["p_mw"] = 0.5
    spec = {"method": "tlm", "exempt": "slack", "loss_factors": dict.fromkeys("BCD", 1)}
    assert "offsets=common" in lossalloc.run(net, spec, options={"netting": False}).notes[0]
    common = lossalloc.run(net, spec, options={"offsets": "common"})
    np.testing.assert_allclose(
        common.allocation["loss_mw"], np.array([0, 11.5, 70, 45, 0]) / 126.5 * common.total_loss_mw
    )


def test_differences_from_one_are_noted():
    assert "add 1" in applied({"AB": -0.02, "C": 0.01, "D": 0.01})[1]


def test_a_fault_in_the_short_form_names_its_line(tmp_path):
    (tmp_path / "s.yaml").write_text("loss_factors:\n  A: 0,98\n  Z: 1.02\n")
    with pytest.raises(lossalloc.InputError, match="line 3: awkward has no zone or bus 'Z'"):
        lossalloc.run(ring(), tmp_path / "s.yaml")


def row(**cells):
    return {"bus": "C", "loss_factor": 1.01, **cells}


@pytest.mark.parametrize(
    ("loss_factors", "message"),
    [
        (None, "there are none"),
        ({"Z": 1}, "has no zone or bus 'Z'"),
        ({"C": "high"}, "high"),
        ([{"loss_factor": 1}], "needs a bus, a zone or a voltage_kv"),
        ([{"bus": "C"}], "holds no factor"),
        ([{"voltage_kv": 20, "loss_factor": 1}], "The levels are 110 kV"),
        ([row(), row()], "has a factor for all times already"),
        ([row(season="winter"), row(season="Feb-Apr")], "which overlap"),
        ([row(season="winter"), row(season="Dec-Feb")], "which overlap"),
        ([row(band="07:00-12:00"), row(band="11:00-13:00")], "which overlap"),
        ([row(season="wet")], "'wet' is no season"),
        ([row(band="07:00-25:00")], "is no time band"),
        ([row(season="winter")], "a single state has no time"),
    ],
)
def test_faulty_factors_are_refused(loss_factors, message):
    with pytest.raises(lossalloc.InputError, match=message):
        applied(loss_factors)
