"""A month of quarter-hours from 10,000 meters, as a long table of kWh: `python -m benchmarks.meters`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.harness import exit_status, show, verdict
from benchmarks.settlement import measured_settle

METERS, BUSES = 10_000, 200
DAYS = (8, 31)
MOST_GB, MOST_TIME_PER_ROW = 1.5, 1.25  # the second as a multiple of that for the shorter table
SPEC = """profiles:
  - {file: readings.csv, id: meter, value: reading, as: load.p_mw, unit: kWh, reactive: power-factor}
"""


def write_case(path: Path) -> None:
    """Ten feeders of 20 kV, with a load for each meter."""
    import pandapower as pp

    net = pp.create_empty_network()
    buses = pp.create_buses(net, BUSES + 1, 20)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, np.maximum(buses[1:] - 10, 0), buses[1:], 0.5, 0.2, 0.1, 0, 0.4)
    names = [f"DE{meter:09}" for meter in range(METERS)]
    pp.create_loads(net, 1 + np.arange(METERS) % BUSES, 0.002, 0.0005, name=names)
    pp.to_json(net, str(path))


def write_readings(path: Path, days: int) -> tuple[int, float]:
    """Meter by meter, as they are exported. Gives the number of rows, and their MWh."""
    times = pa.array(pd.date_range("2024-01-01", periods=96 * days, freq="15min").strftime("%Y-%m-%d %H:%M"))
    schema = pa.schema({"meter": pa.string(), "time": pa.string(), "reading": pa.float64()})
    generator, kwh = np.random.default_rng(0), 0.0
    with csv.CSVWriter(path, schema, write_options=csv.WriteOptions(quoting_style="none")) as writer:
        for meter in range(METERS):
            readings = generator.random(len(times)).round(3)
            writer.write_table(
                pa.table([pa.repeat(f"DE{meter:09}", len(times)), times, readings], schema=schema)
            )
            kwh += readings.sum()
    return METERS * len(times), kwh / 1000


def main() -> None:
    import lossalloc

    rows, seconds_per_row = [], []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_case(folder / "grid.json")
        (folder / "spec.yaml").write_text(SPEC)
        for days in DAYS:
            count, mwh = write_readings(folder / "readings.csv", days)
            output = folder / str(days)
            seconds, gb = measured_settle(folder / "grid.json", folder / "spec.yaml", "-o", output)
            error = abs(lossalloc.read_statement(output).allocation["load_mwh"].sum() / mwh - 1)
            seconds_per_row.append(seconds / count)
            is_met = (
                gb < MOST_GB and seconds_per_row[-1] < MOST_TIME_PER_ROW * seconds_per_row[0] and error < 1e-9
            )
            rows.append([f"{count:,}", seconds, 1e6 * seconds / count, gb, error, verdict(is_met)])
    show(
        f"{METERS:,} meters in a long CSV table, whole process",
        ["Rows", "Seconds", "µs a row", "GB, all processes", "Error of the billed energy", "Goal"],
        rows,
    )


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
