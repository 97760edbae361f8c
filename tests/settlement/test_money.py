"""Cents add up in every direction."""

import json
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from lossalloc.settlement.billing.cents import apportion
from tests.settlement.example import settled
from tests.support.nets import ring, shipped

AMOUNTS = st.floats(-1e9, 1e9) | st.floats(-0.02, 0.02) | st.just(0.0)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=12), elements=AMOUNTS))
def test_rounding_keeps_the_total_and_bills_nobody_for_nothing(amounts):
    cents = apportion(amounts)
    assert (cents == np.round(cents)).all()
    assert np.abs(cents.sum(axis=1) - 100 * amounts.sum(axis=1)).max() < 0.51
    assert np.abs(cents - 100 * amounts).max() < 1.001
    assert not cents[amounts == 0].any()
    np.testing.assert_array_equal([apportion(month[None])[0] for month in amounts], cents)


def test_each_group_adds_up_to_its_own_total():
    amounts, group = np.array([[0.334, 0.505, 0.333, 0.506, 0.333]]), np.array([0, 1, 0, 1, 0])
    assert apportion(amounts, np.array([[100.0, 101.0]]), group).tolist() == [[34, 50, 33, 51, 33]]


def total(rows, name="cost", **only):
    return sum(row[name] for row in rows if only.items() <= row.items())


def exact_statement(folder):
    return json.loads((folder / "statement.json").read_text(), parse_float=Decimal)


def assert_adds_up(statement):
    months = statement["months"]
    assert total(months) == statement["total_cost"]
    assert total(months, "unallocated_cost") == statement["unallocated_cost"]
    for table, key in (("allocation", "party"), ("owners", "owner"), ("zones", "zone")):
        rows, monthly = statement[table], statement[f"{table}_by_month"]
        assert all(row["cost"] * 100 % 1 == 0 for row in monthly)
        assert total(rows) + statement["unallocated_cost"] == statement["total_cost"]
        assert (
            abs(total(rows, "loss_mwh") + statement["unallocated_mwh"] - statement["total_loss_mwh"]) < 1e-6
        )
        for month in months:
            assert total(monthly, month=month["month"]) + month["unallocated_cost"] == month["cost"]
        for row in rows:
            assert total(monthly, **{key: row[key]}) == row["cost"]


@pytest.mark.parametrize("options", [{}, {"reconcile": "none"}])
def test_a_year_by_bus(tmp_path, options):
    random = np.random.default_rng(3)
    columns = {"load.2.p_mw": random.uniform(90, 200, 53), "price": random.uniform(-20, 150, 53)}
    spec = {"owners": {"A": ["gen.G1a", "load.L3"], "B": ["gen.G1c", "bus.23"]}}
    settled(tmp_path, shipped("rts24"), spec, columns, "2023-01-01", "7D", method="itl", options=options)
    statement = exact_statement(tmp_path / "out")
    assert len(statement["months"]) == 12
    assert bool(statement["unallocated_cost"]) == bool(options)
    assert_adds_up(statement)
    zone_of = {row["bus"]: row["zone"] for row in statement["factors"]}
    for zone in statement["zones"]:
        assert (
            total(r for r in statement["allocation"] if zone_of[r["party"]] == zone["zone"]) == zone["cost"]
        )


def test_transactions_and_their_compensation(unbroken):
    statement = exact_statement(unbroken)
    assert_adds_up(statement)
    assert len({statement[table][-1]["cost"] for table in ("allocation", "owners", "zones")}) == 1
    assert statement["owners"][1]["cost"] == total(statement["allocation"], party="Hydro")
    bought = statement["compensation"]
    assert total(bought["bids"], "payment") == bought["payment"] > 0
    assert total(bought["transactions"], "igo_cost") == bought["charges"]
    assert total(bought["months"], "surplus") == bought["surplus"] == bought["charges"] - bought["payment"]
    for month in bought["months"]:
        assert total(bought["bids_by_month"], "payment", month=month["month"]) == month["payment"]
        assert total(bought["transactions_by_month"], "igo_cost", month=month["month"]) == month["charges"]


def test_which_price_counts(tmp_path):
    def statement(name, spec, columns, **arguments):
        (tmp_path / name).mkdir()
        return settled(tmp_path / name, ring(), spec, {"load.0.p_mw": [50, 50]} | columns, **arguments)

    free = statement("none", {}, {})
    assert free.total_cost is None
    assert free.allocation["cost"].isna().all()
    for price, priced in [
        (1000, statement("spec", {"price": 1000}, {})),
        (2000, statement("column", {"price": 1000}, {"price": [1000, 3000]})),
        (500, statement("argument", {"price": 1000}, {"price": [1000, 3000]}, price=500)),
    ]:
        assert priced.total_cost == round(price * free.total_loss_mwh, 2)
