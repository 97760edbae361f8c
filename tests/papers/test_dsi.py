"""The paper on the differential slack-invariant method: Tables 1-3, and what it says of Figs. 2-7."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import lossalloc
from tests.support.nets import CONFIGS, shipped

PRINTED = pd.read_csv(CONFIGS / "published/dsi-tables.csv", dtype={"of": str})


def printed(table, quantity):
    return PRINTED.query("table == @table and quantity == @quantity").set_index("of").printed.to_dict()


@cache
def result(case, rule, **options):
    return lossalloc.run(shipped(case), CONFIGS / f"dsi-{case}-{rule}.yaml", options=options)


def charges(rule, **options):
    return result("rts24", rule, **options).details["charges"].frame


# The paper does not give its path in full, so the rows with steps are approximate.
@pytest.mark.parametrize(
    ("steps", "for_loss", "for_flow"), [(1, 0.0012, 0.0007), (10, 0.003, 0.003), (100, 0.003, 0.003)]
)
def test_table_1(steps, for_loss, for_flow):
    figures = result("rts24", "ebe", steps=steps).figures
    for name, within in [("loss_reconciliation_factor", for_loss), ("flow_reconciliation_factor", for_flow)]:
        assert figures[name] == pytest.approx(printed(1, name)[str(steps)], abs=within)


@pytest.mark.parametrize(("table", "rule"), [(2, "ebe"), (3, "psp")])
@pytest.mark.parametrize(("quantity", "within"), [("area_losses", 0.015), ("area_grid_costs", 0.02)])
def test_tables_2_and_3(table, rule, quantity, within):
    frame = result("rts96", rule).details[quantity].frame
    ours = {f"{payer} to {area}": frame.loc[payer, f"area {area}"] for payer in "123" for area in "123"}
    assert ours == pytest.approx(printed(table, quantity), abs=within)
    assert list(frame.sum()) == pytest.approx([1, 1, 1])


def test_integration_and_reconciliation_allocate_alike():
    once, integrated = (charges("ebe", steps=steps).filter(regex="loss_mw$") for steps in (1, 100))
    assert np.abs(once - integrated).max().max() < 0.05 * np.abs(once).max().max()


def test_southern_generators_are_paid_under_ebe_and_charged_under_psp():
    southern = ["1", "2", "7", "13"]
    ebe, psp = (charges(rule).generation_loss_mw for rule in ("ebe", "psp"))
    assert list(ebe.index[ebe < -1e-9]) == southern
    assert (psp[southern] > 0).all()


def test_grid_use_is_more_uniform_under_ebe_and_dearer_at_the_edge():
    ebe, psp = (charges(rule) for rule in ("ebe", "psp"))
    for column, peripheral in [("generation", ["1", "7", "18"]), ("load", ["1", "2", "7"])]:
        even, traced = (frame[f"{column}_grid_cost_per_mwh"] for frame in (ebe, psp))
        assert even.std() < traced.std()
        assert (even[peripheral] > traced[peripheral]).all()


def test_solutions_2_and_3_differ_little():
    seller, others = (result("rts24", "ebe", covered_by=who).allocation for who in ("seller", "others"))
    assert 0 < np.abs(seller.loss_mw - others.loss_mw).max() < 0.01 * seller.loss_mw.sum()
