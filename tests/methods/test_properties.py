"""What every registered method must do, on every awkward grid, with and without transactions."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from lossalloc.api.prepare import solved_study
from lossalloc.api.request import Request, read_request
from lossalloc.api.run import allocation_result
from lossalloc.errors import NotApplicableError
from lossalloc.inputs.setup import Setup, load_setup
from lossalloc.market.study import Study
from lossalloc.methods.base import Slots
from lossalloc.methods.registry import METHODS, allocate
from tests.support import awkward_grids as grids

MW = 1e-6
TRANSACTIONS = [
    {"id": "T1", "mw": 30, "sellers": "B", "buyers": {"C": 0.6, "D": 0.4}, "owner": "North"},
    {"id": "T2", "mw": 20, "mvar": 4, "sellers": {"A": 0.7, "B": 0.3}, "buyers": "C", "owner": "North"},
    {"id": "T3", "mw": 10, "sellers": "A", "buyers": "D"},
]
FACTORS = {"loss_factors": {"A": 0.97, "B": 0.99, "C": 1.02, "D": 1.03}}  # for tlm
MARKETS = {
    "pool": {},
    "included": {"transactions": TRANSACTIONS},
    "added": {"transactions": TRANSACTIONS, "schedule": "added"},
}


@dataclass(frozen=True)
class Scene:
    request: Request
    setup: Setup
    study: Study


@cache
def scene(grid, market, disguise=None, slack=None):
    net = disguise(built(grid)) if disguise else built(grid)
    request = read_request(MARKETS[market] | FACTORS | ({"power_flow": {"slack": slack}} if slack else {}))
    setup = load_setup(net, request.spec)
    study = solved_study(setup)
    # For `given`: an allocation made elsewhere, which adds up as any should.
    traded = study.transactions
    given = replace(traded, given_loss_mw=study.state.loss_mw * traded.mw / traded.mw.sum())
    return Scene(request, setup, Study(study.state, replace(study.market, transactions=given)))


@cache
def built(grid):
    return grid()


@cache
def allocated(method, *where):
    at = scene(*where)
    return allocate(METHODS[method], at.study, at.request.options(METHODS[method].options))


def result(method, *where, by=None):
    at = scene(*where)
    request = replace(at.request, method=METHODS[method])
    return allocation_result(request, at.setup, at.study, allocated(method, *where), by)


def cases(methods=METHODS, on=grids.GRIDS, markets=MARKETS):
    """A method for transactions needs some. One for buses sees included transactions as it sees a pool."""
    unsuited = {"transactions": "pool", "buses": "included", "either": None}
    return pytest.mark.parametrize(
        ("method", "grid", "market"),
        [
            pytest.param(name, grid, market, id=f"{name}-{grid.__name__}-{market}")
            for name in methods
            for grid in on
            for market in markets
            if market != unsuited[METHODS[name].parties]
        ],
    )


def assert_same_shares(first, second):
    assert first.total_loss_mw == pytest.approx(second.total_loss_mw, abs=MW)
    shares = (each.allocation["loss_mw"].sort_index() for each in (first, second))
    pd.testing.assert_series_equal(*shares, atol=MW, rtol=0)


@cases()
def test_shares_add_up_to_the_loss_in_every_grouping(method, grid, market):
    allocation = allocated(method, grid, market)
    loss = (allocation.state or scene(grid, market).study.state).loss_mw
    own = "transaction" if allocation.slots is Slots.TRANSACTIONS else "element"
    for by in (own, "bus", "zone", "owner", "voltage"):
        shares = result(method, grid, market, by=by).allocation["loss_mw"]
        assert shares.index.is_unique
        assert shares.to_numpy().sum() == pytest.approx(loss, abs=MW), by


@cases(on=[grids.islands])
def test_each_island_bears_its_own_loss(method, grid, market):
    allocation, study = allocated(method, grid, market), scene(grid, market).study
    island = allocation.slots.islands(study)
    borne = np.bincount(island, allocation.loss_mw)
    if allocation.has_pool:
        assert borne == pytest.approx((allocation.state or study.state).island_loss_mw, abs=MW)
    else:  # nobody stands for an island without transactions
        assert not np.delete(borne, study.transactions.island).any()


@pytest.mark.parametrize("disguise", [grids.renumbered, grids.rebased])
@cases(markets=["pool", "included"])
def test_bus_numbers_row_order_and_base_power_change_nothing(method, grid, market, disguise):
    assert_same_shares(result(method, grid, market), result(method, grid, market, disguise))


@pytest.mark.parametrize("move", [(None, "B"), (grids.with_slack_at_b, None)], ids=["by-spec", "rebuilt"])
@cases(
    [name for name in METHODS if METHODS[name].slack_independent], grids.WITH_ONE_SLACK, ["pool", "included"]
)
def test_the_slack_does_not_matter_where_that_is_claimed(method, grid, market, move):
    moved = result(method, grid, market, *move)
    assert "B" in moved.provenance.slack
    assert "A" not in moved.provenance.slack
    assert_same_shares(result(method, grid, market), moved)


@cases(
    [name for name in METHODS if METHODS[name].slack_independent], [grids.two_slacks], ["pool", "included"]
)
def test_nor_does_it_matter_that_there_are_several(method, grid, market):
    assert_same_shares(result(method, grid, market), result(method, grid, market, None, "B"))


@cases()
def test_a_breakdown_by_branch_adds_up_to_the_shares(method, grid, market):
    allocation, network = allocated(method, grid, market), scene(grid, market).study.network
    if allocation.breakdown is None:
        return
    by_party = np.array([allocation.breakdown.of_party(unit) for unit in np.eye(len(allocation.loss_mw))])
    by_branch = np.array([allocation.breakdown.of_branch(branch) for branch in range(network.branch_count)])
    assert by_party == pytest.approx(by_branch.T, abs=MW)
    explained = by_party.sum(axis=1) * allocation.scale
    # A pool may be handed a loss that the method ties to no branch, such as that of an idle island.
    parties = slice(len(TRANSACTIONS)) if allocation.slots is Slots.TRANSACTIONS else slice(None)
    assert explained[parties] == pytest.approx(allocation.loss_mw[parties], abs=MW)


@pytest.mark.parametrize("method", [name for name in METHODS if METHODS[name].parties == "transactions"])
def test_a_method_for_transactions_says_that_it_needs_some(method):
    with pytest.raises(NotApplicableError, match=f"{method} .*transactions"):
        allocated(method, grids.ring, "pool")
