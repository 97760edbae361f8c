import numpy as np
import pandas as pd
import pytest

from lossalloc.errors import InputError
from lossalloc.inputs.profiles import open_profiles
from lossalloc.inputs.profiles.checks import check_readings
from tests.profiles.support import DATA, by_column, problems_of, values_of

LONG = {"id": "meter", "value": "value", "as": "load.p_mw"}
MILL, TOWN = "load.Mill.p_mw", "load.Town.p_mw"


def frame(header, values, start="2024-01-01", step="h", zone=None):
    return pd.DataFrame({header: values}, pd.date_range(start, periods=len(values), freq=step, tz=zone))


def checks(profiles):
    profiles.validate()
    return {note.kind: note for note in check_readings(profiles)}


def test_a_coarser_series_holds_and_its_energy_is_kept():
    fine, hourly = frame(MILL, [1, 2, 3, 4], step="30min"), frame("load.Town.kwh", [1000, 3000])
    profiles = open_profiles([frame("price", range(50), "2023-12-31 23:00"), fine, hourly])
    assert values_of(profiles).T.tolist() == [[1, 1, 2, 2], [1, 2, 3, 4], [1, 1, 3, 3]]
    assert not checks(profiles)


def test_an_hourly_meter_among_half_hourly_ones():
    table = frame("load.Mill.mwh", np.ones(8), step="30min").assign(**{"load.Town.mwh": [3, None] * 4})
    profiles = open_profiles(table)
    assert values_of(profiles).tolist() == [[2, 3]] * 8
    assert list(checks(profiles)) == ["step"]


def test_the_time_that_all_cover_is_settled_with_a_note():
    tables = [frame(MILL, range(6)), frame(TOWN, range(3), "2024-01-01 02:00")]
    profiles = open_profiles(tables)
    assert values_of(profiles).tolist() == [[2, 0], [3, 1], [4, 2]]
    assert "DataFrame 1 has readings beyond that" in checks(profiles)["uncovered"]
    assert not checks(open_profiles(tables, start="2024-01-01 02:00", end="2024-01-01 05:00"))
    assert "less than the period asked for" in checks(open_profiles(tables, end="2024-02"))["uncovered"]
    with pytest.raises(InputError, match="share no interval in the period"):
        open_profiles(tables, start="2024-01-02")


def test_files_of_one_series_continue_one_another():
    first = frame(MILL, [1, 2])
    assert values_of(open_profiles([frame(MILL, [3, 4], "2024-01-01 02:00"), first])).T.tolist() == [
        [1, 2, 3, 4]
    ]
    for start, words in [("01:00", "duplicates"), ("03:00", "a gap")]:
        with pytest.raises(InputError, match=words):
            open_profiles([first, frame(MILL, [3, 4], f"2024-01-01 {start}")])


def test_clocks_are_never_mixed_silently():
    tables = [frame("price", [1, 2, 3], "2024-01-31 22:00", zone="UTC"), frame(MILL, [5, 6], "2024-02-01")]
    with pytest.raises(InputError, match="--timezone"):
        open_profiles(tables)
    profiles = open_profiles(tables, timezone="Europe/Berlin")
    assert (values_of(profiles).tolist(), set(profiles.months)) == ([[2, 5], [3, 6]], {"2024-02"})


def readings():
    table = frame("A", np.arange(6.0)).assign(B=10.0, C=20.0).rename_axis("time")
    return table.melt(var_name="meter", ignore_index=False).reset_index()


def test_all_gaps_and_duplicates_are_refused_at_once():
    table = readings()
    faulty = pd.concat([table.drop([2, 3, 7]), table.iloc[[16]]])
    problems = problems_of(
        lambda: open_profiles([{"file": faulty, **LONG}, frame("price", [1, 1, 1, 1, None, 1])])
    )
    assert [problem.partition(". ")[0].removesuffix(".") for problem in problems] == [
        "DataFrame 1: a gap: 'B' has no reading for 2024-01-01 01:00",
        "DataFrame 1: a gap: 'A' has no reading for the 2 intervals 2024-01-01 02:00 to 2024-01-01 03:00",
        "DataFrame 1, row 16: 'C' at 2024-01-01 04:00 is a duplicate of row 14",
        "DataFrame 2, row 5, column 'price': the cell is empty or has no number: a gap at 2024-01-01 04:00",
    ]
    assert len(values_of(open_profiles({"file": faulty, **LONG}, start="2024-01-01 05:00"))) == 1


@pytest.mark.parametrize(("rule", "filled"), [("zero", [0, 0]), ("previous", [1, 1]), ("linear", [2, 3])])
def test_gaps_are_filled_on_request(rule, filled):
    for source in (
        {"file": readings().drop([2, 3]), **LONG},
        {"file": frame("load.A.p_mw", np.arange(6.0)).iloc[[0, 1, 4, 5]]},
    ):
        profiles = open_profiles(source | {"gaps": rule})
        assert by_column(profiles)["load.A"].tolist() == [0, 1, *filled, 4, 5]
        assert profiles.estimates()[0] == sum(filled)


def test_missing_rows_of_a_stated_length_are_filled():
    profiles = open_profiles({"file": DATA / "gap.csv", "gaps": "previous"})
    assert (values_of(profiles).T.tolist(), profiles.estimates()[0]) == ([[2] * 8], 1)


def test_a_stated_step_passes_over_empty_rows_between():
    source = {"file": DATA / "layout-hourly-price.csv", "columns": {"price": "price"}, "step": "1h"}
    assert values_of(open_profiles(source)).tolist() == [[40], [41]]


def test_the_hash_follows_the_content_and_the_keys():
    table = frame(MILL, [1, 2])
    others = [
        table,
        table * 2,
        table.shift(freq="h"),
        {"file": table, "unit": "kW"},
        [table, frame(TOWN, [1, 2])],
    ]
    assert len({open_profiles(given).sha256 for given in others}) == len(others)
    assert open_profiles(table.copy()).sha256 == open_profiles(table).sha256
