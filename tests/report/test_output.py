"""The output flags of the command line."""

import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from tests.support.nets import CASES, CONFIGS, ROOT

FACTORS = ["factors", str(CASES / "five-bus.json")]


def invoke(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


@pytest.mark.parametrize(
    ("format", "start"),
    [("html", b"<!DOCTYPE html>"), ("svg", b"<?xml"), ("png", b"\x89PNG"), ("xlsx", b"PK")],
)
def test_a_file_and_a_pipe_get_the_same_bytes(format, start, tmp_path):
    path = tmp_path / f"result.{format.upper()}"
    assert invoke(*FACTORS, "-o", path).output == ""
    assert path.read_bytes().startswith(start)
    assert invoke(*FACTORS, "--format", format).stdout_bytes == path.read_bytes()


def test_plot_chooses_the_plot():
    case = ["run", CASES / "ieee118.json", CONFIGS / "tao-gross-table1.yaml", "--format", "svg"]
    assert "Merit order of the bids (ieee118.json, given)" in invoke(*case, "--plot", "merit-order").stdout
    refused = invoke(*case, "--plot", "merit-oder")
    assert refused.exit_code == 2
    assert "Did you mean 'merit-order'? It has shares, merit-order, grid." in refused.stderr


def test_a_stored_settlement_is_reported(tmp_path):
    invoke("report", ROOT / "tests/settlement/data/format-1", "-o", tmp_path / "report.html")
    assert "<h2>Loss over time</h2>" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--plot", "grid"], "holds no plot"),
        (["--format", "png", "--table", "factors"], "holds a plot, not a table"),
        (["--format", "json", "--table", "factors"], "JSON holds the whole result"),
        (["-o", "result.pdf"], "its name tells no format"),
    ],
)
def test_a_choice_that_cannot_be_met_is_refused_before_the_case_is_read(flags, message):
    refused = invoke("factors", "no-such-case.json", *flags)
    assert refused.exit_code == 2
    assert message in refused.stderr


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pseudo-terminal")
@pytest.mark.parametrize("format", ["png", "xlsx"])
def test_a_terminal_gets_no_binary_format(format):
    reader, terminal = os.openpty()
    with os.fdopen(reader, "rb"), os.fdopen(terminal, "wb") as screen:
        command = [sys.executable, "-m", "lossalloc", "factors", "no-such-case.json", "--format", format]
        done = subprocess.run(command, stdout=screen, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert f"a terminal cannot show {format}" in done.stderr


def test_the_terminal_leaves_out_a_table_on_request(sample):
    assert "by month and" not in lossalloc.render(sample("statement"))
    assert "by month and" in lossalloc.render(sample("statement"), table="owners_by_month")


def test_a_difference_has_a_page_but_no_plot(sample, tmp_path):
    lossalloc.write(sample("factors"), tmp_path / "a.json")
    difference = lossalloc.diff(tmp_path / "a.json", tmp_path / "a.json")
    assert "no difference" in lossalloc.render(difference, "html")
    with pytest.raises(lossalloc.InputError, match="nothing to plot"):
        lossalloc.render(difference, "png")
