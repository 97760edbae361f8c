import pytest

import lossalloc
from tests.settlement.example import CASE, SPEC, WEEK


@pytest.fixture(scope="session")
def two_days(tmp_path_factory):
    """Of the example: the last day of January, and the first of February."""
    lines, path = WEEK.read_text().splitlines(keepends=True), tmp_path_factory.mktemp("days") / "days.csv"
    path.write_text("".join(lines[:1] + lines[49:97]))
    return path


@pytest.fixture(scope="session")
def unbroken(two_days):
    """The folder of those days, settled in one go in this process."""
    lossalloc.settle(CASE, SPEC, profiles=two_days, output=two_days.parent / "unbroken", workers=1)
    return two_days.parent / "unbroken"
