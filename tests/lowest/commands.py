"""Run the main commands, so that each dependency is called. `make test-lowest` does so on the oldest ones."""

import json
import sys
import tempfile
import traceback
from pathlib import Path

from click.testing import CliRunner
from distributed import LocalCluster

from lossalloc.cli import main

MARKET = "cases/ieee118.json configs/ieee118.yaml"
WEEK = "cases/rts24.json configs/rts24-week.yaml --profiles configs/rts24-week.csv"
COMMANDS = [
    f"run {MARKET} --option refine=true",
    *(f"run {MARKET} -o OUT/result.{kind}" for kind in ("json", "xlsx", "html", "csv", "tex", "md", "png")),
    "diff OUT/result.json OUT/result.json",
    "init case14",
    "compare cases/ieee14.json --price 50 -o OUT/methods.html",
    "factors cases/ieee118.json",
    "sweep cases/ieee300.json configs/tao-gross-fig1.yaml --steps 3",
    "run cases/five-bus.json configs/cuervo-galiana-b.yaml",
    "run cases/six-bus.json configs/disfani-case1.yaml",
    "run cases/rts24.json configs/dsi-rts24-ebe.yaml",
    "run tests/cases/data/six-nodes.uct -m pro-rata",
    "run cases/ieee118.json OUT/many.json",
    f"settle {WEEK} -o OUT/week --workers 2",
    f"settle {WEEK} -o OUT/cluster --scheduler SCHEDULER",
    "report OUT/week -o OUT/week.html",
    "report OUT/week -o OUT/week.xlsx",
    "schema spec",
    "list",
]
# Enough coalitions for the compiled solver.
MANY = {
    "method": "shapley",
    "schedule": "added",
    "transactions": [{"mw": 10, "sellers": bus, "buyers": bus + 50} for bus in range(1, 15)],
}


def fails(command):
    done = CliRunner().invoke(main, command.split())
    print("FAILS" if done.exit_code else "ok   ", command, flush=True)
    if done.exit_code:
        print(done.stderr, *traceback.format_exception(done.exception), sep="", flush=True)
    return done.exit_code != 0


if __name__ == "__main__":
    alone = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder, LocalCluster(**alone) as cluster:
        Path(folder, "many.json").write_text(json.dumps(MANY))
        lines = (
            line.replace("OUT", folder).replace("SCHEDULER", cluster.scheduler_address) for line in COMMANDS
        )
        sys.exit(sum(map(fails, lines)) > 0)
