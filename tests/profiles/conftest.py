import pytest

from lossalloc.inputs.profiles import open_profiles


@pytest.fixture
def open_csv(tmp_path):
    def open_csv(text, encoding="utf-8", source=None, **settings):
        (tmp_path / "p.csv").write_bytes(text.encode(encoding))
        return open_profiles(
            {"file": tmp_path / "p.csv", **source} if source else tmp_path / "p.csv", **settings
        )

    return open_csv
