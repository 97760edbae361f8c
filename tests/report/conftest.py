from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import lossalloc
from tests.report.samples import awkward_case, awkward_spec
from tests.support.nets import CASES, CONFIGS, ROOT


def _year():
    """The stored statement, with the intervals of a leap year in place of its own, three of them failed."""
    time = pd.date_range("2024-01-01", periods=35_136, freq="15min", tz="Europe/Berlin")
    day = np.arange(len(time)) / 96
    loss = 40 + 9 * np.cos(day * 2 * np.pi / 366) + 7 * np.sin(day * 2 * np.pi) - 5 * (time.dayofweek > 4)
    loss[20_000] = 95
    loss[[5_000, 5_001, 30_000]] = np.nan
    series = pd.DataFrame({"time": time, "hours": 0.25, "loss_mw": loss, "failed": np.isnan(loss)})
    by_month = series.groupby(time.strftime("%Y-%m").rename("month"))
    months = pd.DataFrame(
        {
            "intervals": by_month.size(),
            "failed": by_month["failed"].sum(),
            "loss_mwh": by_month["loss_mw"].sum() / 4,
        }
    )
    months = months.assign(unallocated_mwh=0.0, cost=50 * months["loss_mwh"], unallocated_cost=0.0)
    return replace(
        _sample("statement"), series=series, months=months, total_loss_mwh=months["loss_mwh"].sum()
    )


_SAMPLES = {
    "table1": lambda: lossalloc.run(CASES / "ieee118.json", CONFIGS / "tao-gross-table1.yaml"),
    "table3": lambda: lossalloc.run(CASES / "ieee300.json", CONFIGS / "tao-gross-table3.yaml"),
    "dsi": lambda: lossalloc.run(CASES / "rts24.json", CONFIGS / "dsi-rts24-ebe.yaml"),
    "buses": lambda: lossalloc.run(CASES / "ieee300.json", method="itl"),
    "comparison": lambda: lossalloc.compare(CASES / "ieee14.json"),
    "factors": lambda: lossalloc.factors(CASES / "five-bus.json"),
    "sweep": lambda: lossalloc.sweep(
        CASES / "ieee300.json", CONFIGS / "tao-gross-fig1.yaml", reduce_by=60, steps=3
    ),
    "statement": lambda: lossalloc.read_statement(ROOT / "tests/settlement/data/format-1"),
    "year": _year,
    "awkward": lambda: lossalloc.run(awkward_case(), awkward_spec()),
    "awkward buses": lambda: lossalloc.run(awkward_case(), method="dsi"),
}


@cache
def _sample(name):
    return _SAMPLES[name]()


@pytest.fixture(scope="session")
def sample():
    return _sample


@pytest.fixture(scope="session")
def page(sample):
    return cache(lambda name: lossalloc.render(sample(name), "html"))
