"""With compensation, refine, outages and failures together, no interval depends on how the others fared."""

import numpy as np
import pandas as pd
import pytest

import lossalloc
from lossalloc.inputs.cases import load_case
from lossalloc.settlement.chunks import ChunkSettler
from tests.settlement.example import checkpoints, contents
from tests.settlement.test_changing_grids import station

COUNT, COLLAPSED, SHORT = 48, [3, 20], [7, 30]
SPEC = {
    "schedule": "added",
    "price": 40,
    "options": {"refine": True},
    "power_flow": {"reactive_limits": True},
    "transactions": [
        {"id": "T", "mw": 20, "sellers": "A", "buyers": {"B": 0.5, "F": 0.5}},
        {"id": "U", "mw": 15, "sellers": "A", "buyers": "D", "compensation": {"E": 0.4, "igo": 0.6}},
    ],
    "bids": [{"id": bus, "bus": bus, "price": 20, "max_mw": 2} for bus in "BEF"],
    "limits": [{"from": "F", "to": "D", "headroom_mw": 0.1}],
}


def readings(has_faults=True):
    rng, hour = np.random.default_rng(0), np.arange(COUNT)
    columns = {"line.spur.in_service": 1 * (hour % 4 > 0), "line.1.in_service": 1 * (hour % 11 > 0)}
    columns["load.works.p_mw"] = rng.uniform(40, 80, COUNT)
    for bus in "BEF":
        columns[f"bid.{bus}.price"] = rng.integers(1, 4, COUNT) * 10.0
        columns[f"bid.{bus}.max_mw"] = np.where(np.isin(hour, SHORT) & has_faults, 0, 2.0)
    columns["load.works.p_mw"][COLLAPSED if has_faults else []] = 9000
    return pd.DataFrame(columns, pd.date_range("2024-01-31", periods=COUNT, freq="h", name="time"))


@pytest.fixture(scope="module")
def settle():
    case = load_case(station())

    def into(folder, workers=1, has_faults=True):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("lossalloc.settlement.job.FEWEST_CHUNKS", 4)
            profiles = readings(has_faults)
            return lossalloc.settle(case, SPEC, profiles=profiles, output=folder, workers=workers)

    return into


@pytest.fixture(scope="module")
def whole(settle, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    settle(folder)
    return folder


def test_two_workers(settle, whole, tmp_path):
    settle(tmp_path, workers=2)
    assert contents(tmp_path) == contents(whole)


def test_a_run_that_is_cut_short_after_every_chunk(settle, whole, tmp_path, monkeypatch):
    """Each chunk is thus settled by a worker that has solved nothing before."""
    settle_chunk, used = ChunkSettler.settle, []

    def only_once(settler, chunk):
        if settler in used:
            raise KeyboardInterrupt
        used.append(settler)
        return settle_chunk(settler, chunk)

    monkeypatch.setattr(ChunkSettler, "settle", only_once)
    for _ in checkpoints(whole)[1:]:
        with pytest.raises(KeyboardInterrupt):
            settle(tmp_path)
    settle(tmp_path)
    assert len(used) == 4
    assert contents(tmp_path) == contents(whole)


def test_failures_leave_their_neighbours_as_they_are(settle, whole, tmp_path):
    faulty, sound = lossalloc.read_statement(whole), settle(tmp_path, has_faults=False)
    is_kept = ~faulty.series["failed"].to_numpy()
    assert (list(np.flatnonzero(~is_kept)), sound.complete) == (sorted(COLLAPSED + SHORT), True)
    figures = ["loss_mw", "unsupplied_mw", "igo_price", "payment", "charges"]
    np.testing.assert_allclose(faulty.series[figures][is_kept], sound.series[figures][is_kept], atol=1e-5)
    kept = sound.series[figures][is_kept].sum()
    assert (faulty.total_loss_mwh, faulty.unsupplied_mwh) == pytest.approx(tuple(kept[figures[:2]]))
    assert faulty.compensation.payment == pytest.approx(kept["payment"], abs=0.02)
    assert faulty.compensation.transactions.notna().all(axis=None)
