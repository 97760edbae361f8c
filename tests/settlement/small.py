"""A settlement of three buses and twenty hours, twelve of them in January, in chunks of two."""

from pathlib import Path

import numpy as np
import pandas as pd

import lossalloc

DATA = Path(__file__).parent / "data"
CASE, FORMAT_ONE = DATA / "three-buses.m", DATA / "format-1"
SPEC = {
    "transactions": [
        {"id": "T1", "mw": 20, "sellers": 2, "buyers": 3, "owner": "North"},
        {"id": "T2", "mw": 10, "sellers": 1, "buyers": 3, "owner": "South"},
    ],
    "bids": [{"bus": 3, "price": 30, "max_mw": 9, "owner": "South"}],
}


def readings(start="2024-01-31 12:00", hours=20):
    steps, times = np.arange(hours), pd.date_range(start, periods=hours, freq="h", name="time")
    return pd.DataFrame({"load.0.p_mw": 75.0 + 3 * (steps * 5 % 7), "price": 40.0 + steps}, times)


def settle(output, profiles=None, spec=SPEC, **arguments):
    profiles = readings() if profiles is None else profiles
    return lossalloc.settle(CASE, spec, profiles=profiles, output=output, workers=1, **arguments)
