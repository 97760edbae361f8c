"""Cuervo Franco and Galiana's cases. test_reproduce.py checks the printed figures."""

from functools import cache

import pytest

import lossalloc
from tests.support.nets import CONFIGS, shipped


@cache
def result(case):
    return lossalloc.run(shipped("five-bus"), CONFIGS / f"cuervo-galiana-{case}.yaml")


def test_the_loss_matrix_holds_each_contracts_share():
    matrix = result("b").details["loss_matrix"].frame
    cells = {
        f"{seller}-{buyer}": matrix.loc[seller, f"to_{buyer}_mw"] for seller in "134" for buyer in "12345"
    }
    assert result("b").allocation.loss_mw.drop("pool").to_dict() == pytest.approx(cells)


def test_without_a_pool_there_is_no_price():
    assert "lambda_per_mwh" not in result("a").figures  # the paper prints 0
