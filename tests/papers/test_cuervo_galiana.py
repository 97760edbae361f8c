"""Cuervo Franco and Galiana's Tables 2-5, on a network that is reconstructed from Table 2 alone."""

from functools import cache

import pandas as pd
import pytest

import lossalloc
from tests.support.nets import CONFIGS, shipped

MISPRINTS = {
    ("a", "bilateral_loss_mw", "all"): 54.2,  # printed 0, though there is no pool
    ("c", "loss_mw", "1-3"): -2.6,  # printed 2.6; bus 1's generation and the totals need the minus
}
each_case = pytest.mark.parametrize("case", "abcd")


@cache
def result(case):
    return lossalloc.run(shipped("five-bus"), CONFIGS / f"cuervo-galiana-{case}.yaml")


def printed(case, quantity):
    rows = pd.read_csv(CONFIGS / f"published/cuervo-galiana-{case}.csv", dtype={"of": str})
    rows = rows[rows.quantity == quantity]
    return {of: MISPRINTS.get((case, quantity, of), x) for of, x in zip(rows.of, rows.printed, strict=True)}


@each_case
def test_loss_matrix(case):
    expected, matrix = printed(case, "loss_mw"), result(case).details["loss_matrix"].frame
    cells = {
        f"{seller}-{buyer}": matrix.loc[seller, f"to_{buyer}_mw"] for seller in "134" for buyer in "12345"
    }
    assert cells == pytest.approx(expected, abs=0.2)
    assert result(case).allocation.loss_mw.drop("pool").to_dict() == pytest.approx(cells)


@each_case
@pytest.mark.parametrize("column", ["bilateral_mw", "pool_mw"])
def test_generation(case, column):
    generation = result(case).details["generation"].frame[column]
    assert generation.to_dict() == pytest.approx(printed(case, column), abs=0.6)


@each_case
@pytest.mark.parametrize("quantity", ["total_loss_mw", "pool_loss_mw", "bilateral_loss_mw"])
def test_totals(case, quantity):
    totals = {"total_loss_mw": result(case).total_loss_mw, **result(case).figures}
    assert totals[quantity] == pytest.approx(printed(case, quantity)["all"], abs=0.25)


@pytest.mark.parametrize("case", "bcd")
def test_pool_price(case):
    price = result(case).figures["lambda_per_mwh"]
    assert price == pytest.approx(printed(case, "lambda_per_mwh")["all"], abs=0.05)


def test_without_a_pool_there_is_no_price():
    assert "lambda_per_mwh" not in result("a").figures  # the paper prints 0
