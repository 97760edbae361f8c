"""One made-up month, with the clock change of October, gives one statement however it is written."""

import numpy as np
import pandas as pd
import pytest

import lossalloc
from tests.profiles.support import feeder

ZONE = "Europe/London"
STARTS = pd.date_range("2024-10-01", "2024-11-01", freq="30min", tz=ZONE, inclusive="left", name="time")
WALL = STARTS.tz_localize(None)
_random = np.random.default_rng(14)
KWH = pd.DataFrame(
    _random.integers(100, 1500, (len(STARTS), 3)), STARTS, ["load.Mill", "load.Town", "sgen.Solar"]
)
MW = (KWH / 500).add_suffix(".p_mw")
PRICES = pd.DataFrame({"price": _random.integers(2000, 9000, len(STARTS) // 2) / 100}, STARTS[::2])
WIDE = MW.assign(price=np.repeat(PRICES["price"].to_numpy(), 2))
NET = feeder()


def at(frame, **times):
    return pd.concat([pd.DataFrame(times), frame.reset_index(drop=True)], axis="columns")


def long(frame):
    return frame.melt(var_name="meter", ignore_index=False).reset_index()


def with_prices(*sources):
    return [
        *sources,
        {"file": PRICES.tz_convert("UTC").set_axis(["EUR/MWh"], axis=1), "columns": {"EUR/MWh": "price"}},
    ]


def in_unit(unit, per_mw):
    return lambda _: with_prices({"file": MW * per_mw, "unit": unit})


def as_csv(frame, **keys):
    def write(folder):
        frame.to_csv(folder / "month.csv", index=False, sep=";", decimal=",")
        return [{"file": folder / "month.csv", **keys}]

    return write


def long_file(name):
    def write(folder):
        halves = pd.concat([KWH.iloc[:, :1] - 50, KWH.iloc[:, :1] * 0 + 50, KWH.iloc[:, 1:]], axis="columns")
        table = (
            long(halves.set_axis([11, 12, 13, 14], axis=1)).assign(status="A").sample(frac=1, random_state=0)
        )
        if name.endswith("parquet"):
            table.to_parquet(folder / name, row_group_size=1000)
        else:
            table.astype({"time": str}).to_csv(folder / name, index=False)
        meters = {11: "Mill", 12: "Mill", 13: "Town", 14: "sgen.Solar"}
        keys = {"id": "meter", "value": "value", "as": "load.p_mw", "unit": "kWh", "meters": meters}
        return with_prices({"file": folder / name, **keys})

    return write


def workbook(folder):
    at(WIDE, time=WALL).to_excel(folder / "month.xlsx", index=False)
    return [{"file": folder / "month.xlsx"}]


PERIODS = (STARTS - STARTS.normalize()) // STARTS.freq + 1
ENDS = WALL + STARTS.freq
WRITINGS = {
    **{
        unit: in_unit(unit, per_mw)
        for unit, per_mw in {"W": 1e6, "kW": 1e3, "MW": 1, "Wh": 5e5, "kWh": 500, "MWh": 0.5}.items()
    },
    "factors": in_unit("factor", 1 / np.array([2, 3, 1])),
    "units in the headers": lambda _: with_prices({"file": KWH.add_suffix(".kwh")}),
    "a file for each kind": lambda _: with_prices(
        {"file": KWH.iloc[:, :2].set_axis(["Mill", "Town"], axis=1), "as": "load.p_mw", "unit": "kWh"},
        {"file": KWH.iloc[:, 2:].set_axis([0], axis=1), "as": "sgen.p_mw", "unit": "kWh"},
    ),
    "a file for each half": lambda _: [{"file": WIDE[700:]}, {"file": WIDE[:700]}],
    "long csv": long_file("month.csv"),
    "long parquet": long_file("month.parquet"),
    "melted": lambda _: [{"file": long(WIDE)}],
    "workbook": workbook,
    "backwards": as_csv(at(WIDE, time=WALL)[::-1]),
    "ends": as_csv(at(WIDE, time=ENDS), stamps="end"),
    "24:00": as_csv(at(WIDE, date=WALL.date, time=ENDS.strftime("%H:%M").str.replace("00:00", "24:00"))),
    "ranges": as_csv(at(WIDE, time=WALL.strftime("%d.%m.%Y %H:%M - ") + ENDS.strftime("%d.%m.%Y %H:%M"))),
    "date and period": as_csv(at(WIDE, date=WALL.date, period=PERIODS), step="30min"),
    "year to period": as_csv(at(WIDE, Year=2024, Month=10, Day=WALL.day, Period=PERIODS), step="30min"),
    "hourly price": as_csv(at(MW.join(PRICES), time=WALL)),
    "numbered": as_csv(at(WIDE, step=range(len(WIDE))), start="2024-10-01", step="30min"),
}
QUICK = ("factors", "long csv", "24:00", "ranges", "date and period", "hourly price")


def settle(sources, folder):
    spec = {"exempt": [], "profiles": [source | {"reactive": "power-factor"} for source in sources]}
    return lossalloc.settle(NET, spec, output=folder / "out", timezone=ZONE, method="pro-rata", workers=1)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return settle([{"file": WIDE}], tmp_path_factory.mktemp("plain"))


@pytest.mark.parametrize(
    "writing", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in WRITINGS]
)
def test_one_statement(plain, tmp_path, writing):
    statement = settle(WRITINGS[writing](tmp_path), tmp_path)
    assert (statement.start, statement.end, statement.intervals) == (plain.start, plain.end, 31 * 48 + 2)
    assert (statement.total_cost, statement.notes) == (plain.total_cost, ())
    for table in ("months", "allocation", "due", "coverage"):
        pd.testing.assert_frame_equal(getattr(statement, table), getattr(plain, table), rtol=1e-9)
