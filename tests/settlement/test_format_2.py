"""The folder format-2 is as the release that introduced it wrote it. Never write it again."""

import pandas as pd
import pytest

import lossalloc
from tests.settlement.small import DATA

STORED = DATA / "format-2"
CASE, SPEC, PROFILES = (DATA / f"three-buses.{ending}" for ending in ("m", "yaml", "csv"))


def test_it_opens_whole():
    statement = lossalloc.read_statement(STORED)
    assert (statement.intervals, statement.complete, statement.total_cost) == (3, False, 59.1)
    assert statement.due["amount"].to_dict() == {"North": 8.71, "pool": 44.42, "bid 0": -8.71}
    assert [check.name for check in statement.checks] == ["coverage", "reactive"]
    assert lossalloc.render(statement, "json") == (STORED / "statement.json").read_text()
    for format_ in ("table", "markdown", "latex", "html"):
        assert "8.71" in lossalloc.render(lossalloc.read_bill(STORED, "North"), format_)


def test_it_verifies():
    assert lossalloc.verify(STORED, CASE, SPEC, profiles=PROFILES, sample=None).verified


def test_a_revision_finds_the_one_changed_reading(tmp_path):
    """This holds only while fingerprints are taken as they were then."""
    corrected = pd.read_csv(PROFILES)
    corrected.loc[0, "load.0.p_mw"] = 80
    statement = lossalloc.settle(
        CASE, SPEC, profiles=corrected, output=tmp_path, timezone="Europe/Berlin", revises=STORED
    )
    assert (statement.revision.changed_terms, statement.revision.unchanged_months) == ((), ("2024-02",))
    assert len(statement.changed_intervals) == 1
    assert set(statement.adjustments["month"]) == {"2024-01"}
    assert statement.adjustments["amount"].sum() == pytest.approx(statement.due["amount"].sum() - 44.42)
