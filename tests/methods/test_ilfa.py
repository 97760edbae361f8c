"""The incremental load flow approach against the same steps through pandapower."""

import numpy as np
import pytest

import lossalloc
from lossalloc.errors import NoSolutionError
from tests.support.coalitions import added, contract, pandapower_game, shares_mva
from tests.support.nets import ring

CONTRACTS = [
    contract("c", "C", "E", 60, 19),
    contract("a", "A", "D", 40, 14),
    contract("b", "D", "B", 45, -6),
]


def run(contracts, **options):
    return lossalloc.run(ring(), added(contracts), method="ilfa", options=options)


@pytest.mark.parametrize(
    ("turns", "rounds"), [("listed", [(0, 1, 2)] * 3), ("alternating", [(1, 2, 0), (0, 2, 1), (1, 2, 0)])]
)
def test_each_step_is_charged_to_whoever_moved(turns, rounds):
    loss, level, expected = pandapower_game(ring(), CONTRACTS), np.zeros(3), np.zeros(3, complex)
    for mover in np.ravel(rounds):
        before = loss(tuple(level / 3))
        level[mover] += 1
        expected[mover] += loss(tuple(level / 3)) - before
    result = run(CONTRACTS, steps=3, turns=turns, reconcile="none")
    np.testing.assert_allclose(shares_mva(result), [*expected, loss((0, 0, 0))], rtol=0, atol=1e-6)


def test_the_order_of_the_spec_changes_nothing():
    forward, backward = (run(listed).allocation.sort_index() for listed in (CONTRACTS, CONTRACTS[::-1]))
    np.testing.assert_allclose(forward, backward, rtol=0, atol=1e-8)


def test_names_matter_less_with_the_square_of_the_steps():
    renamed = [entry | {"id": name} for entry, name in zip(CONTRACTS, "abc", strict=True)]

    def effect(steps):
        return np.abs(shares_mva(run(CONTRACTS, steps=steps)) - shares_mva(run(renamed, steps=steps))).max()

    assert effect(10) / effect(100) == pytest.approx(100, rel=0.1)
    assert effect(100) < 1e-4


def test_a_lone_transaction_bears_all_that_it_adds():
    loss = pandapower_game(ring(), CONTRACTS[:1])
    assert shares_mva(run(CONTRACTS[:1], steps=1))[0] == pytest.approx(loss((1,)) - loss((0,)), abs=1e-6)


def test_transactions_that_inject_nothing_pay_nothing():
    assert list(shares_mva(run([contract("a", "C", "C", 9), contract("b", "C", "D", 0)]))[:2]) == [0, 0]


def test_a_step_without_a_solution_is_named():
    with pytest.raises(NoSolutionError, match="with only 50% of back on top of the pool"):
        run([contract("out", "A", "D", 4000), contract("back", "D", "A", 4000)], steps=2)
