"""A name is the same text in every format, as told by a real reader of that format."""

import csv
import io
import re
import unicodedata
from xml.etree import ElementTree

import openpyxl
import pandapower as pp
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import lossalloc
from lossalloc.cli import main
from lossalloc.report.cells import printable
from lossalloc.report.formats.csv import to_csv
from lossalloc.report.formats.html import to_html
from lossalloc.report.formats.markdown import to_markdown
from lossalloc.report.formats.terminal import to_terminal
from lossalloc.report.formats.xlsx import to_xlsx
from tests.report.samples import NAMES, awkward_case, document_of, parsed

SHOWN = list(NAMES.values())
MARKDOWN = MarkdownIt("commonmark", {"html": True}).enable(["table", "strikethrough"])
PIECES = [*"\\`*_[]()<>|&~$#!@-+=.:;,\"' 1aé\x1b\n\t\x00\ud800", "&lt;", "<!--", "<r>", "</r>", "1.", "---"]
any_name = (
    st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join).filter(lambda s: s == s.strip())
)
quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def control_codes(text):
    return {c for c in text if unicodedata.category(c) in ("Cc", "Cs") or c == "\u202e"} - {"\n"}


@pytest.mark.parametrize("format", ["table", "markdown", "latex", "csv", "json", "svg"])
@pytest.mark.parametrize("name", ["awkward", "awkward buses"])
def test_no_text_format_holds_a_control_code(sample, name, format):
    assert not control_codes(lossalloc.render(sample(name), format))


def test_the_terminal_keeps_one_row_for_each_name(sample):
    lines = lossalloc.render(sample("awkward"), table="allocation").splitlines()
    first = next(n for n, line in enumerate(lines) if line.startswith(SHOWN[0]))
    assert [line.rpartition("  ")[0].rstrip() for line in lines[first : first + len(SHOWN)]] == SHOWN


def test_html_shows_each_name(page):
    root = parsed(page("awkward buses"))
    assert [row[0] for row in root.by_id("table-allocation").rows()] == [*SHOWN, "Total"]
    assert f"bus {SHOWN[0]}" in root.texts("dd")
    assert f"Area {SHOWN[1]}" in root.texts("th")
    assert not list(root.all("b", "i", "u", "r", "script"))
    assert not control_codes(page("awkward buses"))


def test_svg_shows_each_name(sample):
    root = ElementTree.fromstring(lossalloc.render(sample("awkward"), "svg"))
    texts = {element.text for element in root.iterfind(".//{*}text")}
    assert {name for name in SHOWN if len(name) < 29} <= texts
    assert "W" * 14 + "…" + "W" * 13 in texts


def test_markdown_shows_each_name(sample):
    root = parsed(MARKDOWN.render(lossalloc.render(sample("awkward"), "markdown", table="allocation")))
    assert [row[0] for row in root.rows()] == [*SHOWN, "Unallocated", "Total"]


def test_csv_marks_what_a_spreadsheet_would_run(sample):
    rows = list(csv.reader(io.StringIO(lossalloc.render(sample("awkward"), "csv", table="allocation"))))
    marked = {"=1+1": "'=1+1", "@home": "'@home", "-5": "'-5"}
    assert [row[0] for row in rows[1:]] == [marked.get(name, name) for name in SHOWN]


def test_xlsx_holds_each_name_as_text(sample):
    book = openpyxl.load_workbook(io.BytesIO(lossalloc.render(sample("awkward"), "xlsx")))
    cells = book["allocation"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(name, "s") for name in SHOWN]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


@quick
@given(any_name)
def test_any_name_anywhere_in_markdown(name):
    root, shown = parsed(MARKDOWN.render(to_markdown(document_of(name)))), printable(name)
    assert root.texts("h1", "h2") == [shown, shown]
    assert root.texts("li") == [f"{shown}: {shown}"]
    assert root.rows() == [[shown, "-1.5"], [shown, "2.0"]]
    assert root.texts("p") == [f"Note: {shown}", shown]


@settings(quick, max_examples=40)
@given(any_name)
def test_any_name_anywhere_in_html(name):
    root, shown = parsed(to_html(document_of(name), [], 0)), printable(name)
    assert root.texts("h1", "h2", "dt", "dd") == [shown] * 4
    assert root.rows() == [[shown, "-1.5"], [shown, "2.0"]]
    assert root.texts("p") == [f"Note: {shown}", shown]


@settings(quick, max_examples=40)
@given(any_name)
def test_any_name_anywhere_in_xlsx(name):
    book, shown = openpyxl.load_workbook(io.BytesIO(to_xlsx(document_of(name)))), printable(name)
    assert list(book["only"].values) == [(shown, "mw"), (shown, -1.5)]
    assert list(book["about"].values)[:3] == [(shown, None), (shown, shown), ("Note", shown)]
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]


@quick
@given(any_name)
def test_any_name_anywhere_on_the_terminal_and_in_csv(name):
    assert not control_codes(to_terminal(document_of(name)))
    for separator in ",;":
        for row in csv.reader(io.StringIO(to_csv(document_of(name))), delimiter=separator):
            assert not [cell for cell in row if re.match(r"\s*[-=+@]", cell) and cell != "-1.5"]


def test_messages_and_the_starter_spec_hold_no_control_code(tmp_path):
    case, spec = tmp_path / "grid\x1b[2J.json", tmp_path / "spec.yaml"
    pp.to_json(awkward_case(), str(case))
    spec.write_text('transactions: [{id: "a\\e[31m", mw: 1, sellers: "red\\e[32m", buyers: "007"}]')
    # With colour on, as on a terminal: click would otherwise strip the codes itself.
    refused = CliRunner().invoke(main, ["run", str(case), str(spec)], color=True)
    assert refused.exit_code == 2
    assert r"red\x1b[32m" in refused.stderr
    starter = CliRunner().invoke(main, ["init", str(case), "--from-pool", "ebe"], color=True)
    assert starter.exit_code == 0
    assert not control_codes(refused.output + starter.output)
