"""A market, loss factors and outages for the SimBench year. They are random, seeded, and made up."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

TRANSACTIONS, BIDS, OUTAGES = 50, 30, 100
INTERVALS_A_DAY = 96


def market(net: Any, year: Path) -> tuple[Path, Path]:
    """A spec, and the profiles of its transactions: each follows a day of its own, with some noise."""
    random, times = np.random.default_rng(0), _times(year)
    large_loads = net.load.bus[net.load.p_mw >= net.load.p_mw.median()]
    mw = random.uniform(20, 100, TRANSACTIONS).round()
    transactions = [
        {"id": f"T{n}", "mw": size, "sellers": int(random.choice(net.gen.bus)), "buyers": int(buyer)}
        for n, (size, buyer) in enumerate(zip(mw.tolist(), random.choice(large_loads, len(mw)), strict=True))
    ]
    bids = [
        {"bus": int(bus), "price": round(random.uniform(20, 60), 2), "max_mw": int(random.integers(10, 40))}
        for bus in random.choice(net.gen.bus.unique(), BIDS, replace=False)
    ]
    spec = year.with_name("market.yaml")
    spec.write_text(
        json.dumps({"buses": "index", "schedule": "added", "transactions": transactions, "bids": bids})
    )
    days = np.arange(len(times))[:, None] / INTERVALS_A_DAY + random.random(TRANSACTIONS)
    amounts = mw * (0.6 + 0.3 * np.sin(2 * np.pi * days) + 0.1 * random.random(days.shape))
    columns = [f"transaction.{entry['id']}.mw" for entry in transactions]
    return spec, _written(pd.DataFrame(amounts, times, columns), year.with_name("transactions.parquet"))


def loss_factors(net: Any, year: Path) -> Path:
    """A spec with a factor for each bus, season and time band."""
    seasons, bands = ("winter", "spring", "summer", "autumn"), ("Mon-Fri 08:00-20:00", "other")
    rows = pd.MultiIndex.from_product([net.bus.index, seasons, bands], names=["bus", "season", "band"])
    factors = np.random.default_rng(3).uniform(0.97, 1.03, len(rows))
    pd.Series(factors, rows, name="loss_factor").to_csv(year.with_name("loss-factors.csv"))
    spec = year.with_name("loss-factors.yaml")
    spec.write_text(json.dumps({"buses": "index", "loss_factors": "loss-factors.csv"}))
    return spec


def outages(net: Any, year: Path) -> Path:
    """Each takes one circuit out for two to five days. They may overlap."""
    random, times = np.random.default_rng(1), _times(year)
    lines, in_service = (
        random.choice(_circuits(net), OUTAGES, replace=False),
        np.ones((len(times), OUTAGES), bool),
    )
    for column in in_service.T:
        length = random.integers(2 * INTERVALS_A_DAY, 5 * INTERVALS_A_DAY)
        first = random.integers(len(times) - length)
        column[first : first + length] = False
    return _written(_states(in_service, times, lines), year.with_name("outages.parquet"))


def other_grids(net: Any, year: Path, intervals: int) -> Path:
    """For the first intervals: another pair of circuits is out in each."""
    random, lines = np.random.default_rng(2), _circuits(net)
    pairs = np.column_stack(np.triu_indices(len(lines), 1))
    in_service = np.ones((intervals, len(lines)), bool)
    np.put_along_axis(in_service, random.choice(pairs, intervals, replace=False), False, axis=1)
    return _written(
        _states(in_service, _times(year)[:intervals], lines), year.with_name("other-grids.parquet")
    )


def _circuits(net: Any) -> np.ndarray:
    """One of each set of parallel lines, so that every outage leaves a power flow."""
    ends = pd.DataFrame(np.sort(net.line[["from_bus", "to_bus"]]), net.line.index)
    return ends.index[ends.duplicated(keep=False) & ~ends.duplicated()].to_numpy()


def _states(in_service: np.ndarray, times: pd.DatetimeIndex, lines: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(in_service, times, [f"line.{line}.in_service" for line in lines])


def _times(year: Path) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pq.read_table(year, columns=["time"])["time"].to_pandas(), name="time")


def _written(frame: pd.DataFrame, path: Path) -> Path:
    frame.to_parquet(path)
    return path
