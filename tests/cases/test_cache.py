"""A repeated run reads no case, and nothing that befalls the cache changes a result."""

import errno
import os
import shutil
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from lossalloc.inputs.cases import cache, load_case
from tests.cases.references import MATPOWER_DATA, SAMPLES, SHIPPED

CASE9 = (MATPOWER_DATA / "case9.m").read_text()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, without_cache):
    monkeypatch.setenv("LOSSALLOC_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("LOSSALLOC_NO_CACHE")
    return tmp_path / "cache/grids"


@pytest.fixture
def stores(monkeypatch):
    """One item for each time that a case had to be read."""
    calls, store = [], cache._store
    monkeypatch.setattr(cache, "_store", lambda *given: calls.append(given) or store(*given))
    return calls


def printed(case):
    return lossalloc.render(lossalloc.run(case, method="pro-rata", by="element"), "json")


@pytest.mark.parametrize(
    "case",
    ["case9", SHIPPED / "ieee14.json", MATPOWER_DATA / "case_RTS_GMLC.m", *SAMPLES],
    ids=lambda case: getattr(case, "name", case),
)
def test_a_repeated_run_gives_the_same_bytes_without_reading(case, stores):
    assert printed(case) == printed(case)
    assert len(stores) == 1


def test_the_content_counts_and_not_the_name_or_the_time(saved, stores):
    first = lossalloc.run(path := saved("a.m", CASE9))
    assert lossalloc.run(saved("b.m", CASE9)).provenance.case == "b.m"
    assert len(stores) == 1
    stamp = path.stat().st_mtime_ns
    os.utime(saved("a.m", CASE9.replace("\t90\t30", "\t99\t30")), ns=(stamp, stamp))
    assert lossalloc.run(path).total_loss_mw != first.total_loss_mw
    with pytest.raises(lossalloc.InputError):
        load_case(saved("a.mat", CASE9))


def test_a_cgmes_folder_is_read_again_only_if_a_profile_changes(tmp_path, stores):
    with zipfile.ZipFile(SAMPLES[-1]) as archive:
        archive.extractall(model := tmp_path / "model")
    assert printed(model) == printed(model)
    with next(model.rglob("*.xml")).open("a") as profile:
        profile.write("\n")
    load_case(model)
    assert len(stores) == 2


def test_a_folder_of_results_does_not_hide_a_builtin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case9").mkdir()
    assert len(load_case("case9").grid.buses) == 9


def test_a_spec_leaves_no_trace_in_the_entry(stores):
    path = MATPOWER_DATA / "case118.m"
    limited = lossalloc.run(path, {"buses": "index", "power_flow": {"reactive_limits": True}})
    assert limited.total_loss_mw == pytest.approx(132.4807, abs=1e-4)
    assert lossalloc.run(path).total_loss_mw == pytest.approx(132.8629, abs=1e-4)
    assert len(stores) == 1


def test_notes_that_quote_a_file_do_not_serve_its_copy(saved):
    grid = load_case(saved("a.m", CASE9)).grid
    for name in ("north.m", "south.m"):
        reading = cache.Reading(grid, "", (f"{name} is odd.",))
        assert cache.cached("content", name, lambda given=reading: given).notes == reading.notes


def test_another_build_reads_again(saved, stores, monkeypatch):
    load_case(saved("a.m", CASE9))
    monkeypatch.setattr(cache, "build_digest", lambda: b"another")
    load_case(saved("a.m", CASE9))
    assert len(stores) == 2


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped", "swapped"])
def test_a_damaged_entry_is_rebuilt(saved, folder, damage):
    expected = printed(path := saved("a.m", CASE9))
    (entry,) = folder.iterdir()
    sound = entry.read_bytes()
    load_case(MATPOWER_DATA / "case14.m")
    (other,) = set(folder.iterdir()) - {entry}
    flipped = sound[:200] + bytes([sound[200] ^ 1]) + sound[201:]
    entry.write_bytes(
        {"empty": b"", "cut": sound[:-9], "flipped": flipped, "swapped": other.read_bytes()}[damage]
    )
    assert printed(path) == expected
    assert entry.read_bytes() == sound


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS])
def test_a_failed_write_changes_nothing_and_leaves_nothing(saved, folder, monkeypatch, code):
    expected = printed(path := saved("a.m", CASE9))
    shutil.rmtree(folder)
    monkeypatch.setattr(os, "fsync", Mock(side_effect=OSError(code, os.strerror(code))))
    assert printed(path) == expected
    assert not list(folder.iterdir())


def test_a_folder_that_cannot_be_made_changes_nothing(saved, folder):
    expected = printed(path := saved("a.m", CASE9))
    shutil.rmtree(folder.parent)
    folder.parent.write_text("in the way")
    assert printed(path) == expected


@pytest.mark.parametrize("limit", ["MOST_ENTRIES", "MOST_BYTES"])
def test_the_entries_used_longest_ago_go_and_other_files_stay(saved, folder, stores, monkeypatch, limit):
    first, second, third = (saved(f"{n}.m", f"{CASE9}\n% {n}") for n in range(3))
    for age, path in ((200, first), (100, second)):
        load_case(path)
        os.utime(stores[-1][0], (1e9 - age, 1e9 - age))
    monkeypatch.setattr(
        cache, limit, 2 if limit == "MOST_ENTRIES" else int(2.5 * stores[0][0].stat().st_size)
    )
    for name in ("mine.grid", ".0123456789ab.partial"):
        (folder / name).touch()
        os.utime(folder / name, (1, 1))
    load_case(first)
    load_case(third)
    assert set(folder.iterdir()) == {stores[0][0], stores[2][0], folder / "mine.grid"}


def test_parallel_readers_and_writers_that_evict_each_other(saved, monkeypatch):
    monkeypatch.setattr(cache, "MOST_ENTRIES", 1)
    grid = load_case(saved("a.m", CASE9)).grid

    def digest(number):
        return cache.cached(str(number), "a.m", lambda: cache.Reading(grid, str(number), ())).sha256

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(digest, [0, 1, 2] * 20)) == ["0", "1", "2"] * 20


def test_it_can_be_switched_off(saved, folder, monkeypatch):
    path = saved("a.m", CASE9)
    assert CliRunner().invoke(main, ["run", str(path), "--no-cache"]).exit_code == 0
    assert "LOSSALLOC_NO_CACHE" not in os.environ
    monkeypatch.setenv("LOSSALLOC_NO_CACHE", "1")
    load_case(path)
    assert not folder.parent.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has other folders and permissions")
def test_it_lies_in_the_users_cache_folder_and_is_private(saved, tmp_path, monkeypatch):
    monkeypatch.delenv("LOSSALLOC_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    load_case(saved("a.m", CASE9))
    assert (tmp_path / "lossalloc/grids").stat().st_mode & 0o777 == 0o700


def test_repeated_runs_and_matpower_files_import_no_large_library():
    known = [str(SHIPPED / "ieee118.json"), "case118"]
    for case in known:
        load_case(case)
    code = f"""
import sys, lossalloc
for case in {[*known, str(MATPOWER_DATA / "case118.m")]!r}:
    lossalloc.render(lossalloc.run(case, {str(SHIPPED.parent / "configs/ieee118.yaml")!r}))
large = "pandapower", "numba", "matplotlib", "scipy.optimize", "scipy.stats", "openpyxl", "jinja2"
print(*(name for name in large if name in sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []
