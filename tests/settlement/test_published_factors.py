"""The factors that a settlement publishes, against single runs and PYPOWER's DC model, and their way back."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pypower.makePTDF import makePTDF

import lossalloc
from tests.settlement.example import in_interval, settled
from tests.support.awkward_grids import islands, ring

ZONES = {"West": ["A", "B"], "East": ["C", "D", "E"]}
# Every twelve hours from noon on Wednesday 28 February: three intervals in winter, and two in spring.
CLOCK = {"start": "2024-02-28 12:00", "step": "12h", "workers": 1}
COLUMNS = {"load.1.p_mw": [70, 20, 90, 35, 60], "gen.0.p_mw": [50, 5, 80, 0, 30]}
WINTER, SPRING = [0, 1, 2], [3, 4]


def publishing(folder, publish, net=None, columns=COLUMNS, spec=None, **arguments):
    folder.mkdir(exist_ok=True)
    spec = {"zones": ZONES, "publish": publish, **(spec or {})}
    return settled(folder, net or ring(), spec, columns, **CLOCK | arguments)


def case_of(row):
    return in_interval(ring(), {"zones": ZONES}, COLUMNS, row)


def test_each_zone_has_its_own_reference_and_each_direction_its_own_weights(tmp_path):
    publish = {"seasons": True, "references": {"West": "A", "East": "D"}}
    statement = publishing(tmp_path, publish)
    table = statement.published_factors.set_index("season", append=True)
    for season, rows in (("winter", WINTER), ("spring", SPRING)):
        factor = [lossalloc.factors(*case_of(row)).factors["loss_factor"] for row in rows]
        at_b, at_c = [f["B"] / f["A"] for f in factor], [f["C"] / f["D"] for f in factor]
        generation, load = (np.array(COLUMNS[name])[rows] for name in ("gen.0.p_mw", "load.1.p_mw"))
        found = table.xs(season, level="season")
        assert found.loc["B", "generation_loss_factor"] == pytest.approx(np.average(at_b, weights=generation))
        assert found.loc["B", "load_loss_factor"] == pytest.approx(np.mean(at_b))
        assert found.loc["C", "load_loss_factor"] == pytest.approx(np.average(at_c, weights=load))
        assert found.loc["D", ["reference", "loss_factor"]].tolist() == ["bus D", pytest.approx(1)]
    assert "No interval was settled in summer, autumn" in " ".join(statement.notes)
    stored = lossalloc.read_statement(tmp_path / "out")
    pd.testing.assert_frame_equal(stored.published_factors, statement.published_factors)


@pytest.mark.parametrize(("reference", "bus", "expected"), [("far", "near", 0.9417), ("near", "far", 1.0619)])
def test_the_line_of_aemo_s_example(tmp_path, reference, bus, expected):
    net = pp.create_empty_network()
    near, far = (pp.create_bus(net, 100, name=name, zone="region") for name in ("near", "far"))
    pp.create_line_from_parameters(net, near, far, 1, 3 / 1.03**2, 1e-6, 0, 9)  # 3 MW lost of 103
    pp.create_ext_grid(net, near)
    pp.create_load(net, far, 100)
    spec = {"publish": {"references": {"region": reference}}}
    table = settled(tmp_path, net, spec, {"load.0.p_mw": [100, 100]}, workers=1).published_factors
    assert table.loc[bus, "loss_factor"] == pytest.approx(expected, abs=1e-4)


def test_zonal_factors_from_a_dc_flow(tmp_path):
    table = publishing(tmp_path, {"rule": "zonal", "seasons": True}).published_factors
    for season, rows in (("winter", WINTER), ("spring", SPRING)):
        by_zone, generation = [], []
        for row in rows:
            net = case_of(row)[0]
            pp.runpp(net, numba=False)
            case, injection = net._ppc, -net.res_bus["p_mw"].to_numpy()
            shift = makePTDF(case["baseMVA"], case["bus"].real, case["branch"].real, 0)
            tlf = -2 * (case["branch"][:, 2].real * (shift @ injection) / case["baseMVA"]) @ shift
            zones = slice(2), slice(2, 5)
            by_zone.append([np.average(tlf[zone], weights=np.abs(injection[zone])) for zone in zones])
            generation.append([injection[zone].clip(min=0).sum() for zone in zones])
        half = np.mean(by_zone, axis=0) / 2
        expected = 1 + half - np.mean([np.average(half, weights=weights) for weights in generation])
        assert table["loss_factor"][table["season"] == season].tolist() == pytest.approx(expected, abs=1e-7)


def feeder():
    net = ring()
    low = pp.create_bus(net, 20, name="=low")
    pp.create_transformer(net, 3, low, "25 MVA 110/20 kV")
    pp.create_load(net, low, 10, 2)
    pp.create_sgen(net, low, 14)
    return net


@pytest.mark.parametrize("method", ["tracing", "zbus"])
def test_average_factors_by_voltage_recover_the_loss(tmp_path, method):
    statement = publishing(tmp_path, {"rule": "average"}, feeder(), spec={"exempt": "slack"}, method=method)
    table = statement.published_factors
    assert table.index.tolist() == [110, 20]
    losses = (table["load_loss_factor"] - 1) * table["load_mwh"]
    losses += (1 - table["generation_loss_factor"]) * table["generation_mwh"]
    assert losses.sum() == pytest.approx(statement.total_loss_mwh)
    assert losses[20] == pytest.approx(statement.allocation.loc["=low", "loss_mwh"])
    assert table.loc[110, "generation_mwh"] == pytest.approx(12 * sum(COLUMNS["gen.0.p_mw"]))


@pytest.mark.parametrize(("rule", "by"), [("marginal", "bus"), ("zonal", "zone"), ("average", "voltage")])
def test_the_published_table_is_a_valid_loss_factors(tmp_path, rule, by):
    publish = {"rule": rule, "by": by, "seasons": ["Nov-Feb"], "bands": ["Mon-Fri 07:00-19:00"]}
    first = publishing(tmp_path / "first", publish, feeder())
    lossalloc.write(first, tmp_path / "factors.csv", table="published_factors")
    spec = {"zones": ZONES, "method": "tlm", "loss_factors": str(tmp_path / "factors.csv")}
    second = settled(tmp_path, feeder(), spec, COLUMNS, **CLOCK)
    assert second.complete
    assert second.allocation["loss_mwh"].sum() == pytest.approx(first.total_loss_mwh)
    assert not [note for note in second.notes if "no factor" in note]

    place = {"bus": "C", "zone": "East", "voltage": 110}[by]
    published = first.published_factors.loc[place].set_index(["season", "band"]).filter(like="factor")
    day = publish["bands"][0]
    periods = [("Nov-Feb", day), ("Nov-Feb", "other"), ("Nov-Feb", day), ("other", "other"), ("other", day)]
    stored = pd.read_parquet(tmp_path / "out" / "allocation").query("party == 'C'").sort_values("time")
    factors = published.loc[periods, "loss_factor" if rule == "zonal" else "load_loss_factor"]
    np.testing.assert_allclose(stored["by_factor_mw"], (factors - 1) * COLUMNS["load.1.p_mw"], atol=1e-9)


def test_intervals_without_factors_fail(tmp_path):
    spec = {"method": "tlm", "loss_factors": [{"zone": "AB", "season": "winter", "loss_factor": 0.98}]}
    statement = settled(tmp_path, ring(), spec, COLUMNS, **CLOCK)
    assert [failure.time[:10] for failure in statement.failed_intervals] == ["2024-03-01"] * 2
    assert "no season and time band" in statement.failed_intervals[0].cause


def test_seasons_and_bands_follow_the_local_clock(tmp_path):
    publish = {"by": "zone", "bands": ["00:00-01:00"]}
    table = publishing(tmp_path, publish, timezone="Australia/Sydney").published_factors
    assert table.set_index("band", append=True).loc[("West", "00:00-01:00"), "load_mwh"] == 2 * 12 * 12


def test_exemptions_and_factors_follow_a_grid_that_changes(tmp_path):
    columns = COLUMNS | {"load.0.in_service": [1, 0, 1, 0, 1], "line.5.in_service": [1, 1, 0, 0, 1]}
    spec = {"method": "tlm", "exempt": ["load.1"], "loss_factors": {"West": 0.98, "East": 1.03}}
    statement = publishing(tmp_path, {"rule": "average", "by": "bus"}, None, columns, spec, by="element")
    shares = statement.allocation
    assert shares.loc["load.town C", "loss_mwh"] == 0
    assert shares.loc["load.town D", "by_factor_mwh"] == pytest.approx(0.03 * 45 * 5 * 12)
    assert shares["loss_mwh"].sum() == pytest.approx(statement.total_loss_mwh)
    assert statement.published_factors.index.tolist() == ["A", "B", "D"]
    assert "exempt: load.1" in lossalloc.render(lossalloc.read_statement(tmp_path / "out"))
    assert "are exempt" in lossalloc.read_bill(tmp_path / "out", "load.town D").explanation["The shares"]


def test_a_bus_in_another_island_than_its_reference_gets_no_factor(tmp_path):
    net = islands()
    spec = {"zones": {"all": list(net.bus["name"])}, "publish": {"references": {"all": "C"}}}
    statement = settled(tmp_path, net, spec, COLUMNS, **CLOCK)
    assert statement.published_factors.index.tolist() == list("ABCDE")
    assert "cut off from its zone's reference bus" in " ".join(statement.notes)


@pytest.mark.parametrize(
    ("publish", "message"),
    [
        ({"seasons": ["winter", "Feb-Apr"]}, "'winter' and 'Feb-Apr' overlap"),
        ({"bands": ["peak"]}, "'peak' is no time band"),
        ({"references": {"North": "A"}}, "has no zone 'North'"),
        ({"rule": "zonal", "references": {"West": "A"}}, "references belongs to the rule marginal"),
        ({"rule": "average"}, "Choose a method for buses"),
    ],
)
def test_a_faulty_request_is_refused(tmp_path, publish, message):
    trades = {"transactions": [{"mw": 5, "sellers": "B", "buyers": "C"}]}
    with pytest.raises(lossalloc.InputError, match=message):
        publishing(tmp_path, publish, spec=trades)


@pytest.mark.parametrize(("publish", "rule"), [(True, "marginal"), ("zonal", "zonal")])
def test_a_word_asks_for_the_defaults(tmp_path, publish, rule):
    assert publishing(tmp_path, publish).published_rule == rule


def test_whoever_misses_the_table_is_told_how_to_get_it(tmp_path):
    with pytest.raises(lossalloc.InputError, match="`publish: zonal`"):
        lossalloc.render(publishing(tmp_path, False), table="published_factors")


@pytest.mark.parametrize(("east", "notes"), [("D", 1), ("A", 0)])
def test_billing_on_factors_against_several_references_is_noted(tmp_path, east, notes):
    statement = publishing(tmp_path, {"references": {"West": "A", "East": east}})
    lossalloc.write(statement, tmp_path / "factors.csv", table="published_factors")
    result = lossalloc.run(ring(), {"loss_factors": str(tmp_path / "factors.csv")}, method="tlm")
    assert (
        sum("different references (bus A, bus D)" in note for note in result.notes)
        == len(result.notes)
        == notes
    )


@pytest.mark.parametrize("rule", ["marginal", "zonal", "average"])
def test_a_frame_and_the_rows_of_the_json_are_as_good_as_the_file(tmp_path, rule):
    statement = publishing(tmp_path, {"rule": rule, "seasons": True})
    lossalloc.write(statement, tmp_path / "factors.csv", table="published_factors")
    rows = json.loads(lossalloc.render(statement, "json"))["published_factors"]
    results = [
        lossalloc.run(ring(), {"zones": ZONES, "loss_factors": table}, options={"time": "2024-03-01"})
        for table in (str(tmp_path / "factors.csv"), statement.published_factors, rows)
    ]
    for result in results:
        assert result.method == "tlm"
        pd.testing.assert_frame_equal(result.allocation, results[0].allocation)


def test_a_column_may_be_headed_factor(tmp_path):
    (tmp_path / "factors.csv").write_text("Bus;Factor\nA;0,98\nC;1,020\n")
    typed, listed = (
        lossalloc.run(ring(), {"loss_factors": table}).allocation
        for table in (str(tmp_path / "factors.csv"), {"A": 0.98, "C": 1.02})
    )
    pd.testing.assert_frame_equal(typed, listed)
