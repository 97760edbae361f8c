import contextlib
import hashlib
import os
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lossalloc.errors import InputError
from lossalloc.inputs.profiles import Column, open_profiles, store
from lossalloc.inputs.profiles.formats import csv, parquet
from tests.profiles.support import values_of

FRAME = pd.DataFrame(
    np.random.default_rng(0).normal(0, 900, (50, 3)).round(3),
    index=pd.date_range("2024-01-31 20:00", periods=50, freq="15min", name="time"),
    columns=["load.St. Gallen Süd.p_mw", "Transaction.T1.MW", "price"],
)
WRITERS = {
    "plain.csv": FRAME.to_csv,
    "german.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=",", encoding="cp1252"),
    "unicode.txt": lambda path: FRAME.to_csv(path, sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "quoted.csv": lambda path: FRAME.to_csv(path, decimal=",", quoting=1, encoding="utf-8-sig"),
    "grouped.csv": lambda path: FRAME.map("{:,.4f}".format).to_csv(path),
    "unnamed.csv": FRAME.rename_axis(None).to_csv,
    "numbered.csv": FRAME.reset_index().to_csv,
    "sheet.xlsx": lambda path: FRAME.to_excel(path, startrow=2, startcol=1),
    "one.parquet": FRAME.to_parquet,
    "many.parquet": lambda path: FRAME.to_parquet(path, row_group_size=11),
    "unnamed.parquet": FRAME.rename_axis(None).to_parquet,
    "text.parquet": FRAME.reset_index().astype(str).to_parquet,
    "decimal.parquet": FRAME.map(lambda value: Decimal(str(value))).to_parquet,
}


@pytest.mark.parametrize("small_blocks", [False, True])
@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same(tmp_path, monkeypatch, name, small_blocks):
    if small_blocks:
        monkeypatch.setattr(csv, "BLOCK_CELLS", 40)
        monkeypatch.setattr(parquet, "BLOCK_CELLS", 40)
        monkeypatch.setattr(parquet, "COLUMNS_AT_A_TIME", 2)
        monkeypatch.setattr(parquet, "MOST_CELLS_IN_MEMORY", 20)
        monkeypatch.setattr(store, "MOST_CELLS_IN_MEMORY", 20)
    WRITERS[name](tmp_path / name)
    profiles = open_profiles(tmp_path / name)
    profiles.validate()
    np.testing.assert_array_equal(values_of(profiles), FRAME)
    assert [first for first, _ in profiles.chunks(20)] == [0, 20, 40]
    assert profiles.times.equals(FRAME.index)
    assert profiles.columns[0] == Column(FRAME.columns[0], "load", "St. Gallen Süd", "p_mw")
    assert profiles.columns[1] == Column(FRAME.columns[1], "transaction", "T1", "mw")
    assert profiles.sha256 == hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()


def test_parquet_keeps_its_zone(tmp_path):
    frame = FRAME.tz_localize("Asia/Tokyo")
    frame.to_parquet(tmp_path / "p.parquet")
    profiles = open_profiles(tmp_path / "p.parquet")
    assert (profiles.times == frame.index).all()
    assert list(profiles.months) == list(frame.index.strftime("%Y-%m"))


def test_rows_are_counted_as_an_editor_does(open_csv):
    profiles = open_csv("Prices; March\n\ntime;price;\n2024-03-01; 1,5;\n;;\n\n2024-03-02;2;\n")
    assert values_of(profiles).tolist() == [[1.5], [2]]
    assert profiles.where(1, 0) == "p.csv, row 7, column 'price'"
    assert profiles.where(None, profiles.columns[0]) == "p.csv, row 3, column 'price'"


def two_rows(first, second, separator=";"):
    return f"time;price\n2024-01-01;{first}\n2024-01-02;{second}".replace(";", separator)


@pytest.mark.parametrize(
    ("text", "decimal", "value"),
    [
        (two_rows("1,234", "0,5"), None, 1.234),
        (two_rows("1.234", "2", ","), None, 1.234),
        (two_rows("1.234", "0,5"), ",", 1234),
        (two_rows("1,234", "2"), ".", 1234),
        (two_rows("1,234", "2"), ",", 1.234),
    ],
)
def test_decimal_mark(open_csv, text, decimal, value):
    assert values_of(open_csv(text, decimal=decimal))[0, 0] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *((two_rows(1, bad), "row 3, column 'price'") for bad in ("", "NaN", "inf", "1e99", "n/a", "0x10")),
        (two_rows(1, "1,234"), "row 3, column 'price': .*--decimal"),
        (two_rows(1, "1.234"), "row 3, column 'price': .*--decimal"),
        (two_rows("0,5", "1.234"), "row 3, column 'price': .*--decimal"),
        (two_rows("0,5", "1.5"), "row 3, column 'price': .*does not fit"),
        (two_rows("0,5", "1,5", ","), "row 2, column 3: '5' has no column name"),
        ("time,price\n2024-01-01,1\n2024-01-02", "row 3, column 'price': the cell is empty"),
        ("time,,price\n2024-01-01,,1\n2024-01-02,7,1", "row 3, column 2: '7' has no column name"),
        ("time,laod.1.p_mw", "row 1: unknown column 'laod.1.p_mw'. Did you mean 'load'"),
        ("time,gen.1.q_mvar", "Write gen.ID.p_mw"),
        ("time,price,Price", "column 3, 'Price', is a duplicate"),
        ("price\n1", "no column 'time'"),
        ("time,hours\n2024-01-01,0", "row 2, column 'hours'"),
        ("time,price\n", "no rows"),
        ("", "no header"),
    ],
)
def test_faulty_tables(open_csv, text, message):
    with pytest.raises(InputError, match=message):
        open_csv(text).validate()
    with pytest.raises(InputError, match=message):
        values_of(open_csv(text))


@pytest.mark.parametrize(("name", "row"), [("p.parquet", 31), ("p.xlsx", 32)])
def test_empty_cell_in_other_formats(tmp_path, name, row):
    frame = FRAME.copy()
    frame.iloc[30, 2] = np.nan
    if name == "p.xlsx":
        frame.to_excel(tmp_path / name)
    else:
        frame.to_parquet(tmp_path / name, row_group_size=11)
    for read in (lambda profiles: profiles.validate(), values_of):
        with pytest.raises(InputError, match=f"row {row}, column 'price': the cell is empty"):
            read(open_profiles(tmp_path / name))


def test_a_file_that_changes_is_noticed(open_csv):
    profiles = open_csv(two_rows(1, 2))
    open_csv(two_rows(1, 22))
    with pytest.raises(InputError, match="changed"):
        values_of(profiles)


seeded = settings(
    max_examples=int(os.environ.get("EXAMPLES", "200")), derandomize=True, deadline=None, database=None
)
PIECES = ["2024-10-27", "1/2/24", " 02:00", "T24:00", "Z", "-01:00", " pm", "1", "jan", *',;."\n #']
lines = st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=6).map("".join)
rows = st.tuples(st.sampled_from(["", "2024-10-27", "2024-10-28", "3/4/2024"]), lines).map("".join)


def read_or_refuse(path, **options):
    with contextlib.suppress(InputError):
        profiles = open_profiles(path, **options)
        assert (profiles.hours > 0).all()
        assert np.isfinite(values_of(profiles)).all()


@seeded
@given(
    st.sampled_from(["", "time", "time,price", "date;time;hours", "time,hours,price"]),
    st.lists(rows, max_size=3),
    st.sampled_from([None, "Europe/Berlin"]),
)
def test_any_text_gives_values_or_our_error(tmp_path_factory, header, body, zone):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes("\n".join([header, *body]).encode())
    read_or_refuse(path, timezone=zone)


@seeded
@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=3))
def test_any_damage_to_parquet_gives_values_or_our_error(tmp_path_factory, position, damage):
    path, data = tmp_path_factory.getbasetemp() / "any.parquet", FRAME[:4].to_parquet()
    position %= len(data)
    path.write_bytes(data[:position] + damage + data[position + len(damage) :])
    read_or_refuse(path)


def test_states_are_read_as_one_and_zero(open_csv):
    header = "time,line.7.in_service,switch.S 1.closed,bid.B.price,metered_loss_mw\n"
    profiles = open_csv(header + "2024-01-01,TRUE,0,3,1\n2024-01-02,false,1,4,2")
    assert values_of(profiles).tolist() == [[1, 0, 3, 1], [0, 1, 4, 2]]
    assert profiles.columns[1] == Column("switch.S 1.closed", "switch", "S 1", "closed")
    with pytest.raises(InputError, match="'2' is no state"):
        open_csv(header + "2024-01-01,1,0,3,1\n2024-01-02,2,1,4,2").validate()
