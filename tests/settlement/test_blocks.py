"""What a block of intervals must get right: bids that vary, the metered loss, elements, and lone failures."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import lossalloc
from lossalloc.methods.registry import METHODS
from tests.settlement.example import in_interval, settled
from tests.support.nets import ring

TRADE = {"id": "T1", "mw": 40, "sellers": "C", "buyers": "D"}
BIDS = [{"id": "near", "bus": "B", "price": 30, "max_mw": 9}, {"bus": "D", "price": 45, "max_mw": 9}]
LOADS = {"load.0.p_mw": [50, 31.5, 64, 20]}


@pytest.fixture(autouse=True)
def long_chunks(monkeypatch):
    monkeypatch.setattr("lossalloc.settlement.job.FEWEST_CHUNKS", 1)


def in_march(folder, *arguments, **more):
    return settled(folder, *arguments, start="2024-03-01", step="1h", **more)


def runs(net, spec, **arguments):
    return [lossalloc.run(*in_interval(net, spec, LOADS, row), **arguments) for row in range(4)]


def test_bids_change_by_interval(tmp_path):
    offers = {"bid.near.price": [30, 60, -5, 31], "bid.near.max_mw": [9, 9, 0.01, 0]}
    statement = in_march(tmp_path, ring(), {"transactions": [TRADE], "bids": BIDS}, LOADS | offers)
    expected = []
    for row, (price, size) in enumerate(zip(*offers.values(), strict=True)):
        spec = {"transactions": [TRADE], "bids": [BIDS[0] | {"price": price, "max_mw": size}, BIDS[1]]}
        expected.append(lossalloc.run(*in_interval(ring(), spec, LOADS, row)).compensation)
    np.testing.assert_allclose(statement.series["igo_price"], [c.price for c in expected], rtol=1e-6)
    accepted = sum(c.bids["accepted_mw"] for c in expected)
    np.testing.assert_allclose(statement.compensation.bids["accepted_mwh"], accepted, atol=1e-6)
    mean_paid = sum(c.bids["payment"][0] for c in expected) / accepted[0]
    assert list(statement.compensation.bids["price"]) == pytest.approx([mean_paid, 45], rel=1e-6)


@pytest.mark.parametrize(
    ("column", "values", "message"),
    [
        ("bid.naer.price", [1, 2], "no bid with the id 'naer'.*'near'"),
        ("bid.near.max_mw", [1, -2], "negative"),
    ],
)
def test_bad_columns_for_bids(tmp_path, column, values, message):
    with pytest.raises(lossalloc.InputError, match=message):
        in_march(tmp_path, ring(), {"transactions": [TRADE], "bids": BIDS}, {column: values})


@pytest.mark.parametrize("method", ["tracing", "physical-flow", "shapley"])
def test_the_metered_loss_is_billed_in_the_models_proportions(tmp_path, method):
    spec, metered = {"transactions": [TRADE], "price": 10}, np.array([1.5, 1.0, 2.0, 1.25])
    statement = in_march(tmp_path, ring(), spec, LOADS | {"metered_loss_mw": metered}, method=method)
    each = runs(ring(), spec, method=method)
    expected = sum(
        r.allocation["loss_mw"] * mw / r.total_loss_mw for r, mw in zip(each, metered, strict=True)
    )
    np.testing.assert_allclose(statement.allocation["loss_mwh"], expected, atol=1e-6)
    assert (statement.total_loss_mwh, statement.metered_loss_mwh) == pytest.approx((5.75, 5.75))
    assert statement.model_loss_mwh == pytest.approx(sum(r.total_loss_mw for r in each))
    assert (statement.total_cost, statement.unallocated_mwh) == (57.5, 0)


def test_the_igo_buys_the_metered_loss(tmp_path):
    spec = {"transactions": [TRADE], "bids": BIDS}
    statement = in_march(tmp_path, ring(), spec, LOADS | {"metered_loss_mw": [2] * 4})
    bought = statement.compensation.transactions["igo_mwh"]["T1"]
    assert bought == pytest.approx(statement.allocation["loss_mwh"]["T1"])


def test_a_metered_loss_far_from_the_models_gets_a_note(tmp_path):
    statement = in_march(tmp_path, ring(), {}, LOADS | {"metered_loss_mw": [1.5, 1200, 1900, 1]})
    (note,) = [note for note in statement.notes if note.startswith("First at")]
    assert note.startswith("First at 2024-03-01T01:00:00: The metered loss is 1,200 MW")


def test_two_customers_at_one_bus_are_kept_apart(tmp_path):
    net = ring()
    pp.create_load(net, net.load.bus[0], 7, 1, name="mill")
    statement = in_march(tmp_path, net, {"price": 10}, LOADS, by="element")
    expected = sum(run.allocation["loss_mw"] for run in runs(net, {}, by="element"))
    pd.testing.assert_series_equal(statement.allocation["loss_mwh"], expected, check_names=False, atol=1e-6)
    assert statement.due["amount"]["load.mill"] == pytest.approx(10 * expected["load.mill"], abs=0.011)
    assert round(statement.zones["cost"].sum(), 2) == statement.total_cost
    with pytest.raises(lossalloc.InputError, match="by transaction, not by 'element'"):
        in_march(tmp_path, net, {"transactions": [TRADE]}, LOADS, by="element")


@pytest.mark.parametrize("takes_blocks", [False, True])
def test_a_method_that_refuses_one_interval_fails_that_alone(tmp_path, monkeypatch, takes_blocks):
    zbus = METHODS["zbus"]

    def choosy(study, options):
        if np.isclose(study.state.element_mva.real, -64).any():
            raise lossalloc.InputError("not 64 MW")
        return zbus.allocate(study, options)

    monkeypatch.setitem(METHODS, "zbus", replace(zbus, allocate=choosy, takes_blocks=lambda *_: takes_blocks))
    statement = in_march(tmp_path, ring(), {}, LOADS, method="zbus")
    assert [(f.time[11:16], f.cause) for f in statement.failed_intervals] == [("02:00", "not 64 MW")]
    monkeypatch.setitem(METHODS, "zbus", zbus)
    each = runs(ring(), {}, method="zbus")
    expected = sum(each[row].allocation for row in (0, 1, 3))
    np.testing.assert_allclose(statement.allocation["loss_mwh"], expected["loss_mw"], atol=1e-6)
    np.testing.assert_allclose(statement.factors["load_mwh"], expected["load_mw"], atol=1e-6)
    assert pd.read_parquet(tmp_path / "out" / "allocation")["time"].nunique() == 3
