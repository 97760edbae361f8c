"""The SimBench year, beside lightsim2grid solving its flows alone: `python -m benchmarks.settlement`.

Our time is that of the whole process on all cores, with the case and the compiled code in their caches.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.harness import LOSSALLOC, exit_status, show, verdict
from benchmarks.lightsim_year import fastest_mode
from benchmarks.simbench_jobs import loss_factors, market, other_grids, outages
from benchmarks.simbench_year import pandapower_losses, simbench_year

SAMPLED_INTERVALS, OTHER_GRIDS, REPEATS = 100, 4000, 2
MOST_TIMES_TRACING = 2
MOST_GB, TOLERANCE_MW = 1.5, 1e-5
LEAST_SPEEDUP_ON_OTHER_GRIDS = 5  # against pandapower's loop


def measured_settle(*arguments: str | Path) -> tuple[float, float]:
    """Seconds, and the peak GB of the command and its workers together."""
    command = [*LOSSALLOC, "settle", *arguments]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
            time.sleep(0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak / 1e9


def settle(case: Path, *arguments: str | Path) -> tuple[float, float, np.ndarray]:
    """As `measured_settle`, and each interval's loss. An interval that fails is an error."""
    with tempfile.TemporaryDirectory(dir=case.parent) as folder:
        seconds, gb = measured_settle(case, *arguments, "--price", "50", "-o", folder)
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


def jobs(net: Any, year: Path) -> dict[str, tuple[float | None, list[str | Path]]]:
    """By name: the most that it may take in the peer's time, or None to go by tracing, and its arguments."""
    spec, amounts = market(net, year)
    plain, traded = ["--profiles", year], [spec, "--profiles", year, "--profiles", amounts]
    return {
        **{method: (0.75, [*plain, "-m", method]) for method in ("zbus", "itl", "tracing")},
        **{method: (None, [*plain, "-m", method]) for method in ("current-tracing", "marginal")},
        "tlm": (None, [loss_factors(net, year), *plain, "-m", "tlm"]),
        **{f"{m} with compensation": (2, [*traded, "-m", m]) for m in ("physical-flow", "dsi")},
        **{
            f"{m} with refine": (5, [*traded, "-m", m, "--option", "refine=true"])
            for m in ("physical-flow", "dsi")
        },
        "tracing with outages": (1.25, [*plain, "--profiles", outages(net, year), "-m", "tracing"]),
    }


def against_lightsim(net: Any, case: Path, year: Path) -> None:
    mode, peer_seconds = fastest_mode(case, year)
    chosen, peer, best = jobs(net, year), np.inf, dict[str, tuple[float, float]]()
    for _ in range(REPEATS):  # All take turns, so that a busy spell of the machine does not hit just one.
        peer = min(peer, peer_seconds())
        for name, (_, arguments) in chosen.items():
            measured = settle(case, *arguments)[:2]
            best[name] = min(measured, best.get(name, measured))
    limits = [most or MOST_TIMES_TRACING * best["tracing"][0] / peer for most, _ in chosen.values()]
    rows = [
        [name, seconds, seconds / peer, most, gb, verdict(seconds <= most * peer and gb < MOST_GB)]
        for (name, (seconds, gb)), most in zip(best.items(), limits, strict=True)
    ]
    show(
        f"The year. lightsim2grid ({mode}) solves its flows in {peer:.1f} s on one core",
        ["Job", "Seconds", "In the peer's time", "At most", "GB, all processes", "Target"],
        rows,
    )


def against_pandapower(net: Any, case: Path, year: Path) -> None:
    times = pq.read_table(year, columns=["time"])["time"].to_pandas()
    sample = np.linspace(0, len(times) - 1, SAMPLED_INTERVALS).astype(int)
    losses, seconds_a_flow = pandapower_losses(case, year, sample)
    error = np.abs(settle(case, "--profiles", year, "-m", "tracing")[2][sample] - losses).max()
    changing = ["--profiles", other_grids(net, year, OTHER_GRIDS), "--to", times[OTHER_GRIDS].isoformat()]
    seconds = settle(case, "--profiles", year, *changing, "-m", "tracing")[0]
    speedup = seconds_a_flow * OTHER_GRIDS / seconds
    show(
        f"pandapower takes {1e3 * seconds_a_flow:.1f} ms a flow",
        ["Largest difference in the year, MW", f"Times faster with {OTHER_GRIDS:,} other grids", "Target"],
        [[error, speedup, verdict(error < TOLERANCE_MW and speedup >= LEAST_SPEEDUP_ON_OTHER_GRIDS)]],
    )


def ten_years(case: Path, year: Path) -> None:
    one_seconds, one_gb, _ = settle(case, "--profiles", year, "-m", "zbus")
    with tempfile.TemporaryDirectory(dir=year.parent) as scratch:
        profiles = repeated(year, 10, Path(scratch, "ten-years.parquet"))
        seconds, gb, _ = settle(case, "--profiles", profiles, "-m", "zbus")
    slower, larger = seconds / one_seconds, gb / one_gb
    show(
        "Ten times the intervals, with zbus",
        ["Seconds", "Times the time", "GB, all processes", "Times the memory", "Target"],
        [[seconds, slower, gb, larger, verdict(slower < 11 and larger < 1.2)]],
    )


def main() -> None:
    case, year = simbench_year()
    net = pandapower.from_json(str(case))
    against_pandapower(net, case, year)  # first, as it fills the caches
    against_lightsim(net, case, year)
    ten_years(case, year)


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
