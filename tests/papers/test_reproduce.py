"""`make reproduce` must fail when a figure is off. CI runs it in full beside the tests."""

import pytest
from click.testing import CliRunner

from reproduce.__main__ import main
from reproduce.findings import Finding, approximate, matches, misprint, not_reproducible
from reproduce.papers import disfani


@pytest.mark.parametrize(
    ("ours", "claim", "holds"),
    [
        (5.04, matches(0.05), True),
        (5.06, matches(0.05), False),
        (None, matches(0.05), False),
        (5.6, approximate(0.5, "why"), False),
        (2.0, misprint(2, 0.05, "why"), True),
        (5.0, misprint(2, 0.05, "why"), False),
        (None, not_reproducible("why"), True),
    ],
)
def test_verdicts(ours, claim, holds):
    assert Finding("Table", "figure", 5.0, ours, claim).holds is holds


def test_a_figure_that_is_off_fails_the_run_and_is_marked(tmp_path, monkeypatch):
    printed = [("V", "loss_mw", "A", 2.2), ("V", "loss_mw", "B", 2.51)]
    monkeypatch.setattr(disfani, "printed_figures", lambda name: printed)
    done = CliRunner().invoke(main, ["disfani", "-o", str(tmp_path)])
    assert done.exit_code == 1
    assert "Table V, Shapley, A, MW: printed 2.2" in done.stderr
    rows = [line for line in (tmp_path / "disfani.md").read_text("utf-8").splitlines() if "| Shapley" in line]
    assert [row.split("|")[-2].strip() for row in rows] == ["FAILS", "matches"]
