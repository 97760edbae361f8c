"""A block of intervals buys what each of them buys alone, through CBC."""

from dataclasses import replace

import numpy as np
import pytest

import lossalloc
from lossalloc.common.options import resolve
from lossalloc.compensation import purchase
from lossalloc.compensation.optimise import optimise
from lossalloc.compensation.options import OPTIONS
from lossalloc.compensation.pivots import pivoted
from lossalloc.compensation.procedure import buy_back
from lossalloc.compensation.programme import Programme
from lossalloc.compensation.remarks import notes_on
from lossalloc.compensation.solvers import Solver
from lossalloc.grid.network import Dispatch
from lossalloc.market.study import Study
from tests.settlement.example import settled
from tests.support.markets import bid, with_spur
from tests.support.nets import study_of, with_second_island


@pytest.mark.parametrize("is_round", [False, True], ids=["any figures", "round figures"])
def test_an_answer_that_stands_is_the_solvers(is_round):
    """Round figures make ties, bids that are exactly used up, and lines that are tight together."""
    rng, count, bids, lines = np.random.default_rng(3), 150, 8, 5
    price, size = rng.uniform(-5, 40, (count, bids)), rng.uniform(-2, 12, (count, bids)).clip(0)
    zeta, need = rng.uniform(0.9, 1.1, (count, bids)), rng.uniform(1, 30, count)
    shift, room = rng.uniform(-1, 1, (lines, bids)), rng.uniform(-1, 8, (count, lines))
    if is_round:
        price, size, zeta, need = (price / 5).round(), size.round(), zeta.round(), need.round()
        shift, room = shift.round(), room.round()
    shift[1], room[:, 1] = shift[0], room[:, 0]  # a double circuit
    block = Programme(price, size, zeta, need, shift, room)
    ours, stands = pivoted(block)
    expected = Solver().finish([optimise(block.at(row)) for row in range(count)])
    for row in np.flatnonzero(stands):
        np.testing.assert_allclose(ours.accepted_mw[row], expected[row].accepted_mw, atol=1e-7)
        assert ours.rho[row] == pytest.approx(expected[row].rho, abs=1e-7)
    feasible = np.array([optimum is not None for optimum in expected])
    assert (stands & ours.eta.any(axis=1)).sum() > 15 < (~feasible).sum()
    assert (feasible & ~stands).any() == is_round


def random_block(count):
    trades = [
        {"mw": 5, "sellers": "C", "buyers": "D"},
        {"mw": 5, "sellers": "C", "buyers": "B"},
        {"mw": 5, "sellers": "C", "buyers": "E", "compensation": {"F": 0.5, "igo": 0.5}},
        {"mw": 5, "sellers": "X", "buyers": "Y"},
    ]
    bids = [{"bus": bus, "price": 1, "max_mw": 1} for bus in "FFBDEZ"]
    spec = {"transactions": trades, "bids": bids, "limits": [{"from": "B", "to": "A", "headroom_mw": 3}]}
    one, rng = study_of(with_second_island(with_spur(4, feeding_mw=2)), spec), np.random.default_rng(5)
    network, market = one.network, one.market.with_amounts(lambda values: np.tile(values, (count, 1)))
    power = network.dispatch.element_mva * rng.uniform(0.5, 2.1, (count, len(network.elements.node)))
    state = one.solver.solve(network, Dispatch(power, np.zeros((count, network.node_count), complex)))
    price, size = rng.integers(1, 5, (count, 6)) * 10.0, rng.integers(0, 6, (count, 6)) + 0.0
    market = replace(market, bids=replace(market.bids, price=price, max_mw=size))
    return Study(state, market), rng.uniform(-2, 4, (count, len(trades)))


@pytest.mark.parametrize(("refine", "most_bids"), [("false", 9), ("true", 9), ("false", 0)])
def test_a_block_equals_its_intervals(refine, most_bids, monkeypatch):
    monkeypatch.setattr(purchase, "MOST_BIDS", most_bids)
    (study, loss), options = random_block(16), resolve(OPTIONS, {"refine": refine})
    together, kinds = buy_back(study, loss, options), set()
    assert 0 < len(together.failures) < 8
    for row in range(len(loss)):
        alone = buy_back(study.at(row), loss[row], options)
        assert str(together.failures.get(row)) == str(alone.failures.get(0))
        kinds |= {note.kind for note in notes_on(alone, options)}
        for name, values in vars(alone.bills).items() if not alone.failures else ():
            np.testing.assert_allclose(getattr(together.bills, name)[row], values[0], atol=1e-5, err_msg=name)
    assert {note.kind for note in notes_on(together, options)} == kinds


def test_an_interval_without_a_purchase_fails_alone(tmp_path):
    spec = {
        "transactions": [{"id": "T", "mw": 40, "sellers": "A", "buyers": "D"}],
        "bids": [bid("B", 10, 9) | {"id": "near"}, bid("E", 20, 0.1)],
    }
    columns = {"bid.near.max_mw": [9, 0, 9, 9] * 16, "bid.near.price": [10, 10, 30, 15] * 16}
    statement = settled(tmp_path, with_spur(), spec, columns, start="2024-01-01", workers=1)
    assert len(statement.failed_intervals) == 16
    assert all("the bids cover only 0.100 MW" in failure.cause for failure in statement.failed_intervals)
    np.testing.assert_allclose(statement.series["igo_price"], [10, np.nan, 30, 15] * 16)
    need = lossalloc.run(with_spur(), spec).compensation.need_mw
    assert statement.compensation.charges == pytest.approx(need * 55 * 16 / 2, abs=0.01)


def test_an_outage_cuts_a_bid_off_and_leaves_auto_as_it_is(tmp_path):
    """Without its resistive spur, the grid alone would get the DC factors."""
    net = with_spur()
    net.line.loc[net.line.name == "spur", "r_ohm_per_km"] = 20.0
    spec = {
        "transactions": [{"id": "T", "mw": 40, "sellers": "A", "buyers": "D"}],
        "bids": [bid("F", 10, 9), bid("B", 20, 9)],
    }
    statement = settled(tmp_path, net, spec, {"line.spur.in_service": [1, 0, 0, 1]}, start="2024-01-01")
    assert (statement.options["omega"], statement.options["zeta"]) == ("ac", "ac")
    assert list(statement.series["igo_price"]) == pytest.approx([10, 20, 20, 10])
    net.line.loc[net.line.name == "spur", "in_service"] = False
    alone = lossalloc.run(net, spec | {"bids": spec["bids"][1:]}, options={"omega": "ac"})
    assert statement.series["payment"].iloc[1] == pytest.approx(alone.compensation.payment)
