"""Tao and Gross, "Transmission Loss Compensation in Multiple Transaction Networks".

test_reproduce.py checks the printed figures. Those here are worked out from the paper's data.
"""

import numpy as np
import pytest

import lossalloc
from tests.support.nets import CONFIGS, shipped


@pytest.fixture(scope="module")
def table1():
    return lossalloc.run(shipped("ieee118"), CONFIGS / "tao-gross-table1.yaml").compensation


@pytest.fixture(scope="module")
def table3():
    return lossalloc.run(shipped("ieee300"), CONFIGS / "tao-gross-table3.yaml").compensation


def test_table_1(table1):
    # The printed total at bus 46 is 20; its column adds up to 30.
    assert list(table1.bids.accepted_mw) == pytest.approx([20, 25, 30, 12.41, 0, 0, 0, 0], abs=0.005)
    assert (table1.payment, table1.surplus) == pytest.approx((1443.13, 516.47), abs=0.005)


def test_table_2(table1):
    own = table1.transactions.loc[["2", "3"]]
    # The printed 535.1 and 294 do not follow from the paper's own ζ and prices; these do.
    assert list(own.self_cost) == pytest.approx(
        [19.28 * (0.4 * 0.93 * 19 + 0.6 * 0.99 * 22.5), 10.14 * 0.95 * 27]
    )


def test_table_3_without_the_limit(table3):
    free = table3.without_limits
    assert list(free.bids.accepted_mw) == pytest.approx([20, 20, 170, 50, 80, 0, 9.61, 0, 0], abs=0.005)
    assert free.price == pytest.approx(22.825)


def test_table_3_with_the_limit(table3):
    assert list(table3.bids.accepted_mw) == pytest.approx([20, 20, 170, 50, 26.09, 0, 53.91, 0, 0], abs=0.005)
    assert table3.price == pytest.approx(23.286, abs=0.0005)


def test_figure_1_rises():
    steps = lossalloc.sweep(shipped("ieee300"), CONFIGS / "tao-gross-fig1.yaml").steps
    assert steps.feasible.all()
    assert steps.price.iloc[0] == pytest.approx(22.825)
    assert (np.diff(steps.payment) > -1e-9).all()
    assert steps.payment.iloc[-1] > 1.05 * steps.payment.iloc[0]


@pytest.mark.parametrize(
    ("case", "spec"),
    [
        ("ieee118", "ieee118"),
        ("ieee118", "tao-gross-table1"),
        ("ieee300", "ieee300"),
        ("ieee300", "tao-gross-table3"),
    ],
)
def test_refine_leaves_under_a_kilowatt_at_the_slack(case, spec):
    plain, refined = (
        lossalloc.run(shipped(case), CONFIGS / f"{spec}.yaml", options={"refine": refine}).compensation
        for refine in (False, True)
    )
    assert abs(refined.slack_residual_mw) < 0.001 < abs(plain.slack_residual_mw)


@pytest.mark.parametrize(("case", "count"), [("ieee118", 6), ("ieee300", 13)])
def test_our_transactions_carry_the_whole_dispatch(case, count):
    loss = lossalloc.run(shipped(case), CONFIGS / f"{case}.yaml").allocation.loss_mw
    assert len(loss) == count + 1
    assert loss["pool"] == pytest.approx(0, abs=1e-4)
