"""Layouts, units and times that take a source, and the source that a refusal prints."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml

from lossalloc.errors import InputError
from lossalloc.inputs.profiles import long, open_profiles, store, wide
from lossalloc.inputs.profiles.formats import csv
from tests.profiles.support import DATA, by_column, problems_of, values_of

LONG = {"id": "meter", "value": "value", "as": "load.p_mw"}
BERLIN = "Europe/Berlin"


def printed_source(read):
    (problem,) = problems_of(read)
    return yaml.safe_load(problem[problem.index("\n") :])["profiles"][0]


@pytest.mark.parametrize(
    ("name", "first", "hours", "values"),
    [
        ("comment.csv", "2024-01-01", [0.5] * 2, [[2]] * 2),
        ("layout-24-00.csv", "2024-01-31", [1] * 24, [[2]] * 24),
        ("layout-hourly-price.csv", "2024-01-01", [0.5] * 4, [[2, 40], [2, 40], [2, 41], [2, 41]]),
        ("layout-kwh.csv", "2024-01-01", [0.5] * 2, [[0.004]] * 2),
        ("layout-range.csv", "2024-01-01", [1] * 2, [[2]] * 2),
    ],
)
def test_files_that_explain_themselves(name, first, hours, values):
    profiles = open_profiles(DATA / name)
    assert profiles.times[0] == pd.Timestamp(first)
    assert (profiles.hours.tolist(), values_of(profiles).tolist()) == (hours, values)


def test_the_printed_source_reads_the_file_once_its_unit_is_filled_in():
    source = printed_source(lambda: open_profiles(DATA / "layout-long.csv"))
    assert source == {"file": str(DATA / "layout-long.csv"), **LONG, "unit": "UNIT"}
    with pytest.raises(InputError, match="'UNIT' is no unit"):
        open_profiles(source)
    assert values_of(open_profiles(source | {"unit": "kW"})).tolist() == [[0.002, 0.003]] * 2


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        ("time,Mill,Town\n2024-01-01,1,2\n2024-01-02,1,2", {"as": "load.p_mw", "unit": "UNIT"}),
        ("MTU,Price [EUR/MWh]\n2024-01-01,1\n2024-01-02,1", {"columns": {"Price [EUR/MWh]": "price"}}),
        ("time,price,Temperature\n2024-01-01,1,2\n2024-01-02,1,2", {"skip": ["Temperature"]}),
        (
            "Zeit;Zähler;Arbeit (kWh);Status\n01.01.2024;DE01;1,5;W",
            {"id": "Zähler", "value": "Arbeit (kWh)", "as": "load.p_mw", "unit": "kWh"},
        ),
        (
            "time,nr,kW\n2024-01-01,0,1\n2024-01-01,1,1",
            {"id": "nr", "value": "kW", "as": "load.p_mw", "unit": "kW"},
        ),
        (
            "MTU,Area,Price (EUR/MWh),Currency\n2024-01-01,DE,1,EUR\n2024-01-02,DE,1,EUR",
            {"columns": {"Price (EUR/MWh)": "price"}},
        ),
        (
            "time,Node,Price ct/kWh\n2024-01-01,North,1\n2024-01-01,South,1",
            {"id": "Node", "value": "Price ct/kWh", "columns": {"North": "price"}, "multiplier": 10},
        ),
        ("time,Mill [kW],Town [kW]\n2024-01-01,1,2", {"as": "load.p_mw", "unit": "kW"}),
        ("time,Use (kWh),Cost\n2024-01-01,1,2", {"columns": {"Use (kWh)": "load.ID.p_mw"}}),
        (";0;1\n0;1.5;2\n1;1;2", {"as": "load.p_mw", "unit": "UNIT", "start": "START", "step": "STEP"}),
        ((DATA / "layout-periods.csv").read_text(), {"step": "30min", "timezone": "ZONE"}),
    ],
)
def test_what_is_guessed(open_csv, tmp_path, text, guess):
    assert printed_source(lambda: open_csv(text)) == {"file": str(tmp_path / "p.csv"), **guess}


@pytest.mark.parametrize(("day", "periods"), [("2024-03-31", 46), ("2024-06-01", 48), ("2024-10-27", 50)])
def test_periods_count_from_midnight(open_csv, day, periods):
    def table(count):
        return "Settlement Date,Settlement Period,price\n" + "".join(
            f"{day},{n + 1},{n}\n" for n in range(count)
        )

    london = {"source": {"step": "30min"}, "timezone": "Europe/London"}
    expected = pd.date_range(day, periods=periods, freq="30min", tz="Europe/London")
    assert open_csv(table(periods), **london).times.asi8.tolist() == expected.asi8.tolist()
    assert f"has no period {periods + 1}" in problems_of(lambda: open_csv(table(periods + 1), **london))[0]


def spelled(starts, form):
    step, wall = starts[1] - starts[0], starts.tz_localize(None)
    old_clock, new_clock = wall + step, (starts + step).tz_localize(None)
    return {
        "starts": wall.astype(str),
        "ends on the old clock": old_clock.astype(str),
        "ends on the new clock": new_clock.astype(str),
        "ranges on the old clock": wall.strftime("%d.%m.%Y %H:%M - ") + old_clock.strftime("%d.%m.%Y %H:%M"),
        "ranges on the new clock": wall.strftime("%d.%m.%Y %H:%M - ") + new_clock.strftime("%H:%M"),
        "tight ranges": wall.strftime("%Y-%m-%d %H:%M-") + old_clock.strftime("%H:%M"),
    }[form]


@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("step", ["15min", "1h"])
@pytest.mark.parametrize(
    "form",
    [
        *("starts", "ends on the old clock", "ends on the new clock"),
        *("ranges on the old clock", "ranges on the new clock", "tight ranges"),
    ],
)
def test_every_form_of_time_across_a_clock_change(open_csv, day, step, form):
    starts = pd.date_range(f"{day} 20:00", periods=60, freq=step, tz=BERLIN)
    frame = pd.DataFrame({"time": spelled(starts, form), "A": np.arange(60.0), "B": -np.arange(60.0)})
    keys = {"stamps": "end" if "ends" in form else "start"}
    by_meter = frame.melt("time", var_name="meter")
    for table, source in [
        (frame, {"as": "load.p_mw"}),
        (frame[::-1], {"as": "load.p_mw"}),
        (by_meter, LONG),
        (by_meter.iloc[np.argsort(np.tile(np.arange(60), 2), kind="stable")], LONG),
    ]:
        profiles = open_csv(table.to_csv(index=False), source=source | keys, timezone=BERLIN)
        assert list(profiles.times.asi8) == list(starts.asi8)
        np.testing.assert_array_equal(values_of(profiles), frame[["A", "B"]])


def test_shuffled_rows_cannot_tell_the_repeated_hour(open_csv):
    wall = pd.date_range("2024-10-26 20:00", periods=60, freq="15min", tz=BERLIN).tz_localize(None)
    text = pd.DataFrame({"time": wall, "price": 1}).sample(frac=1, random_state=0).to_csv(index=False)
    assert "occurs twice" in problems_of(lambda: open_csv(text, timezone=BERLIN))[0]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Year,Month,Day,Hour,price\n2024,2,1,0,1\n2024,2,1,1,1", "2024-02-01"),
        ("Date,Hour Ending,price\n2024-02-01,1,1\n2024-02-01,2,1", "2024-02-01"),
        ("Interval End,price\n2024-02-01 01:00,1\n2024-02-01 02:00,1", "2024-02-01"),
        ("Datum,from,to,price\n01.02.2024,23:00,00:00,1", "2024-02-01 23:00"),
        ("start,end,price\n2024-02-01 00:00,2024-02-01 01:00,1", "2024-02-01"),
        ("When,price\n2024-02-01 00:00,1\n2024-02-01 01:00,1", "2024-02-01"),
        ("time (UTC),price\n2024-02-01 00:00,1\n2024-02-01 01:00,1", "2024-02-01 01:00"),
        ("time,price\n2024-02-01T00:00-05:00,1\n2024-02-01T01:00-05:00,1", "2024-02-01 06:00"),
    ],
)
def test_time_headers(open_csv, text, first):
    profiles = open_csv(text, timezone=BERLIN)
    assert (profiles.times[0], set(profiles.hours)) == (pd.Timestamp(first, tz=BERLIN), {1})


def test_the_empty_row_of_the_skipped_hour_is_dropped(open_csv):
    rows = [
        f'"31.03.2024 0{n}:00 - 31.03.2024 0{n + 1}:00","{price}"' for n, price in enumerate([7, 8, "", 9])
    ]
    text = "\n".join(['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]"', *rows])
    profiles = open_csv(text, source={"columns": {"Day-ahead Price [EUR/MWh]": "price"}})
    assert (values_of(profiles).T.tolist(), profiles.hours.tolist()) == ([[7, 8, 9]], [1, 1, 1])


def test_spark_times_are_instants(tmp_path):
    times = pd.date_range("2024-01-31 23:00", periods=3, freq="h")
    frame = pd.DataFrame({"time": times, "price": 1.0})
    frame.to_parquet(tmp_path / "p.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    profiles = open_profiles(tmp_path / "p.parquet", timezone=BERLIN)
    assert (profiles.times == times.tz_localize("UTC")).all()
    assert set(profiles.months) == {"2024-02"}


def test_units_that_the_table_states(open_csv):
    rows = [
        f"2024-01-01 00:{minute},Mill,{value}" for minute in ("00", "30") for value in ("500,kWh", "1,Mvar")
    ]
    profiles = open_csv("\n".join(["time,meter,value,unit", *rows]), source=LONG)
    assert [column.quantity for column in profiles.columns] == ["p_mw", "q_mvar"]
    assert values_of(profiles).tolist() == [[1, 1]] * 2
    assert values_of(open_csv("time,load,kW\n2024-01-01,Mill,5\n2024-01-02,Mill,7")).tolist() == [
        [0.005],
        [0.007],
    ]


@pytest.mark.parametrize(
    ("header", "source", "message"),
    [
        ("load.Mill.kwh", {"unit": "MW"}, "is in kWh, but its source says MW"),
        ("load.Mill.p_mw", {"unit": "kvar"}, "active power"),
        ("price", {"unit": "kWh"}, "gives neither"),
        ("ct/kWh", {"columns": {"ct/kWh": "price"}}, "multiplier"),
        ("Mill", {"as": "load"}, "KIND.QUANTITY"),
        ("Mill", {"columns": {"Mil": "load.Mill.p_mw"}}, "Did you mean 'Mill'"),
        ("Mill", {"as": "load.p_mw", "meters": {"M1": "Mill"}}, "meter 'Mill' is not in"),
        ("Mill", {"step": "soon"}, "no length of an interval"),
    ],
)
def test_sources_that_do_not_fit(open_csv, header, source, message):
    with pytest.raises(InputError, match=message):
        open_csv(f"time,{header}\n2024-01-01,1\n2024-01-02,1", source=source)


def test_a_table_of_meters_adds_and_splits(open_csv, tmp_path):
    (tmp_path / "m.csv").write_text(
        "Meter;Element;Share\n007;Mill;\n8;Mill;25%\n8;Town;0,75\n9;sgen.Solar;\n"
    )
    source = {"as": "load.p_mw", "meters": tmp_path / "m.csv"}
    profiles = open_csv("time,007,8,9\n2024-01-01,1,4,5\n2024-01-02,2,8,6", source=source)
    values = {name: series.tolist() for name, series in by_column(profiles).items()}
    assert values == {"load.Mill": [2, 4], "load.Town": [3, 6], "sgen.Solar": [5, 6]}
    assert [name for name, _ in profiles.files] == ["p.csv", "m.csv"]
    assert profiles.where(column=1) == "m.csv, row 4"
    (tmp_path / "m.csv").write_text("meter,element,share\n8,Mill,\n8,Town,0.75\n")
    with pytest.raises(InputError, match=r"shares of meter '8' add up to 1\.75"):
        open_csv("time,8\n2024-01-01,1\n2024-01-02,2", source=source)


def test_a_long_table_in_small_batches_and_any_order(open_csv, monkeypatch):
    monkeypatch.setattr(csv, "BATCH_CHARACTERS", 700)
    monkeypatch.setattr(long, "CELLS_AT_A_TIME", 100)
    monkeypatch.setattr(store, "MOST_CELLS_IN_MEMORY", 60)
    times = pd.date_range("2024-01-01", periods=30, freq="h", name="time")
    frame = pd.DataFrame(np.random.default_rng(1).random((30, 11)), times).add_prefix("M")
    lines = (
        frame.melt(var_name="meter", ignore_index=False).sample(frac=1, random_state=1).to_csv().split("\n")
    )
    lines[40:40], lines[200:200] = ["", ",,"], ["# a remark"]
    found = by_column(open_csv("\n".join(lines), source=LONG))
    np.testing.assert_array_equal([found[f"load.{name}"] for name in frame], frame.T)
    lines[300] = lines[300].rpartition(",")[0] + ",x"
    (problem,) = problems_of(lambda: open_csv("\n".join(lines), source=LONG))
    assert problem.startswith("p.csv, row 301, column 'value': 'x' is not a number")


@pytest.mark.parametrize("module", [wide, long])
def test_rows_past_the_limit_are_refused_unread(open_csv, monkeypatch, module):
    monkeypatch.setattr(module, "MOST_WIDE_ROWS" if module is wide else "MOST_LONG_ROWS", 20)
    text = "time,meter,value\n" + "no time,Mill,1\n" * 21
    with pytest.raises(InputError, match="more than the limit of 20 rows"):
        open_csv(text, source=LONG if module is long else {"columns": {"value": "price"}})


def test_zeros_that_stand_for_formulas_are_refused(tmp_path):
    pytest.importorskip("xlsxwriter")
    frame = pd.DataFrame({"time": ["2024-01-01", "2024-01-02"], "price": [0, "=40+2"]})
    frame.to_excel(tmp_path / "p.xlsx", index=False, engine="xlsxwriter")
    (problem,) = problems_of(lambda: open_profiles(tmp_path / "p.xlsx"))
    assert re.match("p.xlsx, row 3, column 'price': the cell's formula has no saved value", problem)


def test_a_stray_cell_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "price"], ["2024-01-01", 1], ["2024-01-02", 2]):
        book.active.append(row)
    book.active["XFD1048576"] = "x"
    book.save(tmp_path / "p.xlsx")
    assert "the cell XFD1048576 holds 'x'" in problems_of(lambda: open_profiles(tmp_path / "p.xlsx"))[0]


@pytest.mark.parametrize(
    "text",
    [
        "meter,start,end,EnergyKwh\nA,2024-01-01 00:00:00,2024-01-01 00:14:59,250",
        "meter,date,start,end,kWh used\nA,2024-01-01,00:00,00:14,250",
        "meter;Datum;von;bis;Wert [kWh]\nA;01.01.2024;00:00;00:15;250",
    ],
)
def test_ranges_and_units_as_exports_spell_them(open_csv, text):
    value = re.split("[,;]", text.partition("\n")[0])[-1]
    profiles = open_csv(text, source={"id": "meter", "value": value, "as": "load.p_mw"})
    assert (profiles.hours.tolist(), values_of(profiles).tolist()) == ([0.25], [[1]])


def test_a_header_may_hold_a_name_and_a_unit(open_csv):
    profiles = open_csv("time,hours,Mill [kW],Town (MWh)\n2024-01-01,2,500,3", source={"as": "load.p_mw"})
    assert ([c.id for c in profiles.columns], values_of(profiles).tolist()) == (
        ["Mill", "Town"],
        [[0.5, 1.5]],
    )


def test_a_long_table_of_prices_per_kwh_is_refused(open_csv):
    source = {"id": "node", "value": "EUR/kWh", "columns": {"A": "price"}}
    with pytest.raises(InputError, match="price per kWh"):
        open_csv("time,hours,node,EUR/kWh\n2024-01-01,1,A,0.05", source=source).validate()


def test_a_row_for_each_day_is_told_apart(open_csv):
    periods = ",".join(f"HH{period:02}" for period in range(1, 49))
    with pytest.raises(InputError, match="a row for each meter and day"):
        open_csv(f"MPAN,Date,{periods}\nA,2024-01-01{',1' * 48}")


def test_export_is_taken_off_import(tmp_path):
    (tmp_path / "p.csv").write_text("meter,time,hours,in,out\nA,2024-01-01,1,500,200")
    source = {"file": tmp_path / "p.csv", "id": "meter", "as": "load.p_mw", "unit": "kWh"}
    both = [source | {"value": "in"}, source | {"value": "out", "multiplier": -1}]
    assert values_of(open_profiles(both)).tolist() == [[pytest.approx(0.3)]]
    with pytest.raises(InputError, match="duplicates"):
        open_profiles([both[0], source | {"value": "out"}])


def test_a_multiplier_for_powers_does_not_turn_the_price(open_csv):
    with pytest.raises(InputError, match=r"would change all of 'sgen.A.p_mw', 'price'"):
        open_csv("time,hours,sgen.A.p_mw,price\n2024-01-01,1,-2,40", source={"multiplier": -1})


def test_the_sources_of_several_files_are_printed_as_one_list():
    last = problems_of(lambda: open_profiles([DATA / "layout-long.csv", DATA / "layout-periods.csv"]))[-1]
    assert len(yaml.safe_load(last[last.index("\n") :])["profiles"]) == 2
