"""The SimBench year, beside pandapower solving its flows in a loop: `python -m benchmarks.settlement`."""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import LOSSALLOC, exit_status, show, verdict
from benchmarks.simbench_year import pandapower_losses, simbench_year

METHODS = ("tracing", "zbus", "itl")
SAMPLED_INTERVALS = 100
LEAST_SPEEDUP, MOST_GB, TOLERANCE_MW = 20, 1.5, 1e-5


def measured_settle(*arguments: str | Path) -> tuple[float, float]:
    """Seconds, and the peak GB of the command and its workers together."""
    command = [*LOSSALLOC, "settle", *arguments]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak / 1e9


def settle(case: Path, profiles: Path, method: str) -> tuple[float, float, np.ndarray]:
    """As `measured_settle`, and each interval's loss."""
    with tempfile.TemporaryDirectory(dir=profiles.parent) as folder:
        seconds, gb = measured_settle(
            case, "--profiles", profiles, "-m", method, "--price", "50", "-o", folder
        )
        return seconds, gb, pd.read_parquet(Path(folder, "intervals.parquet"))["loss_mw"].to_numpy()


def repeated(profiles: Path, times: int, target: Path) -> Path:
    """The same values so many times over, on a clock that runs on."""
    year = pq.read_table(profiles)
    clock, position = year["time"].to_pandas(), year.schema.get_field_index("time")
    period = (clock[1] - clock[0]) * len(clock)
    with pq.ParquetWriter(target, year.schema) as writer:
        for turn in range(times):
            writer.write_table(
                year.set_column(position, year.field(position), pa.array(clock + turn * period))
            )
    return target


def main() -> None:
    case, profiles = simbench_year()
    intervals = pq.ParquetFile(profiles).metadata.num_rows
    sample = np.linspace(0, intervals - 1, SAMPLED_INTERVALS).astype(int)
    losses, seconds_a_flow = pandapower_losses(case, profiles, sample)
    loop = seconds_a_flow * intervals
    settle(case, profiles, "zbus")  # fills the compiler's cache

    rows, measured = [], {}
    for method in METHODS:
        seconds, gb, ours = measured[method] = settle(case, profiles, method)
        error = np.abs(ours[sample] - losses).max()
        is_met = loop / seconds >= LEAST_SPEEDUP and gb < MOST_GB and error < TOLERANCE_MW
        rows.append([method, seconds, loop / seconds, gb, error, verdict(is_met)])
    show(
        f"{intervals:,} intervals, whole process. pandapower's loop: {1e3 * seconds_a_flow:.1f} ms a flow, "
        f"{loop / 60:.0f} minutes",
        ["Method", "Seconds", "Times faster", "GB, all processes", "Largest difference, MW", "Goal"],
        rows,
    )

    scratch = Path(tempfile.mkdtemp(dir=profiles.parent))
    try:
        seconds, gb, _ = settle(case, repeated(profiles, 10, scratch / "ten-years.parquet"), "zbus")
    finally:
        shutil.rmtree(scratch)
    slower, larger = seconds / measured["zbus"][0], gb / measured["zbus"][1]
    show(
        "Ten times the intervals, with zbus",
        ["Seconds", "Times the time", "GB, all processes", "Times the memory", "Goal"],
        [[seconds, slower, gb, larger, verdict(slower < 11 and larger < 1.2)]],
    )


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
