"""Ebrahimi and Ehsan, Tables III and IV, on the reconstructed cases."""

import pandas as pd
import pytest

import lossalloc
from tests.support.nets import CASES, CONFIGS


def printed(table):
    path = CONFIGS / f"published/ebrahimi-table{table}.csv"
    return pd.read_csv(path, dtype={"bus": str}).set_index("bus")


@pytest.fixture(scope="module")
def comparison():
    methods = "current-projection,zbus,pro-rata,pro-rata-current,tracing,itl"
    case, spec = CASES / "ieee14-ebrahimi.json", CONFIGS / "ebrahimi-table4.yaml"
    return lossalloc.compare(case, spec, methods=methods)


def test_the_state_is_the_printed_one(comparison):
    assert comparison.total_loss_mw == pytest.approx(13.5, abs=0.05)
    for column in ("generation_mw", "load_mw"):
        assert comparison.cost["bus"][column].to_dict() == pytest.approx(
            printed(4)[column].to_dict(), abs=0.1
        )


def test_the_proposed_column_does_not_follow_from_the_equations(comparison):
    """tests/methods/test_circuit_methods.py holds the method to eqs. 1-13."""
    assert comparison.cost["bus"].loc["1", "current-projection"] - printed(4).loc["1", "proposed"] > 150


def test_the_itl_column_follows_from_no_reference():
    """Whatever the reference, the load with the highest marginal loss pays the highest rate."""
    table = printed(4).query("generation_mw == 0 and load_mw > 1")
    marginal = -lossalloc.factors(CASES / "ieee14-ebrahimi.json").factors["itl"][table.index]
    assert marginal.idxmax() == (table["itl"] / table["load_mw"]).idxmin() == "14"


def test_khorasan_runs_with_half_the_printed_loss():
    case, spec = CASES / "khorasan.json", CONFIGS / "khorasan.yaml"
    result = lossalloc.compare(case, spec, methods="current-projection,zbus", options={"reconcile": "none"})
    shares = result.loss_mw["bus"]
    assert set(shares.index) == set(printed(3).index)
    assert shares[["current-projection", "zbus"]].sum().tolist() == pytest.approx([4.88, 4.88], abs=0.005)
    assert printed(3).sum().tolist() == pytest.approx([9.22, 9.22])
