"""What is drawn is what the result says."""

import io
import os
import subprocess
import sys
from dataclasses import replace

import matplotlib
import numpy as np
import pandapower as pp
import pytest
from PIL import Image

import lossalloc
from lossalloc.report.plots.canvas import Canvas
from lossalloc.report.plots.catalogue import plots_of
from tests.support.nets import ROOT, ring, with_second_island


def drawn(result, key, top=0):
    canvas = Canvas(has_all_glyphs=True)
    next(plot for plot in plots_of(result, top) if plot.key == key).draw(canvas)
    return canvas.figure.axes


def labelled(axes, label):
    handles, labels = axes.get_legend_handles_labels()
    return handles[labels.index(label)]


def bars_by_row(axes):
    names = [label.get_text() for label in axes.get_yticklabels()]
    return dict(zip(names, sum(layer.datavalues for layer in axes.containers), strict=True))


def test_the_shares_and_the_others_add_up_to_the_loss(sample):
    result = sample("buses")
    loss = result.allocation["loss_mw"]
    largest, whole = map(bars_by_row, drawn(result, "shares", top=5))
    assert largest == pytest.approx(loss[loss.abs().nlargest(5).index].to_dict())
    assert sum(whole.values()) == pytest.approx(result.total_loss_mw)
    credited = loss.drop(list(largest)).loc[lambda rest: rest < 0]
    assert whole[f"{len(credited)} others, credited"] == pytest.approx(credited.sum())


def test_what_is_unallocated_has_a_bar(sample):
    (axes,) = drawn(sample("table3"), "shares")
    assert bars_by_row(axes)["Unallocated"] == pytest.approx(sample("table3").total_loss_mw - 343)


def test_a_credit_is_not_stacked_on_a_charge(sample):
    (axes,) = drawn(sample("dsi"), "shares")
    generation, load = (labelled(axes, side)[0] for side in ("Generation", "Load"))
    assert generation.get_width() < 0 < load.get_width()
    assert generation.get_x() == load.get_x() == 0


def test_each_method_has_its_own_marks(sample):
    (axes,) = drawn(sample("comparison"), "methods")
    assert axes.get_xlim()[0] < sample("comparison").loss_mw["bus"].min(axis=None) - 0.1
    for method in sample("comparison").methods.index:
        assert labelled(axes, method).get_xdata() == pytest.approx(
            sample("comparison").loss_mw["bus"][method]
        )


def test_the_merit_order_clears_where_the_need_meets_the_marginal_bid(sample):
    (axes,) = drawn(sample("table1"), "merit-order")
    need, price = labelled(axes, "Need").get_xdata()[0], labelled(axes, "Clearing price ρ").get_ydata()[0]
    assert need == pytest.approx(43.43 + 11.25 + 12.29 + 22.92)
    assert price == pytest.approx(20 * 1.09)
    x, y = labelled(axes, "Accepted").get_paths()[0].vertices.T
    assert abs(np.trapezoid(y, x)) == pytest.approx(sample("table1").compensation.payment)
    assert y[np.isclose(x, need)].max() == pytest.approx(price)
    assert [text.get_text() for text in axes.texts][:4] == ["54", "87", "46", "89"]


def test_the_cost_curve_marks_where_the_bids_fall_short(sample):
    money, _ = drawn(sample("sweep"), "cost")
    np.testing.assert_array_equal(
        labelled(money, "Payment to bidders").get_ydata(), sample("sweep").steps["payment"]
    )
    assert 40 < labelled(money, "The bids fall short").get_x() <= 60


@pytest.mark.parametrize("subject", ["loss", "grid_cost"])
def test_the_rates_are_shares_over_volumes(sample, subject):
    rows = sample("dsi").allocation
    panels = drawn(sample("dsi"), f"{subject.replace('_', '-')}-per-mwh")
    for side, axes in zip(["generation", "load"], panels, strict=True):
        active = rows[rows[f"{side}_mw"] > 0]
        share = active[f"{side}_loss_mw" if subject == "loss" else f"{side}_grid_cost"]
        assert [label.get_text() for label in axes.get_xticklabels()] == active.index.tolist()
        assert axes.containers[0].datavalues == pytest.approx(share / active[f"{side}_mw"])


def test_a_year_keeps_its_peak_and_its_failures(sample):
    (axes,) = drawn(sample("year"), "time")
    assert max(path.vertices[:, 1].max() for path in labelled(axes, "Lowest to highest").get_paths()) == 95
    failed = labelled(axes, "Failed: 3 of 35,136 intervals").get_xdata()
    assert np.datetime_as_string(failed, "D").tolist() == ["2024-02-22", "2024-11-08"]
    first_day = sample("year").series["loss_mw"][:96].mean()
    assert labelled(axes, "Mean by day").get_ydata()[0] == pytest.approx(first_day)


def test_each_bus_is_drawn_at_its_coordinates_in_the_colour_of_its_factor():
    net = ring()
    net.bus["geo"] = [f'{{"coordinates": [{n}, {n * n}], "type": "Point"}}' for n in range(5)]
    result = lossalloc.factors(net, reference="load")
    dots = drawn(result, "grid")[0].collections[0]
    x, y = dots.get_offsets().T
    assert (y == x * x).all()
    assert dots.get_array()[np.argsort(x)].tolist() == pytest.approx(result.factors["loss_factor"].tolist())


def one_bus():
    net = pp.create_empty_network()
    pp.create_load(net, pp.create_bus(net, 110), 5)
    pp.create_ext_grid(net, 0)
    return net


def buying(losses, bids):
    trades = [
        {"id": f"T{n}", "mw": 5, "sellers": ends[0], "buyers": ends[1], "loss_mw": loss}
        for n, (ends, loss) in enumerate(losses.items())
    ]
    return {
        "method": "given",
        "transactions": trades,
        "bids": [dict(zip(("bus", "price", "max_mw"), bid, strict=True)) for bid in bids],
    }


@pytest.mark.parametrize(
    ("case", "spec"),
    [
        (one_bus, None),
        (ring, buying({"AB": -1}, [("B", 20, 5)])),
        (ring, buying({"AB": 1}, [("B", -20, 0.5), ("C", 0, 0), ("D", 30, 1e9)])),
        (lambda: with_second_island(ring()), buying({"AB": 1, "XY": 2}, [("B", 20, 5), ("Z", 30, 5)])),
    ],
    ids=["no loss", "no need", "odd bids", "islands"],
)
def test_odd_results_are_drawn_without_a_warning(case, spec):
    result = lossalloc.run(case(), spec)
    plots = plots_of(result, 0)
    assert len(plots) >= 2
    assert all(plot.image("svg").count(b"<svg") == 1 for plot in plots)


@pytest.mark.parametrize("count", [1, 30, 2000])
@pytest.mark.parametrize("all_failed", [False, True])
def test_any_period_is_drawn_without_a_warning(sample, count, all_failed):
    series = sample("year").series[:count]
    series = series.assign(failed=True, loss_mw=np.nan) if all_failed else series
    assert ("Failed" in lossalloc.render(replace(sample("year"), series=series), "svg")) == all_failed


def test_the_callers_settings_neither_change_a_plot_nor_are_changed(sample):
    plain = lossalloc.render(sample("awkward"), "png")
    assert Image.open(io.BytesIO(plain)).width == 1800
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        before = dict(dict.items(matplotlib.rcParams))  # reading the backend by its key would choose one
        assert lossalloc.render(sample("awkward"), "png") == plain
        assert dict(dict.items(matplotlib.rcParams)) == before


def test_a_letter_that_the_font_lacks_is_spelled_out():
    assert Canvas(has_all_glyphs=False).name("Київ 北") == "Київ [U+5317]"


def test_another_process_writes_the_same_bytes_quietly_and_without_pyplot(sample, tmp_path):
    code = (
        "import lossalloc, sys; result = lossalloc.read_statement(sys.argv[1]); lossalloc.render(result);"
        "assert not {'matplotlib', 'xlsxwriter'} & set(sys.modules);"
        "sys.stdout.buffer.write(lossalloc.render(result, 'html').encode());"
        "assert 'matplotlib.pyplot' not in sys.modules"
    )
    (tmp_path / "matplotlibrc").write_text("font.size: 30\nno.such.setting: 1\n")
    command = [sys.executable, "-c", code, ROOT / "tests/settlement/data/format-1"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"MATPLOTLIBRC": str(tmp_path)})
    assert done.stderr == b""
    assert done.stdout.decode() == lossalloc.render(sample("statement"), "html")
