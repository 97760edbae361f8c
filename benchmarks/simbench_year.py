"""Write the SimBench year as a case and its profiles: `python -m benchmarks.simbench_year [FOLDER]`.

The grid and its 35,136 quarter-hours are those of SimBench (Meinecke et al.), under the Open Database
License. They come from the package `simbench`, and are not kept in this repository.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from benchmarks.harness import ROOT

CODE = "1-EHV-mixed--0-no_sw"
FOLDER = ROOT / "build" / "simbench"


def simbench_year(folder: Path = FOLDER) -> tuple[Path, Path]:
    """The case and the profiles, which are written unless they are there."""
    case, profiles = folder / "ehv.json", folder / "year.parquet"
    if not (case.exists() and profiles.exists()):
        _write(case, profiles)
    return case, profiles


def pandapower_losses(case: Path, profiles: Path, rows: np.ndarray) -> tuple[np.ndarray, float]:
    """pandapower's loss in these intervals, and the median seconds of its `runpp` alone."""
    import pandapower

    net, losses, seconds = pandapower.from_json(str(case)), [], []
    sample = pq.read_table(profiles).take(rows).to_pandas()
    parts = sample.columns.str.split(".", expand=True).reorder_levels([0, 2, 1])
    sample = sample.set_axis(parts, axis="columns").sort_index(axis="columns")
    for _, row in sample.iterrows():
        for kind, quantity in dict.fromkeys(key[:2] for key in row.index):
            net[kind][quantity] = row[kind, quantity].rename(int)
        start = time.perf_counter()
        pandapower.runpp(net, lightsim2grid=False)
        seconds.append(time.perf_counter() - start)
        losses.append(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())
    return np.array(losses), float(np.median(seconds))


def _write(case: Path, profiles: Path) -> None:
    import pandapower
    import simbench

    net = simbench.get_simbench_net(CODE)
    values = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    table = pd.concat(
        [
            frame.rename(columns=f"{kind}.{{}}.{quantity}".format)
            for (kind, quantity), frame in values.items()
            if not frame.empty
        ],
        axis="columns",
    )
    clock = pd.DatetimeIndex(pd.to_datetime(net.profiles["load"]["time"], format="%d.%m.%Y %H:%M"))
    table.index = clock.tz_localize("Europe/Berlin", ambiguous="infer").rename("time")
    del net["profiles"], net["loadcases"], net["substation"]
    net.measurement = net.measurement.iloc[:0]

    case.parent.mkdir(parents=True, exist_ok=True)
    pandapower.to_json(net, str(case))
    partial = profiles.with_suffix(".partial")
    table.to_parquet(partial)
    partial.replace(profiles)


if __name__ == "__main__":
    print(*simbench_year(*map(Path, sys.argv[1:])), sep="\n")
