"""The folder: resuming it, guarding it, and opening it again."""

import errno
import os
import shutil
from dataclasses import fields, replace
from pathlib import Path

import pandas as pd
import pulp
import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from lossalloc.common.options import switch
from lossalloc.methods.registry import METHODS
from lossalloc.settlement.chunks import ChunkSettler
from tests.settlement.example import CASE, SPEC, checkpoints, contents, settled
from tests.support.nets import ring

DATA = Path(__file__).parent / "data"
STORED = DATA / "format-1"
LOADS = {"load.0.p_mw": [50, 40, 30, 20]}


@pytest.fixture
def settled_chunks(monkeypatch):
    numbers, settle = [], ChunkSettler.settle

    def counted(self, chunk):
        numbers.append(chunk.number)
        return settle(self, chunk)

    monkeypatch.setattr(ChunkSettler, "settle", counted)
    return numbers


def test_only_chunks_that_are_missing_or_damaged_are_settled_again(
    tmp_path, two_days, unbroken, settled_chunks
):
    folder = shutil.copytree(unbroken, tmp_path / "moved")
    (folder / "checkpoints/000001.json").unlink()
    (folder / "checkpoints/000003.json").write_text('{"files"')
    (folder / "allocation/000005.parquet").write_bytes(b"")
    (folder / "bids/000007.parquet").unlink()
    (leftover := folder / "bids/.0123456789ab.partial").touch()
    (own := folder / ".my-notes.partial").touch()
    lossalloc.settle(CASE, SPEC, profiles=two_days, output=folder, workers=1)
    assert settled_chunks == [1, 3, 5, 7]
    assert contents(folder) == contents(unbroken)
    assert own.exists()
    assert not leftover.exists()


@pytest.mark.parametrize("writes", [0, 1, 4, 11])
def test_a_full_disk(tmp_path, monkeypatch, settled_chunks, writes):
    left, fsync = iter(range(writes)), os.fsync

    def filling(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch, pytest.raises(lossalloc.InputError, match=r"No space left.*goes on"):
        patch.setattr(os, "fsync", filling)
        settled(tmp_path, ring(), {}, LOADS)
    with pytest.raises(lossalloc.InputError, match=r"not finished|no settlement"):
        lossalloc.read_statement(tmp_path / "out")
    finished = len(checkpoints(tmp_path / "out"))
    settled_chunks.clear()
    settled(tmp_path, ring(), {}, LOADS)
    assert settled_chunks == list(range(finished, 4))
    (tmp_path / "again").mkdir()
    settled(tmp_path / "again", ring(), {}, LOADS)
    assert contents(tmp_path / "out") == contents(tmp_path / "again" / "out")


def test_a_solver_that_cannot_run_fails_no_interval(tmp_path, monkeypatch):
    def without_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    trade = {"id": "T", "mw": 20, "sellers": "C", "buyers": "D"}
    spec = {"transactions": [trade], "bids": [{"bus": "B", "price": 30, "max_mw": 9}]}
    with monkeypatch.context() as patch, pytest.raises(lossalloc.LossallocError, match="No space left"):
        patch.setattr(pulp.LpProblem, "solve", without_space)
        patch.setattr("lossalloc.compensation.purchase.MOST_BIDS", 0)
        settled(tmp_path, ring(), spec, LOADS)
    assert settled(tmp_path, ring(), spec, LOADS).complete


def test_every_changed_input_is_noticed_and_nothing_is_touched(tmp_path):
    given = {"net": ring(), "spec": {"zones": {"Z": ["A"]}}, "columns": LOADS}
    settled(tmp_path, **given)
    before, other = contents(tmp_path / "out"), ring()
    other.line.loc[0, "length_km"] += 1
    (limited := ring()).user_pf_options["enforce_q_lims"] = True
    for name, change in {
        "case": {"net": other},
        "case.*": {"net": limited},
        "spec": {"spec": {"zones": {"Z": ["B"]}}},
        "profiles": {"columns": {"load.0.p_mw": [50, 40, 30, 21]}},
        "method": {"method": "zbus"},
        "options": {"options": {"netting": False}},
        "price": {"price": 3},
        "reference": {"reference": "load"},
        "timezone": {"timezone": "Asia/Tokyo"},
    }.items():
        with pytest.raises(lossalloc.InputError, match=f"Changed since then: {name}.* new folder"):
            settled(tmp_path, **given | change)
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize("name", ["out", "out/thesis.tex", "out/settlement.json", "out/statement.json"])
def test_what_belongs_to_the_user_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("{}")
    with pytest.raises(lossalloc.InputError, match=r"file|no settlement"):
        settled(tmp_path, ring(), {}, LOADS)
    assert {p for p in tmp_path.rglob("*") if p.is_file()} == {tmp_path / name, tmp_path / "profiles.csv"}
    assert (tmp_path / name).read_text() == "{}"


@pytest.mark.parametrize("price", [None, 40])
def test_a_folder_gives_back_the_statement(tmp_path, price):
    made = settled(tmp_path, ring(), {}, {"load.0.p_mw": [50, 9000, 20]}, timezone="Asia/Tokyo", price=price)
    read = lossalloc.read_statement(tmp_path / "out")
    for field in fields(made):
        first, second = getattr(made, field.name), getattr(read, field.name)
        if field.name == "series":  # pandas has two kinds of time zone
            assert first.to_csv() == second.to_csv()
        elif isinstance(first, pd.DataFrame):
            pd.testing.assert_frame_equal(first, second, check_exact=True)
        elif field.name == "grid":
            assert repr(first) == repr(second)
        else:
            assert first == second


def test_the_day_of_a_clock_change_has_25_hours(tmp_path):
    times = pd.date_range("2024-10-27", "2024-10-27 23:00", freq="h", tz="Europe/Berlin")
    (tmp_path / "p.csv").write_text("time;price\n" + "".join(f"{t:%d.%m.%Y %H:%M};1,5\n" for t in times))
    statement = lossalloc.settle(
        ring(), profiles=tmp_path / "p.csv", output=tmp_path / "out", timezone="Europe/Berlin"
    )
    assert statement.total_loss_mwh == pytest.approx(25 * lossalloc.run(ring()).total_loss_mw)
    assert (statement.start, statement.end) == ("2024-10-27T00:00:00+02:00", "2024-10-28T00:00:00+01:00")


def test_report_prints_the_stored_json(unbroken):
    done = CliRunner().invoke(main, ["report", str(unbroken), "--format", "json"])
    assert done.stdout == (unbroken / "statement.json").read_text()


def settle_as_stored(folder):
    case, spec, profiles = (DATA / f"three-buses.{ending}" for ending in ("m", "yaml", "csv"))
    return lossalloc.settle(case, spec, profiles=profiles, output=folder, timezone="Europe/Berlin")


@pytest.fixture
def later_release(monkeypatch):
    """Other code, in which the method has one more option."""
    method = METHODS["physical-flow"]
    monkeypatch.setitem(
        METHODS, method.name, replace(method, options=(*method.options, switch("new", True, "")))
    )
    monkeypatch.setattr("lossalloc.settlement.storage.folder.code_digest", lambda: "later")


def test_after_an_upgrade_a_finished_folder_is_shown_as_it_is(tmp_path, later_release, settled_chunks):
    statement = settle_as_stored(shutil.copytree(STORED, tmp_path / "out"))
    assert statement.total_cost == lossalloc.read_statement(STORED).total_cost
    assert f"(version {statement.provenance.version}) made this folder: it is shown" in statement.notes[-1]
    assert not settled_chunks
    assert contents(tmp_path / "out") == contents(STORED)


def test_after_an_upgrade_an_unfinished_folder_is_settled_afresh(tmp_path, later_release, settled_chunks):
    folder = shutil.copytree(STORED, tmp_path / "out")
    (folder / "statement.json").unlink()
    shutil.copy(folder / "allocation/000000.parquet", folder / "allocation/000009.parquet")
    (own := folder / "allocation/mine.parquet").write_text("kept")
    assert "settled afresh" in settle_as_stored(folder).notes[-1]
    assert settled_chunks == [0, 1, 2]
    own.unlink()
    settle_as_stored(tmp_path / "new")
    assert contents(folder) == contents(tmp_path / "new")
    assert str(DATA) not in (folder / "statement.json").read_text()


def test_format_1_still_opens():
    """The folder is as the first release wrote it. Never write it again."""
    statement = lossalloc.read_statement(STORED)
    assert (statement.intervals, statement.complete) == (3, False)
    assert statement.total_cost == round(statement.allocation["cost"].sum(), 2) == 59.1
    assert list(statement.series["failed"]) == [False, True, False]
    assert statement.compensation.bids["payment"].sum() == statement.compensation.payment > 0
    assert list(statement.grid.label) == ["1", "2", "3"]
    for format_ in ("table", "markdown", "latex", "csv"):
        assert str(statement.allocation["cost"]["T1"]) in lossalloc.render(statement, format_)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("settlement.json", '{"format": 99, "inputs": {}}', "format 99, from a later lossalloc"),
        ("statement.json", "[]", "damaged"),
        ("intervals.parquet", "", "damaged"),
    ],
)
def test_a_folder_that_cannot_be_opened(tmp_path, name, text, message):
    (shutil.copytree(STORED, tmp_path / "out") / name).write_text(text)
    with pytest.raises(lossalloc.InputError, match=message):
        lossalloc.read_statement(tmp_path / "out")
