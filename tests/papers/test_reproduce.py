"""Every printed figure, by the claims in reproduce/papers/, and that a figure which is off fails."""

import pytest
from click.testing import CliRunner

from reproduce.__main__ import PAPERS, main
from reproduce.command import CommandLine
from reproduce.findings import Finding, approximate, matches, misprint, not_reproducible
from reproduce.papers import disfani


@pytest.mark.parametrize("paper", PAPERS)
def test_the_printed_figures(paper, tmp_path, monkeypatch):
    monkeypatch.setattr(CommandLine, "picture", lambda *_: None)
    findings = PAPERS[paper](CommandLine(tmp_path)).findings
    assert len(findings) > 30
    assert [finding for finding in findings if not finding.holds] == []


@pytest.mark.parametrize(
    ("ours", "claim", "verdict"),
    [
        (5.04, matches(1), "matches"),
        (5.06, matches(1), "FAILS"),
        (None, matches(1), "FAILS"),
        (float("nan"), matches(1), "FAILS"),
        (5.04, approximate(1, 0.5, "why"), "matches"),
        (5.06, approximate(1, 0.5, "why"), "approximate"),
        (5.6, approximate(1, 0.5, "why"), "FAILS"),
        (2.0, misprint(2, matches(1), "why"), "misprint"),
        (5.0, misprint(2, matches(1), "why"), "FAILS"),
        (None, not_reproducible("why"), "not reproducible"),
    ],
)
def test_verdicts(ours, claim, verdict):
    assert Finding("Table", "figure", 5.0, ours, claim).verdict == verdict


def test_a_figure_that_is_off_fails_the_run_and_is_marked(tmp_path, monkeypatch):
    printed = [("V", "loss_mw", "A", 2.2), ("V", "loss_mvar", "B", 10.725)]
    monkeypatch.setattr(disfani, "printed_figures", lambda name: printed)
    done = CliRunner().invoke(main, ["disfani", "-o", str(tmp_path)])
    assert done.exit_code == 1
    assert "Table V, Shapley, A, MW: printed 2.2" in done.stderr
    rows = [line for line in (tmp_path / "disfani.md").read_text("utf-8").splitlines() if "| Shapley" in line]
    assert [row.split("|")[-2].split()[0] for row in rows] == ["FAILS", "matches"]
