"""What the tests of settlement share."""

import copy
import sys
import time

import pandas as pd

import lossalloc
from tests.support.nets import CASES, CONFIGS

CASE, SPEC, WEEK = CASES / "rts24.json", CONFIGS / "rts24-week.yaml", CONFIGS / "rts24-week.csv"


def command(profiles, output, *more):
    arguments = ["settle", CASE, SPEC, "--profiles", profiles, "-o", output, *more]
    return [sys.executable, "-m", "lossalloc", *map(str, arguments)]


def settled(folder, net, spec, columns, start="2024-01-31 23:00", step="30min", **arguments):
    frame = pd.DataFrame(columns)
    frame.index = pd.date_range(start, periods=len(frame), freq=step, name="time")
    frame.to_csv(folder / "profiles.csv")
    return lossalloc.settle(net, spec, profiles=folder / "profiles.csv", output=folder / "out", **arguments)


def in_interval(net, spec, columns, row):
    """The case and the spec with one row of the profiles written into them. IDs are indices."""
    net, spec = copy.deepcopy(net), copy.deepcopy(spec)
    for header, values in columns.items():
        if header == "price":
            spec["price"] = float(values[row])
            continue
        kind, name, quantity = header.split(".")
        if kind == "transaction":
            next(each for each in spec["transactions"] if each["id"] == name)[quantity] = float(values[row])
        else:
            net[kind].loc[int(name), quantity] = values[row]
    return net, spec


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("[!.]*.*")}


def checkpoints(folder):
    return sorted(folder.glob("checkpoints/*.json"))


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)
