"""Ordinary mistakes that would give a wrong bill, and what the statement says of them."""

import itertools

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from lossalloc.errors import InputError
from tests.cases.references import pypower_loss, read_tables
from tests.profiles.support import DATA, feeder

HOURS = pd.date_range("2024-06-01", periods=2, freq="h")
NET = feeder()


@pytest.fixture
def settle(tmp_path):
    folders = (tmp_path / str(number) for number in itertools.count())

    def settle(profiles, net=NET, spec=None, **arguments):
        return lossalloc.settle(net, spec, profiles=profiles, output=next(folders), by="element", **arguments)

    return settle


def failed(statement):
    assert all(check.text in statement.notes for check in statement.checks)
    return {check.name for check in statement.checks}


def energy(statement):
    return (statement.allocation["load_mwh"] + statement.allocation["generation_mwh"]).round(9).to_dict()


def pandapower_loss(**tables):
    net = feeder()
    for table, columns in tables.items():
        for column, values in columns.items():
            net[table][column] = values
    pp.runpp(net, numba=False)
    return net.res_line.pl_mw.sum()


@pytest.mark.parametrize(
    ("name", "checks"),
    [
        ("comment.csv", {"coverage"}),
        ("no-reactive.csv", {"reactive"}),
        ("unbalanced.csv", {"coverage", "slack"}),
        ("overlap.csv", {"coverage", "overlap"}),
        ("gap.csv", {"coverage", "uncovered"}),
        ("interval-ends.csv", {"coverage", "stamps"}),
    ],
)
def test_each_mistake_fails_its_check(settle, name, checks):
    assert failed(settle(DATA / name)) == checks


def test_scaling_does_not_apply_to_what_is_metered(settle):
    net = feeder(is_scaled=True)
    as_cells, metered = (
        settle(DATA / "scaled.csv", net),
        settle({"file": DATA / "scaled.csv", "unit": "MW"}, net),
    )
    assert failed(as_cells) - failed(metered) == {"scaling"}
    assert [energy(as_cells)[name] for name in ("sgen.Solar", "load.Mill")] == [0, 1.2]
    assert [energy(metered)[name] for name in ("sgen.Solar", "load.Mill")] == [2, 2]


def test_two_files_are_joined_and_their_coverage_is_stored(settle, tmp_path):
    statement = settle([DATA / "one-meter.csv", DATA / "second-file.csv"])
    assert statement.coverage.T.to_dict("list") == {"load": [2, 1, 8, 2, 0], "sgen": [1, 1, 1, 1, 0]}
    assert "load.Town" in statement.checks[0].text
    assert [file.name for file in statement.profile_files] == ["one-meter.csv", "second-file.csv"]
    stored = lossalloc.read_statement(tmp_path / "0")
    assert (stored.checks, stored.profile_files) == (statement.checks, statement.profile_files)
    pd.testing.assert_frame_equal(stored.metering, statement.metering)


def test_a_power_factor_is_kept(settle):
    statement = settle({"file": DATA / "no-reactive.csv", "reactive": "power-factor"})
    assert (statement.total_loss_mwh, failed(statement)) == (pytest.approx(0, abs=1e-9), set())
    factors = pd.DataFrame({"Mill": 0.5, "Town": 2.0}, HOURS)
    statement = settle({"file": factors, "as": "load.p_mw", "unit": "factor", "reactive": "power-factor"})
    assert statement.total_loss_mwh == pytest.approx(2 * pandapower_loss(load={"scaling": [0.5, 2]}))


def test_ends_stay_in_their_month(settle):
    statement = settle({"file": DATA / "interval-ends.csv", "stamps": "end"})
    assert (list(statement.months.index), failed(statement)) == (["2024-01"], {"coverage"})


def test_an_endless_hour_is_refused(settle):
    with pytest.raises(InputError, match=r"endless-hour.csv, row 2, column 'hours'"):
        settle(DATA / "endless-hour.csv")


def test_a_zone_is_scaled_around_its_metered_loads(settle):
    spec = {"zones": {"North": ["B", "C"]}}
    statement = settle(pd.DataFrame({"zone.North.load_mw": 7.5}, HOURS), spec=spec)
    assert statement.total_loss_mwh == pytest.approx(2 * pandapower_loss(load={"scaling": 1.5}))
    table = pd.DataFrame(
        {"zone.North.load_mw": 7.0, "load.Mill.p_mw": 1.0, "load.Mill.in_service": [1, 0]}, HOURS
    )
    assert [energy(settle(table, spec=spec))[name] for name in ("load.Mill", "load.Town")] == [1, 6 + 7]
    assert "zone" in failed(settle(table.assign(**{"load.Mill.p_mw": 8.0}), spec=spec))
    with pytest.raises(InputError, match=r"no zone 'South'. Its zones are North"):
        settle(pd.DataFrame({"zone.South.load_mw": 7.5}, HOURS), spec=spec)


def test_estimated_energy_is_shown(settle):
    table = pd.DataFrame(
        {"M1": [500, np.nan, 700], "M2": 100}, pd.date_range("2024-06-01", periods=3, freq="30min")
    )
    meters = {"M1": "Mill", "M2": "Mill", "M3": "Town"}
    statement = settle({"file": table, "as": "load.p_mw", "unit": "kWh", "meters": meters, "gaps": "linear"})
    assert energy(statement)["load.Mill"] == 2.1
    assert (
        statement.estimated_mwh == statement.metering.loc["load.Mill", "estimated_mwh"] == pytest.approx(0.6)
    )
    assert "meters" in failed(statement)


def test_simbench_tables_go_by_the_profiles_of_the_case(settle, tmp_path):
    net = feeder()
    net.load["profile"], net.sgen["profile"] = "H0-A", "PV1"
    rows = "01.01.2016 00:00;{0}\n01.01.2016 00:15;{0}\n"
    (tmp_path / "LoadProfile.csv").write_text(
        "time;H0-A_qload;H0-A_pload;G1_pload\n" + rows.format("0.25;0.5;9")
    )
    (tmp_path / "RESProfile.csv").write_text("time;PV1;WP4\n" + rows.format("0.75;9"))
    statement = settle([tmp_path / "LoadProfile.csv", tmp_path / "RESProfile.csv"], net)
    loss = pandapower_loss(load={"p_mw": [1, 1.5], "q_mvar": [0.2, 0.3]}, sgen={"p_mw": 0.75})
    assert (statement.total_loss_mwh, failed(statement)) == (pytest.approx(loss / 2), set())
    with pytest.raises(InputError, match=r"no element of .* names any of them"):
        settle(tmp_path / "LoadProfile.csv")


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx"])
def test_what_the_output_writer_of_pandapower_wrote(settle, tmp_path, suffix):
    from pandapower.control import ConstControl
    from pandapower.timeseries import DFData, OutputWriter, run_timeseries

    net = feeder(is_scaled=True)
    ConstControl(net, "load", "p_mw", [0, 1], [0, 1], DFData(pd.DataFrame([[1, 2.5], [3, 0.5], [2, 2]])))
    logged = [("res_load", "p_mw"), ("res_line", "pl_mw")]
    writer = OutputWriter(net, range(3), str(tmp_path / "out"), suffix, log_variables=logged)
    run_timeseries(net, range(3), verbose=False, numba=False)
    source = {"as": "load.p_mw", "unit": "MW", "start": "2024-01-01", "step": "15min"}
    statement = settle(
        {"file": tmp_path / "out/res_load" / f"p_mw{suffix}", **source}, feeder(is_scaled=True)
    )
    np.testing.assert_allclose(
        statement.series["loss_mw"], writer.output["res_line.pl_mw"].sum(axis=1), atol=1e-7
    )


def test_the_command_line(tmp_path):
    pp.to_json(NET, str(tmp_path / "feeder.json"))
    files = [word for name in ("one-meter.csv", "second-file.csv") for word in ("--profiles", DATA / name)]

    def run(*flags):
        arguments = ["settle", tmp_path / "feeder.json", *files, "-o", tmp_path / "out", *flags]
        return CliRunner().invoke(main, list(map(str, arguments)))

    strict = run("--strict")
    assert (strict.exit_code, "failed: coverage, reactive." in strict.stderr) == (1, True)
    assert not (tmp_path / "out").exists()
    assert run().exit_code == 0
    assert run("--strict", "--allow", "coverage", "--allow", "reactive").exit_code == 0
    for flags, words in [
        (["--from", "2024-06-01 13:00"], "Changed since then: start"),
        (["--price", "1", "--price=2"], "--price is given twice"),
        (["--option", "generator-share=1", "--option", "generator_share=0"], "is given twice"),
    ]:
        refused = run(*flags)
        assert (refused.exit_code, words in refused.stderr) == (2, True)


def test_the_last_committed_unit_of_a_matpower_bus_sets_its_voltage(settle, tmp_path):
    def case(status):
        units = (
            f"1 30 0 99 -99 1 100 1 99 0; 2 20 0 99 -99 1.03 100 1 99 0; 2 5 0 99 -99 0.98 100 {status} 99 0"
        )
        (tmp_path / f"c{status}.m").write_text(
            "function mpc = c\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
            "mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 2 50 10 0 0 1 1 0 110 1 1.1 0.9];\n"
            f"mpc.gen = [{units}];\nmpc.branch = [1 2 0.01 0.05 0 0 0 0 0 0 1 -360 360];\n"
        )
        return tmp_path / f"c{status}.m"

    statement = settle(pd.DataFrame({"gen.1.in_service": [0, 1]}, HOURS), case(0))
    theirs = [pypower_loss(read_tables(case(status))) for status in (0, 1)]
    np.testing.assert_allclose(statement.series["loss_mw"], theirs, atol=1e-7)


def test_a_late_check_leaves_no_statement_under_strict(tmp_path):
    arguments = {"profiles": DATA / "unbalanced.csv", "output": tmp_path, "strict": True}
    with pytest.raises(InputError, match=r"failed: slack\."):
        lossalloc.settle(NET, allow=["coverage"], **arguments)
    assert not (tmp_path / "statement.json").exists()
    assert lossalloc.settle(NET, allow=["coverage", "slack"], **arguments).complete


DAY = pd.date_range("2024-06-01", periods=24, freq="h")
SWING = 1 + 0.3 * np.sin(np.arange(24))
SOUND = {"load.Mill.kwh": 1500 * SWING, "load.Town.kwh": 2000 * SWING, "sgen.Solar.kwh": 500 * SWING}


@pytest.mark.parametrize(
    ("changed", "checks"),
    [
        ({}, set()),
        ({"sgen.Solar.kwh": -500 * SWING}, {"sign"}),
        ({"sgen.Solar.kwh": -2}, set()),
        ({"load.Mill.kwh": 900 * np.sin(np.arange(24))}, set()),
        ({"load.Mill.kwh": 1.5, "load.Town.kwh": 2}, {"size"}),
        ({"load.Mill.kwh": 1.5}, set()),
        ({"load.Mill.kwh": np.cumsum(50 * SWING)}, {"register"}),
        ({"metered_loss_kwh": 5000}, {"metered"}),
    ],
)
def test_readings_that_are_unlike_the_case(settle, changed, checks):
    table = pd.DataFrame(SOUND | changed, DAY)
    assert failed(settle({"file": table, "reactive": "power-factor"})) == checks


def test_the_case_is_no_measure_of_what_it_gives_no_power(settle):
    net = feeder()
    net.sgen["p_mw"] = 0.0
    table = pd.DataFrame(SOUND | {"sgen.Solar.kwh": 7000 * SWING}, DAY)
    assert failed(settle({"file": table, "reactive": "power-factor"}, net)) == set()
    net.sgen["p_mw"] = 0.001
    assert failed(settle({"file": table, "reactive": "power-factor"}, net)) == {"size", "slack"}


@pytest.mark.parametrize("other", ["Export kWh", "Direction"])
def test_a_telling_column_of_a_long_table_is_not_dropped_silently(settle, other):
    table = pd.DataFrame({"time": HOURS, "meter": "Mill", "ImportKwh": 500, other: 1})
    source = {"file": table, "id": "meter", "value": "ImportKwh", "as": "load.p_mw"}
    statement = settle(source)
    assert ("unread" in failed(statement), energy(statement)["load.Mill"]) == (True, 1)
    assert "unread" not in failed(settle(source | {"skip": [other]}))


def test_a_party_learns_which_checks_failed_but_not_whose_they_are(settle, tmp_path):
    settle(DATA / "one-meter.csv")
    notes = " ".join(lossalloc.read_bill(tmp_path / "0", "load.Mill").notes)
    assert ("lack readings" in notes, "Town" in notes) == (True, False)


def test_without_a_price_nothing_has_a_value(settle):
    statement = settle(pd.DataFrame({"load.Mill.p_mw": 0.0}, HOURS))
    assert statement.allocation["cost"].isna().all()
    assert "Value at" not in lossalloc.render(statement, "table", top=1)
