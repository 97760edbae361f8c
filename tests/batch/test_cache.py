"""The cache of compiled code, on a function that compiles in no time."""

import importlib.util
import sys

import numba
import pytest

SOURCE = """
from numba import njit
from lossalloc.grid.batch.compiled.cache import cached

@cached()
@njit
def doubled(x):
    return 2 * x
"""


@pytest.fixture
def is_loaded_from_cache(tmp_path, monkeypatch):
    (tmp_path / "entry.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def call_afresh():
        spec = importlib.util.spec_from_file_location("entry", tmp_path / "entry.py")
        monkeypatch.setitem(sys.modules, "entry", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.doubled(21) == 42
        return bool(module.doubled.stats.cache_hits)

    return call_afresh


def zeroed_machine_code(content):
    """It still unpickles, so numba alone would run it."""
    return content[:200] + bytes(200) + content[400:]


@pytest.mark.parametrize("damage", [zeroed_machine_code, lambda content: content[:-1], lambda _: b""])
def test_a_damaged_file_is_replaced(is_loaded_from_cache, tmp_path, damage):
    assert [is_loaded_from_cache(), is_loaded_from_cache()] == [False, True]
    (file,) = (tmp_path / "cache").rglob("*.nb?")
    file.write_bytes(damage(file.read_bytes()))
    assert [is_loaded_from_cache(), is_loaded_from_cache()] == [False, True]


def test_a_change_to_a_neighbouring_source_compiles_anew(is_loaded_from_cache, tmp_path):
    is_loaded_from_cache()
    (tmp_path / "neighbour.py").write_text("FACTOR = 3\n")
    assert [is_loaded_from_cache(), is_loaded_from_cache()] == [False, True]
