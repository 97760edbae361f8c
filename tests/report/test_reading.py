"""What a reader gets: the answer first, in fitting units, and within the terminal's width."""

import csv
import io
import json
import re
import unicodedata
from dataclasses import replace

import openpyxl
import pandapower as pp
import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from lossalloc.report.reading import without_advice
from tests.report.samples import parsed
from tests.settlement.example import settled
from tests.support.nets import CASES, CONFIGS, ring

FOR_READING = ["table", "markdown", "latex", "html"]
FEEDER_SPEC = {
    "currency": "NOK",
    "issuer": "Fjord Nett",
    "price": 600,
    "method": "pro-rata",
    "transactions": [{"id": "Roof", "mw": 0.02, "sellers": 0, "buyers": 1}],
    "bids": [{"bus": 1, "price": 500, "max_mw": 0.05}],
}


def feeder():
    net = pp.create_empty_network()
    source, end = pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, source)
    pp.create_line(net, source, end, 0.2, "NAYY 4x150 SE")
    pp.create_load(net, end, 0.08)
    return net


@pytest.fixture(scope="module")
def small():
    return lossalloc.run(feeder(), FEEDER_SPEC)


def columns(line):
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line)


def figures(text):
    return set(re.findall(r"-?\d[\d,]*\.\d+", text))


@pytest.mark.parametrize(
    "name", ["table3", "dsi", "comparison", "sweep", "statement", "awkward", "awkward buses"]
)
def test_eighty_columns_lose_no_figure(sample, name):
    narrow, wide = (lossalloc.render(sample(name), width=width) for width in (80, None))
    assert max(map(columns, narrow.splitlines())) <= 80
    assert figures(narrow) == figures(wide)


def test_the_command_takes_the_width_from_the_terminal():
    command = ["run", str(CASES / "ieee118.json"), str(CONFIGS / "tao-gross-table1.yaml")]
    narrow, piped = (
        CliRunner().invoke(main, command, env={"COLUMNS": width}).stdout for width in ("80", None)
    )
    assert max(map(columns, narrow.splitlines())) <= 80 < max(map(columns, piped.splitlines()))


def test_the_answer_comes_first(small):
    net = feeder()
    pp.runpp(net, numba=False)
    loss, fed_in = 1000 * net.res_line.pl_mw.sum(), 1000 * net.res_ext_grid.p_mw.sum()
    lines = lossalloc.render(replace(small, notes=("Doubt.",))).splitlines()
    assert lines[1].endswith(
        f"{loss:.3f} kW in the AC power flow, {loss / fed_in:.2%} of the {fed_in:.2f} kW fed into the grid"
    )
    assert f"{0.6 * loss:.2f} NOK per hour" in lines[2]
    assert lines[3].startswith("Borne by:")
    assert lines.index("Note: Doubt.") < lines.index("Allocation by transaction")


@pytest.mark.parametrize("format", FOR_READING)
def test_a_report_names_its_issuer_its_inputs_and_its_terms(small, format):
    text = lossalloc.render(small, format).replace(r"\hspace{0pt}", "")
    origin = small.provenance
    assert all(
        word in text for word in ("Fjord Nett", "NOK", origin.version, origin.case_sha256, origin.spec_sha256)
    )
    assert " ".join(text.split()).count("independent grid operator") == 1
    assert "what one more MWh would cost it" in text


def test_a_small_grid_reads_in_kw_and_its_data_stays_in_mw(small):
    root, bid = parsed(lossalloc.render(small, "html")), small.compensation.bids.iloc[0]
    tableau = {row[0]: row for row in root.by_id("table-tableau").rows()}
    assert float(tableau["Roof"][1]) == pytest.approx(
        1000 * small.allocation.at["Roof", "loss_mw"], abs=0.005
    )
    assert float(tableau["Roof"][3]) == pytest.approx(1000 * bid["accepted_mw"], abs=0.005)
    assert [float(tableau[row][3]) for row in ("Δp max", "Price c")] == [50, 500]
    assert not [text for text in root.texts("th", "td") if re.search(r"MW\b", text)]
    rows = list(csv.DictReader(io.StringIO(lossalloc.render(small, "csv"))))
    assert float(rows[0]["bus_1_mw"]) == bid["accepted_mw"]
    sheet = openpyxl.load_workbook(io.BytesIO(lossalloc.render(small, "xlsx")))["allocation"]
    assert sheet["B2"].value == 0.02


def test_a_comparison_of_a_small_grid_is_in_kw():
    result = lossalloc.compare(feeder(), methods=["tracing", "zbus"])
    text = lossalloc.render(result)
    assert "Loss by bus, in kW" in text
    total = next(line for line in text.splitlines() if line.startswith("Total")).split()
    assert float(total[-1]) == pytest.approx(1000 * result.total_loss_mw, abs=0.005)


def test_thousands_are_grouped_for_readers_alone(sample):
    result = sample("table3")
    charges = result.compensation.charges
    assert f"{charges:,.2f}" in lossalloc.render(result)
    assert str(charges) in lossalloc.render(result, "csv")
    assert json.loads(lossalloc.render(result, "json"))["compensation"]["charges"] == charges > 1000


def test_a_page_leaves_out_what_tells_nothing(tmp_path):
    statement = settled(tmp_path, ring(), {"price": 50}, {"load.0.p_mw": [50.0, 40.0, 30.0]})
    page = lossalloc.render(statement, "html")
    assert not re.search(r"\(no (owner|zone)\)|plot-months", page)
    assert re.search('id="(table-[a-z]+)', page)[1] == "table-due"
    assert "(no owner)" in lossalloc.render(statement, table="owners")
    assert "Loss by month" in lossalloc.render(statement, "svg", plot="months")


def test_a_printed_report_gives_no_advice_for_the_command_line(sample):
    note = "The clock jumps by 1.5 h. Give --timezone UTC. It is billed twice. `lossalloc list` has more."
    assert without_advice(note) == "The clock jumps by 1.5 h. It is billed twice."
    assert "`" in sample("comparison").left_out["shapley"]
    assert "`" not in lossalloc.render(sample("comparison"), "html")
    assert "--top" not in lossalloc.render(sample("buses"), "markdown", top=5)
    assert "--top" in lossalloc.render(sample("buses"), top=None)


@pytest.mark.parametrize(("prefix", "called"), [("", "bus A"), ("Bus ", "Bus A")])
def test_the_head_says_bus_once_before_a_name(prefix, called):
    net = ring()
    net.bus["name"] = prefix + net.bus["name"]
    text = lossalloc.render(lossalloc.run(net))
    assert re.search(rf"Slack: +{called}\n", text)
    assert "bus Bus" not in text
