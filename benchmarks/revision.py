"""One corrected reading in the SimBench year, beside the first run: `python -m benchmarks.revision`.

Both times are those of the whole process on all cores, with the case and the compiled code in their caches.
"""

import sys
import tempfile
from pathlib import Path

import pandapower
import pyarrow as pa
import pyarrow.parquet as pq

import lossalloc
from benchmarks.harness import LOSSALLOC, exit_status, run_process, show, verdict
from benchmarks.simbench_jobs import market
from benchmarks.simbench_year import simbench_year

MOST_OF_THE_FIRST_RUN, REPEATS = 1 / 3, 2
CORRECTED_ROW, CORRECTION_MW = 1000, 5.0


def corrected(year: Path, target: Path) -> Path:
    table = pq.read_table(year)
    position = next(n for n, name in enumerate(table.column_names) if name.endswith("p_mw"))
    values = table.column(position).to_numpy().copy()
    values[CORRECTED_ROW] += CORRECTION_MW
    pq.write_table(table.set_column(position, table.field(position), pa.array(values)), target)
    return target


def both_runs(arguments: list[str | Path], year: Path, correction: Path) -> tuple[float, float]:
    """The seconds of the first run and of its revision."""
    with tempfile.TemporaryDirectory(dir=year.parent) as scratch:
        old, new = Path(scratch, "old"), Path(scratch, "new")
        command = [*LOSSALLOC, "settle", *arguments, "--price", "50", "--profiles"]
        first = run_process(*command, year, "-o", old)
        revision = run_process(*command, correction, "-o", new, "--revises", old)
        statement = lossalloc.read_statement(new)
    if len(statement.changed_intervals) != 1 or set(statement.adjustments["month"]) != {"2016-01"}:
        raise AssertionError("the revision did not find the one corrected reading")
    return first.seconds, revision.seconds


def main() -> None:
    case, year = simbench_year()
    spec, amounts = market(pandapower.from_json(str(case)), year)
    traded: list[str | Path] = [case, spec, "--profiles", amounts, "-m", "physical-flow"]
    jobs: dict[str, list[str | Path]] = {
        "tracing": [case, "-m", "tracing"],
        "physical-flow with compensation": traded,
        "physical-flow with refine": [*traded, "--option", "refine=true"],
    }
    rows = []
    with tempfile.TemporaryDirectory(dir=year.parent) as scratch:
        correction = corrected(year, Path(scratch, "corrected.parquet"))
        for name, arguments in jobs.items():
            runs = [both_runs(arguments, year, correction) for _ in range(REPEATS)]
            first, revision = map(min, zip(*runs, strict=True))
            is_met = revision <= MOST_OF_THE_FIRST_RUN * first
            rows.append([name, first, revision, revision / first, verdict(is_met)])
    show(
        "One reading corrected in the year. The revision may take a third of the first run",
        ["Job", "First run, s", "Revision, s", "Ratio", "Target"],
        rows,
    )


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
