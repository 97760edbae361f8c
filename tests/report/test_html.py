import json
import os
import re
import subprocess

import pytest

import lossalloc
from tests.report.samples import parsed, tool

PLOTS = {
    "table3": ["shares", "merit-order", "grid"],
    "dsi": ["shares", "loss-per-mwh", "grid-cost-per-mwh", "grid"],
    "buses": ["shares", "loss-per-mwh", "grid"],
    "comparison": ["methods", "grid"],
    "factors": ["grid"],
    "sweep": ["cost"],
    "year": ["time", "months", "grid"],
}
# Appended to a copy of the page, to report what the browser made of it.
MEASURE = """<script>
const box = element => element.getBoundingClientRect(), all = query => [...document.querySelectorAll(query)];
const outside = (a, b) =>
  a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1 || a.bottom > b.bottom + 1;
const found = {
  plots: all("svg").filter(svg => box(svg).width > 600 && box(svg).height > 150).length,
  clipped: all("svg text").filter(text => outside(box(text), box(text.ownerSVGElement)))
    .map(text => text.textContent),
  scrolling: all("html, section > .frame").filter(frame => frame.scrollWidth > frame.clientWidth + 1).length,
  requests: performance.getEntriesByType("resource").length,
  height: document.body.scrollHeight,
};
document.body.innerHTML = "<pre></pre>";
document.querySelector("pre").textContent = JSON.stringify(found);
</script>"""


def chromium(html, folder, *flags):
    (folder / "page.html").write_text(html, encoding="utf-8")
    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    command = [tool("chromium"), "--headless", "--no-first-run", *(f"--disable-{what}" for what in quiet)]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    command += [f"--user-data-dir={folder / 'profile'}", "--window-size=1200,900", *flags]
    page = (folder / "page.html").as_uri()
    return subprocess.run([*command, page], capture_output=True, check=True, timeout=300).stdout.decode()


def check_in_browser(html, folder):
    with_script = re.sub(r'<meta http-equiv="Content-Security-Policy"[^>]*>', "", html) + MEASURE
    (answer,) = parsed(chromium(with_script, folder, "--dump-dom")).texts("pre")
    found = json.loads(answer)
    assert found.pop("height") < 10_000
    assert found == {"plots": html.count("<svg"), "clipped": [], "scrolling": 0, "requests": 0}


@pytest.mark.parametrize("name", PLOTS)
def test_each_kind_of_result_has_its_plots_and_needs_nothing_else(page, name):
    root = parsed(page(name))
    ids = [element.attributes["id"] for element in root.all() if "id" in element.attributes]
    assert [each.removeprefix("plot-") for each in ids if each.startswith("plot-")] == PLOTS[name]
    assert len(ids) == len(set(ids))
    targets = re.findall(r'(?:href="|src="|url\()([^")]*)', page(name))
    assert all(target.startswith("data:") or target.removeprefix("#") in ids for target in targets)
    assert not re.search("<script|@import|https?:", page(name))


def test_the_tableau_has_the_figures_of_table_three(page):
    rows = {row[0]: row for row in parsed(page("table3")).by_id("table-tableau").rows()}
    assert rows["IGO's total"][7] == "80.00/26.09"
    assert rows["3"][:3] == ["3", "64.90", "IGO"]


def test_a_long_table_shows_its_largest_rows_and_folds_the_rest(sample, page):
    loss = sample("buses").allocation["loss_mw"]
    shown, folded = (table.rows() for table in parsed(page("buses")).by_id("table-allocation").all("table"))
    *largest, others, total = shown
    assert [row[0] for row in largest] == loss.abs().nlargest(20).index.tolist()
    assert others[0] == "280 others"
    assert float(others[-1]) == pytest.approx(loss[[row[0] for row in folded]].sum(), abs=0.005)
    assert float(total[-1]) == pytest.approx(sample("buses").total_loss_mw, abs=0.005)
    assert {row[0]: float(row[-1]) for row in largest + folded} == pytest.approx(loss.to_dict(), abs=0.005)


def test_table_and_top_choose_what_lies_open(sample):
    root = parsed(lossalloc.render(sample("table1"), "html", table="tableau", top=2))
    assert root.texts("h2") == ["Loss compensation tableau", "Terms", "Sources"]
    assert [row[0] for row in root.rows()[:3]] == ["1", "6", "4 others"]
    assert len(next(root.all("details")).rows()) == 4


def test_equal_results_give_equal_bytes(sample, page):
    assert lossalloc.render(sample("table3"), "html") == page("table3")


def test_a_year_stays_light(page):
    assert len(page("year")) < 250_000
    assert "Failed: 3 of 35,136 intervals" in page("year")


@pytest.mark.parametrize("name", ["table3", "buses", "comparison", "sweep", "year", "awkward buses"])
def test_a_browser_shows_it_whole(page, name, tmp_path):
    check_in_browser(page(name), tmp_path)


def test_a_long_table_prints_folded(page, tmp_path):
    chromium(page("buses"), tmp_path, f"--print-to-pdf={tmp_path / 'page.pdf'}")
    assert 2 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) <= 4


@pytest.mark.slow
def test_nine_thousand_buses_stay_light(tmp_path):
    html = lossalloc.render(lossalloc.run("case9241pegase", method="itl"), "html")
    assert html.count("<tr>") > 9241
    assert len(html) < 3_000_000
    check_in_browser(html, tmp_path)
