import pytest


@pytest.fixture(autouse=True)
def without_cache(monkeypatch):
    """These tests are about the readers, so the readers must run."""
    monkeypatch.setenv("LOSSALLOC_NO_CACHE", "1")


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes under a file name, and give the path."""

    def save(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
