"""The Shapley value against brute force through pandapower, its axioms, and the honesty of sampling."""

from itertools import permutations

import numpy as np
import pandapower as pp
import pytest

import lossalloc
from lossalloc.errors import NoSolutionError
from lossalloc.grid.batch import Combinations, solver
from lossalloc.methods import shapley
from lossalloc.methods.coalitions.exact import coalition_losses, shapley_values
from lossalloc.methods.coalitions.game import Game
from lossalloc.methods.coalitions.players import players_of
from lossalloc.methods.coalitions.sampled import Goal, sample
from tests.support.coalitions import added, contract, pandapower_game, random_contracts, shares_mva
from tests.support.nets import add_line, ring, shipped, study_of, with_second_island

RING_CONTRACTS = [
    contract("a", "C", "E", 30, 9),
    contract("b", "A", "D", 20, 4),
    contract("c", "D", "B", 25, -6),
]


def run(net, contracts, by=None, spec=None, **options):
    return lossalloc.run(net, added(contracts, **spec or {}), method="shapley", options=options, by=by)


def brute_force(loss, count):
    """Each player's mean contribution over all orders, then the pool's loss."""
    orders, shares = list(permutations(range(count))), np.zeros(count, complex)
    for order in orders:
        present = [0] * count
        for player in order:
            before, present[player] = loss(tuple(present)), 1
            shares[player] += loss(tuple(present)) - before
    return np.append(shares / len(orders), loss((0,) * count))


@pytest.fixture(params=["scipy", "compiled"])
def either_solver(request, monkeypatch):
    monkeypatch.setattr(solver, "SMALL_JOB", 0 if request.param == "compiled" else np.inf)


LARGE_CONTRACTS = [
    contract("a", 10, 80, 450, 60),
    contract("b", 89, 15, 450, 60),
    contract("c", 25, 59, 400, 90),
]
GAMES = {
    "small": (random_contracts(4, 30, 118), False),
    "too large for shared factors": (LARGE_CONTRACTS, False),
    "at reactive limits": (random_contracts(3, 90, 118, seed=2), True),
}


@pytest.mark.parametrize("name", GAMES)
def test_brute_force_through_pandapower(name, monkeypatch):
    net, (contracts, limits) = shipped("ieee118"), GAMES[name]
    expected = brute_force(pandapower_game(net, contracts, enforce_q_lims=limits), len(contracts))
    for small_job in (0, np.inf):
        monkeypatch.setattr(solver, "SMALL_JOB", small_job)
        result = run(net, contracts, spec={"power_flow": {"reactive_limits": limits}}, reconcile="none")
        np.testing.assert_allclose(shares_mva(result), expected, rtol=0, atol=1e-6)
        assert result.unallocated_mw == 0


def test_the_large_contracts_do_need_the_fallback(monkeypatch):
    calls, newton = [], Combinations._by_newton
    monkeypatch.setattr(Combinations, "_by_newton", lambda *a: calls.append(a) or newton(*a))
    run(shipped("ieee118"), LARGE_CONTRACTS)
    assert calls


@pytest.mark.parametrize("options", [{}, {"samples": 20}])
def test_null_players_pay_nothing_and_change_nothing(options):
    idle = [contract("a0", "C", "E", 0), contract("b0", "D", "D", 40)]
    rows = run(ring(), [*idle, *RING_CONTRACTS], **options).allocation
    assert not rows.loc[["a0", "b0"]].drop(columns="mw").to_numpy().any()
    assert rows.drop(["a0", "b0"]).loss_mw.to_numpy() == pytest.approx(
        run(ring(), RING_CONTRACTS, **options).allocation.loss_mw.to_numpy(), abs=1e-9
    )
    assert list(run(ring(), idle, **options).allocation.loss_mw[:2]) == [0, 0]


def test_a_contract_over_a_lossless_link_between_held_buses_is_a_null_player(either_solver):
    net = ring()
    far = pp.create_bus(net, 110, name="F")
    add_line(net, 30, far, r=0, c=0)
    pp.create_gen(net, far, 0, 1.02)
    rows = run(net, [*RING_CONTRACTS, contract("z", "F", "C", 50)]).allocation
    assert rows.loss_mw["z"] == pytest.approx(0, abs=1e-8)


def test_equal_contracts_pay_the_same(either_solver):
    rows = run(ring(), [*RING_CONTRACTS, RING_CONTRACTS[0] | {"id": "twin"}]).allocation
    assert list(rows.loc["twin"]) == pytest.approx(list(rows.loc["a"]), abs=1e-9)


def test_included_contracts_give_what_added_ones_do():
    net, contracts = ring(), [contract("a", "C", "E", 30, 9), contract("b", "C", "D", 20, 4)]
    included = lossalloc.run(net, {"transactions": contracts}, method="shapley")
    net.gen["p_mw"] -= 50
    net.load[["p_mw", "q_mvar"]] -= np.array([[0, 0], [20, 4], [30, 9]])
    np.testing.assert_allclose(shares_mva(included), shares_mva(run(net, contracts)), atol=1e-7)


def test_an_owner_plays_as_one_and_splits_by_mw():
    a, b, c = RING_CONTRACTS
    contracts = [a | {"owner": "North"}, b, c | {"owner": "North"}]
    loss = pandapower_game(ring(), contracts)
    north, alone, pool = brute_force(lambda pair: loss((pair[0], pair[1], pair[0])), 2)
    result = run(ring(), contracts, players="owner")
    np.testing.assert_allclose(shares_mva(result), [north * 30 / 55, alone, north * 25 / 55, pool], atol=1e-7)
    assert list(result.details["orders"].frame.index) == ["owner North → b", "b → owner North", "(mean)"]


def test_an_owner_in_two_islands_is_charged_in_each():
    contracts = [RING_CONTRACTS[0] | {"owner": "N"}, contract("far", "X", "Z", 10, owner="N")]
    net = with_second_island(ring())
    by_owner, alone = (run(net, contracts, players=p, reconcile="none") for p in ("owner", "transaction"))
    np.testing.assert_allclose(shares_mva(by_owner), shares_mva(alone), atol=1e-7)
    loss = pandapower_game(net, contracts)
    assert shares_mva(alone)[1] == pytest.approx(loss((0, 1)) - loss((0, 0)), abs=1e-7)


def test_the_table_of_orders():
    loss, result = pandapower_game(ring(), RING_CONTRACTS), run(ring(), RING_CONTRACTS)
    table = result.details["orders"].frame
    assert len(table) == 7
    assert table.loc["b → c → a", "c_mvar"] == pytest.approx(
        (loss((0, 1, 1)) - loss((0, 1, 0))).imag, abs=1e-7
    )
    assert table.loc["(mean)", "b_mw"] == pytest.approx(result.allocation.loss_mw["b"])


@pytest.mark.parametrize("options", [{}, {"samples": 40}])
def test_a_coalition_without_a_solution_is_named(options, either_solver):
    contracts = [contract("out", "A", "D", 2000), contract("back", "D", "A", 2000), RING_CONTRACTS[0]]
    with pytest.raises(
        NoSolutionError, match=r"with only (a, )?(back|out) on top of the pool.*did not converge"
    ):
        run(ring(), contracts, **options)


def test_it_feeds_compensation_and_compare():
    spec = added(RING_CONTRACTS, bids=[{"bus": "C", "price": 20, "max_mw": 50}])
    for method in ("shapley", "ilfa"):
        result = lossalloc.run(ring(), spec, method=method)
        assert result.compensation.charges == pytest.approx(
            result.compensation.price * result.allocation.loss_mw[:3].sum()
        )
    shares = lossalloc.compare(ring(), spec, methods=["shapley", "ilfa"]).loss_mw["transaction"]
    np.testing.assert_allclose(shares["shapley"], shares["ilfa"], atol=0.005)


@pytest.mark.parametrize("options", [{}, {"samples": 700}, {"precision": "0.01%"}])
def test_the_same_bytes_for_any_number_of_threads(options, either_solver, monkeypatch):
    monkeypatch.setattr(solver, "TASK", 1)
    outputs = set()
    for threads in ("1", "3"):
        monkeypatch.setenv("LOSSALLOC_THREADS", threads)
        outputs.add(lossalloc.render(run(shipped("ieee14"), random_contracts(9, 8, 14), **options), "json"))
    assert len(outputs) == 1


def test_the_seed_decides_the_sample_and_the_order_of_the_spec_does_not():
    net, contracts = shipped("ieee14"), random_contracts(6, 15, 14)
    first, reversed_spec, other = (
        run(net, listed, samples=20, seed=seed).allocation.loss_mw.sort_index()
        for listed, seed in [(contracts, 1), (contracts[::-1], 1), (contracts, 2)]
    )
    assert np.abs(first - reversed_spec).max() < 1e-8 < 1e-5 < np.abs(first - other).max()


def test_errors_of_a_group_allow_for_their_correlation():
    """The sum of all shares is known exactly, however few the orders."""
    contracts = [entry | {"owner": "all"} for entry in random_contracts(6, 15, 14)]
    assert run(shipped("ieee14"), contracts, samples=20).allocation.standard_error_mw[:6].min() > 1e-5
    assert (
        run(shipped("ieee14"), contracts, by="owner", samples=20).allocation.standard_error_mw.max() < 1e-10
    )


def test_past_twenty_players_it_samples_to_a_tenth_of_a_percent():
    result = run(shipped("ieee118"), random_contracts(25, 30, 118))
    rows = result.allocation.drop("pool")
    assert 0 < rows.standard_error_mw.max() <= 0.001 * rows.loss_mw.abs().max()
    assert result.figures["sampled_orders"] < shapley.MOST_ORDERS


def test_a_precision_is_met_or_its_miss_is_stated():
    net, contracts = shipped("ieee14"), random_contracts(6, 15, 14)
    met = run(net, contracts, precision_mw=4e-5)
    assert 2e-5 < met.allocation.standard_error_mw.max() <= 4e-5
    assert met.figures["sampled_orders"] > 200
    assert not met.notes
    [note] = run(net, contracts, precision_mw=4e-5, samples=100).notes
    assert note.startswith("Sampling stopped at 100 orders")


class TabledGame:
    """A real game whose coalitions are looked up, so that it can be sampled hundreds of times."""

    def __init__(self, game):
        self.players, self.table = game.players, coalition_losses(game)
        self.pool_loss_mva, self.full_loss_mva = self.table[[0, -1]]

    def loss_mva(self, count, amounts_of, _):
        return self.table[amounts_of(np.arange(count)).astype(int) @ 2 ** np.arange(len(self.players))]


@pytest.mark.parametrize("limits", [False, True])
def test_stated_errors_cover_the_exact_value_as_often_as_they_claim(limits):
    study = study_of(
        shipped("ieee118"), added(random_contracts(10, 60, 118), power_flow={"reactive_limits": limits})
    )
    game = TabledGame(Game(study, players_of(study)))
    exact, usual_error = shapley_values(game.table).real, sample(game, 0, 100, None).largest_error_mw
    stops = [(100, None), (10**5, Goal(None, usual_error)), (10**5, Goal(None, usual_error / 2))]
    for most_pairs, goal in stops:
        estimates = [sample(game, seed, most_pairs, goal) for seed in range(300)]
        misses = np.abs(
            [(e.shares_mva.real - exact) / np.linalg.norm(e.error_terms_mw, axis=1) for e in estimates]
        )
        assert (misses < 1).mean() == pytest.approx(0.683, abs=0.035)
        assert (misses < 1.96).mean() == pytest.approx(0.95, abs=0.02)
        assert (misses < 1.96).mean(axis=0).min() > 0.9
