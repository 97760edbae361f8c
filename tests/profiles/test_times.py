import numpy as np
import pandas as pd
import pytest

from lossalloc.errors import InputError

BERLIN = {"timezone": "Europe/Berlin"}


def table(*times):
    return "time;price\n" + "".join(f"{time};1\n" for time in times)


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M:%S", "%Y%m%dT%H%M", "%Y%m%d %H:%M"),
        *("%d.%m.%Y %H:%M", "%d.%m.%y %H.%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M"),
        *("%d-%b-%y %H:%M", "%d %B %Y, %H:%M", "%b %d, %Y %I:%M:%S %p", "%a, %d %b %Y %H:%M:%S"),
    ],
)
def test_date_spellings(open_csv, spelling):
    times = pd.date_range("2024-01-31 11:00", periods=60, freq="15min")
    profiles = open_csv(table(*times.strftime(spelling)))
    assert profiles.times.equals(times)
    assert list(profiles.months) == list(times.strftime("%Y-%m"))
    assert set(profiles.hours) == {0.25}


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Lord_Howe"])
@pytest.mark.parametrize("step", ["30min", "D", "MS"])
def test_a_year_of_clock_changes(open_csv, zone, step):
    edges = pd.date_range("2024-01-01", "2025-01-01", freq=step, tz=zone)
    times = edges[:-1]
    on_the_wall = open_csv(table(*times.tz_localize(None)), timezone=zone)
    with_offsets = open_csv(table(*times))
    in_utc = open_csv(table(*times.tz_convert("UTC")), timezone=zone)
    for profiles in (on_the_wall, with_offsets, in_utc):
        assert (profiles.times == times).all()
        assert list(profiles.months) == list(times.strftime("%Y-%m"))
        np.testing.assert_array_equal(profiles.hours, np.diff(edges.asi8) / 3.6e12)


@pytest.mark.parametrize("first", range(8))
def test_starting_or_ending_within_the_repeated_hour(open_csv, first):
    times = pd.date_range("2024-10-26 22:30", periods=12, freq="30min", tz="UTC").tz_convert("Europe/Berlin")
    for part in (times[first:], times[: first + 2]):
        assert (open_csv(table(*part.tz_localize(None)), **BERLIN).times == part).all()


def test_last_day_has_its_own_length(open_csv):
    assert list(open_csv(table("2024-03-30", "2024-03-31"), **BERLIN).hours) == [24, 23]


def test_date_order_and_split_columns(open_csv):
    text = "Date,Time,price\n01/02/2024,0:00,1\n01/02/2024,1:00,1"
    assert open_csv(text, date_order="dmy").months[0] == "2024-02"
    assert open_csv(text, date_order="mdy").months[0] == "2024-01"
    assert open_csv(table("01.02.2024", "02.02.2024")).months[0] == "2024-02"


def test_explicit_hours_allow_snapshots(open_csv):
    assert list(open_csv("time;weight\n2024-01-01;0,5\n2024-01-02;8\n2024-07-09;9").hours) == [0.5, 8, 9]
    assert list(open_csv("time,hours,price\n2024-01-01,8760,1").hours) == [8760]


def on(day, *clock):
    return table(*(f"{day} {time}" for time in clock))


@pytest.mark.parametrize(
    ("text", "settings", "row", "words"),
    [
        (on("2024-01-01", "9:00", "9:15", "9:45", "10:00"), {}, 4, "a gap"),
        (on("2024-01-01", "9:00", "10:00", "11:00", "11:30"), {}, 5, "uneven"),
        (on("2024-01-01", "9:00", "9:15", "9:15", "9:30"), {}, 4, "duplicate of row 3"),
        (on("2024-03-31", "0:00", "1:00", "3:00", "4:00"), {}, 4, "--timezone"),
        (on("2024-10-27", "1:00", "2:00", "2:00", "3:00"), {}, 4, "--timezone"),
        (on("2024-03-31", "1:00", "2:00", "3:00"), BERLIN, 3, "does not exist"),
        (on("2024-10-27", "0:00", "1:00", "2:00", "3:00"), BERLIN, 5, "a gap"),
        ("time,hours\n2024-10-27 02:30,1", BERLIN, 2, "occurs twice"),
        (on("01/02/2024", "0:00", "1:00"), {}, 2, "--date-order"),
        (on("13/02/2024", "0:00", "1:00"), {"date_order": "mdy"}, 2, "month first"),
        (table("13/01/2024", "14/01/2024", "01/15/2024"), {}, 4, "day first"),
        (on("2024-01-01", "0:00Z", "1:00"), {}, 3, "no UTC offset"),
        (table("2024-02-28", "2024-02-30"), {}, 3, "not a date"),
        (table("2024-02-28", "45323.5"), {}, 3, "not a date"),
        (table("2024-02-28", ""), {}, 3, "empty"),
        (table("2024-02-28"), {}, 2, "'hours'"),
    ],
)
def test_faulty_times(open_csv, text, settings, row, words):
    with pytest.raises(InputError) as caught:
        open_csv(text, **settings).validate()
    (problem,) = caught.value.problems
    assert problem.startswith(f"p.csv, row {row}, column 'time': ")
    assert words in problem


def test_unknown_zone(open_csv):
    with pytest.raises(InputError, match="Did you mean 'Europe/Berlin'"):
        open_csv(table("2024-01-01", "2024-01-02"), timezone="Europe/Berln")
