"""The real SimBench year."""

import numpy as np
import pandas as pd
import pytest

import lossalloc
from benchmarks.simbench_year import pandapower_losses, simbench_year
from lossalloc.inputs.cases import load_net

pytestmark = pytest.mark.slow


def test_the_year_equals_pandapower_and_run_on_sampled_intervals(tmp_path):
    pytest.importorskip("simbench")
    case, profiles = simbench_year()
    statement = lossalloc.settle(case, profiles=profiles, output=tmp_path, method="itl", price=50)
    assert (statement.intervals, statement.complete, len(statement.months)) == (35136, True, 12)
    loss = statement.series["loss_mw"]
    rows = np.array([loss.argmin(), loss.argmax(), *np.random.default_rng(1).integers(len(loss), size=20)])
    np.testing.assert_allclose(loss[rows], pandapower_losses(case, profiles, rows)[0], atol=1e-5, rtol=0)

    net = load_net(case)
    for time in statement.series["time"][rows[:3]]:
        then = [("time", "==", time)]
        for header, (value,) in pd.read_parquet(profiles, filters=then).items():
            kind, index, quantity = header.split(".")
            net[kind].loc[int(index), quantity] = value
        stored = pd.read_parquet(tmp_path / "allocation", filters=then)["loss_mw"]
        expected = lossalloc.run(net, method="itl").allocation["loss_mw"]
        np.testing.assert_allclose(stored, expected, atol=1e-5, rtol=0)
