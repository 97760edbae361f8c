"""A whole run beside a bare pandapower script, and allocation with the LP on a large grid."""

import compileall
import os
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.harness import (
    LOSSALLOC,
    ROOT,
    best_seconds,
    exit_status,
    matpower_case,
    pandapower_flow,
    run_process,
    show,
    verdict,
)

BARE = "import sys, pandapower as pp; pp.runpp(pp.from_json(sys.argv[1]), numba=False, lightsim2grid=False)"
LARGE = "case9241pegase"


def whole_run() -> list[list[Any]]:
    """Each run allocates and compensates on IEEE 118, in a new process and with a cache of its own."""
    case, spec = ROOT / "cases/ieee118.json", ROOT / "configs/ieee118.yaml"
    compileall.compile_dir(ROOT / "lossalloc", quiet=1)  # as pip has done for pandapower
    with tempfile.TemporaryDirectory() as folder:

        def run(case: Path, cache: str, spec: Path = spec, status: int = 0) -> str:
            with patch.dict(os.environ, LOSSALLOC_CACHE_DIR=cache, LOSSALLOC_NO_CACHE=""):
                return run_process(*LOSSALLOC, "run", case, spec, status=status).stdout

        (malformed := Path(folder, "malformed.yaml")).write_text("transactons: []\n")
        if run(case, folder) != run(case, folder):
            sys.exit("A repeated run printed something else than the first.")
        runs: list[tuple[str, float | None, Callable[[], Any]]] = [
            ("first run on pandapower JSON", 1.25, lambda: run(case, tempfile.mkdtemp(dir=folder))),
            ("repeated run", 0.35, lambda: run(case, folder)),
            (
                "first run on MATPOWER",
                0.35,
                lambda: run(matpower_case("case118"), tempfile.mkdtemp(dir=folder)),
            ),
            ("--help", None, lambda: run_process(*LOSSALLOC, "--help")),
            ("a malformed spec", None, lambda: run(case, folder, malformed, status=2)),
        ]
        bare, *seconds = best_seconds(
            lambda: run_process(sys.executable, "-c", BARE, case), *(call for _, _, call in runs)
        )
    return [
        [title, ours, bare, ours / bare, f"≤ {most}, {verdict(ours <= most * bare)}" if most else ""]
        for (title, most, _), ours in zip(runs, seconds, strict=True)
    ]


def large_market(net: Any) -> dict[str, Any]:
    """1,000 transactions that carry a good part of the dispatch, and 500 bids at generators."""
    rng = np.random.default_rng(0)
    gens, loads = net.gen[net.gen.p_mw > 20], net.load[net.load.p_mw > 20]
    sold, bought = (table.iloc[rng.permutation(1000) % len(table)] for table in (gens, loads))
    room = [
        table.p_mw.to_numpy() / table.bus.map(table.bus.value_counts()).to_numpy() for table in (sold, bought)
    ]
    return {
        "buses": "index",
        "transactions": [
            {"mw": round(0.9 * mw, 2), "sellers": seller, "buyers": buyer}
            for mw, seller, buyer in zip(np.minimum(*room), sold.bus, bought.bus, strict=True)
        ],
        "bids": [
            {"bus": bus, "price": round(rng.uniform(10, 60), 2), "max_mw": round(rng.uniform(5, 60), 1)}
            for bus in rng.choice(net.gen.bus, 500, replace=False)
        ],
    }


def large_run() -> None:
    """Runs in a process of its own, so that its memory can be read."""
    from pandapower import networks

    import lossalloc
    from lossalloc.api.prepare import solved_study
    from lossalloc.api.request import read_request
    from lossalloc.compensation.options import OPTIONS
    from lossalloc.compensation.procedure import compensate
    from lossalloc.inputs.setup import load_setup
    from lossalloc.methods.registry import allocate

    spec = large_market(getattr(networks, LARGE)())
    request = read_request(spec)
    options = request.options([*request.method.options, *OPTIONS])
    ours = []
    for _ in range(3):
        study = solved_study(load_setup(LARGE, request.spec))
        start = time.perf_counter()
        bought, _ = compensate(study, allocate(request.method, study, options).loss_mw[:1000], options)
        ours.append(time.perf_counter() - start)
    (peer,) = best_seconds(lambda: pandapower_flow(getattr(networks, LARGE)()), repeats=3)
    lossalloc.render(lossalloc.run(LARGE, spec), "json")
    print(min(ours), peer, bought.need_mw, (bought.limits.eta > 0).sum())


def spec_loading() -> list[list[Any]]:
    """Each size in a process of its own. The empty spec's row is what the others have on top."""
    load = "import sys; from lossalloc.inputs.spec import load_spec; load_spec(sys.argv[1])"
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (0, 10_000, 100_000):
            entries = (
                f"- {{id: T{n}, mw: {n % 90}.5, sellers: {{1: 60%, 2: 40%}}, buyers: 3}}\n"
                for n in range(count)
            )
            (path := Path(folder, "spec.yaml")).write_text("transactions:\n" + "".join(entries))
            process = run_process(sys.executable, "-c", load, path)
            rows.append([f"{count:,}", process.seconds, process.peak_gb])
    return rows


def main() -> None:
    process = run_process(sys.executable, "-c", "from benchmarks.run import large_run; large_run()")
    ours, peer, need, binding = map(float, process.stdout.split())
    large = [
        f"allocation, LP and AC check on {LARGE}",
        ours,
        peer,
        ours / peer,
        f"≤ 1, {verdict(ours <= peer)}",
    ]
    show("The main job", ["", "Ours, s", "pandapower, s", "Ratio", "Target"], [*whole_run(), large])
    print(
        f"\n{LARGE}: {need:.0f} MW bought, {binding:.0f} limits bind, "
        f"{process.peak_gb:.2f} GB at the peak (< 1, {verdict(process.peak_gb < 1)})."
    )
    show("Loading a spec", ["Transactions", "Seconds", "GB"], spec_loading())


if __name__ == "__main__":
    main()
    sys.exit(exit_status())
