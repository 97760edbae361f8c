"""The paper on the differential slack-invariant method: what it says of Figs. 2-7."""

from functools import cache

import numpy as np
import pytest

import lossalloc
from tests.support.nets import CONFIGS, shipped


@cache
def result(case, rule, **options):
    return lossalloc.run(shipped(case), CONFIGS / f"dsi-{case}-{rule}.yaml", options=options)


def charges(rule, **options):
    return result("rts24", rule, **options).details["charges"].frame


@pytest.mark.parametrize("quantity", ["area_losses", "area_grid_costs"])
def test_each_area_is_paid_for_in_full(quantity):
    assert list(result("rts96", "psp").details[quantity].frame.sum()) == pytest.approx([1, 1, 1])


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


def test_grid_cost_is_more_uniform_under_ebe_than_by_tracing():
    """Figs. 6 and 7: under EBE, more users share each branch."""
    case, spec = shipped("rts24"), CONFIGS / "dsi-rts24-ebe.yaml"
    ebe = result("rts24", "ebe").allocation
    traced = lossalloc.run(case, spec, method="tracing", options={"netting": False}).allocation
    for side in ("generation", "load"):
        by_ebe, by_tracing = (each[f"{side}_grid_cost"] / each[f"{side}_mw"] for each in (ebe, traced))
        assert traced[f"{side}_grid_cost"].sum() == pytest.approx(ebe[f"{side}_grid_cost"].sum())
        assert by_ebe.std() < by_tracing.std()
