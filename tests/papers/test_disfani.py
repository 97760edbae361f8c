"""Disfani et al., "Transmission Loss Allocation of Bilateral Contracts Using Load Flow Permutations
Average Method". The network's dispatch was fitted to case study 1, so case study 2 is a prediction.
"""

import pandas as pd
import pytest

import lossalloc
from tests.support.nets import CONFIGS, shipped

PRINTED = pd.read_csv(CONFIGS / "published/disfani-tables.csv").set_index(["table", "quantity", "of"]).printed
UNITS = ("mw", "mvar")


def run(study, method=None):
    return lossalloc.run(shipped("six-bus"), CONFIGS / f"disfani-case{study}.yaml", method=method)


def computed(result):
    rows, orders = result.allocation, result.details["orders"].frame
    figures = {}
    for unit in UNITS:
        figures |= {(f"loss_{unit}", party): value for party, value in rows[f"loss_{unit}"].items()}
        figures[f"loss_{unit}", "all"] = rows[f"loss_{unit}"].sum()
        for number, order in [(1, "A → B"), (2, "B → A")]:
            figures |= {(f"permutation_{number}_{unit}", p): orders.loc[order, f"{p}_{unit}"] for p in "AB"}
    return figures


def printed(table):
    return {(quantity, of): value for (name, quantity, of), value in PRINTED.items() if name == table}


def assert_matches(figures, expected, tolerance):
    expected = {key: value for key, value in expected.items() if not key[0].startswith("pro_rata")}
    assert {key: figures[key] for key in expected} == pytest.approx(expected, abs=tolerance)


def test_table_5():
    # The printed 5.52 is a misprint: its row must add up to 4.63.
    assert_matches(computed(run(1)), printed("V") | {("permutation_1_mw", "B"): 2.52}, 0.011)


def test_table_7():
    """The paper swaps A and B in permutation 2, and averages the swapped figures."""
    expected = printed("VII")
    for unit in UNITS:
        a, b = ((f"permutation_2_{unit}", party) for party in "AB")
        expected[a], expected[b] = expected[b], expected[a]
        for party in "AB":
            both = [expected[f"permutation_{number}_{unit}", party] for number in (1, 2)]
            expected[f"loss_{unit}", party] = sum(both) / 2
    assert_matches(computed(run(2)), expected, 0.011)


@pytest.mark.parametrize(("study", "table"), [(1, "V"), (2, "VII")])
def test_pro_rata_rows(study, table):
    rows = run(study, "pro-rata").allocation
    for unit in UNITS:
        expected = [PRINTED[table, f"pro_rata_{unit}", party] for party in "AB"]
        assert list(rows[f"loss_{unit}"][["A", "B"]]) == pytest.approx(expected, abs=0.011)
