"""pdflatex compiles the output, and nothing sticks out of the page."""

import subprocess
from dataclasses import replace

import pytest

import lossalloc
from lossalloc.report.document import Column, Document, Table
from lossalloc.report.formats.latex import escape, to_latex
from tests.report.samples import NAMES, document_of, tool


def complaints(source, folder):
    (folder / "report.tex").write_text(source, encoding="utf-8")
    command = [tool("pdflatex"), "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "report"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=300)
    log = (folder / "report.log").read_text("latin-1")
    assert done.returncode == 0, log[-2000:]
    return [line for line in log.splitlines() if line.startswith(("Overfull \\hbox", "Missing character"))]


@pytest.mark.parametrize("name", ["table3", "comparison", "buses", "statement", "awkward", "awkward buses"])
def test_results_compile_and_fit(sample, name, tmp_path):
    assert complaints(lossalloc.render(sample(name), "latex"), tmp_path) == []


def test_awkward_names_compile_in_every_place(tmp_path):
    documents = [document_of(name) for name in [*NAMES, "[x]", "*", r"\input{other}", "^^5c", "", "W" * 400]]
    together = replace(
        documents[0],
        facts=[document.facts[0] for document in documents],
        tables=[document.tables[0] for document in documents],
        notes=[document.notes[0] for document in documents],
    )
    assert complaints(to_latex(together), tmp_path) == []


@pytest.mark.parametrize("fonts", ["lmodern.sty", "not-installed.sty"])
def test_every_letter_compiles(fonts, tmp_path):
    letters = [chr(code) for code in [*range(0x500), *range(0x2000, 0x2300), 0x1F600]]
    notes = ["".join(letters[n : n + 30]) for n in range(0, len(letters), 30)]
    source = to_latex(replace(document_of("name"), notes=notes))
    assert complaints(source.replace("lmodern.sty", fonts), tmp_path) == []


def test_a_table_too_wide_for_any_type_goes_on_below(tmp_path):
    columns = [Column("party", "Party"), *(Column(f"c{n}", f"Bus\n{n}", 2) for n in range(60))]
    table = Table("wide", "Wide", columns, [["Northern", *(-10_000.25 - n for n in range(60))]])
    source = to_latex(Document("Wide", [], [table], "wide"))
    assert source.count("Northern") == source.count(r"\begin{longtable}") > 1
    assert all(source.count(f"$-${10_000.25 + n:,}".replace(",", "{,}")) == 1 for n in range(60))
    assert complaints(source, tmp_path) == []


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("50% a_b", r"50\% a\_b"),
        ("a--b", "a{-}{-}b"),
        ("Łódź", "Łódź"),
        ("北", "{[}U+5317{]}"),
        ("ζ", r"$\zeta$"),
    ],
)
def test_escapes(name, source):
    assert escape(name) == source
