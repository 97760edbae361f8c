"""`incremental`, against PYPOWER, pandapower, finite differences and its own much finer steps."""

import copy
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandapower as pp
import pytest
import yaml
from pypower import api as pypower
from pypower import idx_brch, idx_bus, idx_gen
from scipy.optimize import minimize

import lossalloc
from lossalloc.common.options import resolve
from lossalloc.errors import InputError, NoSolutionError, NotApplicableError
from lossalloc.grid.newton import solve
from lossalloc.grid.sensitivity import marginals
from lossalloc.methods.incremental import METHOD, redispatch
from lossalloc.methods.incremental.curvature import Curvature, Moves, voltage_hessian
from tests.support import awkward_grids
from tests.support.nets import (
    CONFIGS,
    pandapower_loss,
    ring,
    shipped,
    solved_by_pandapower,
    study_of,
    with_second_island,
)

ORDERS = ["simultaneous", "pool-first", "bilateral-first"]
TRADES = [
    {"id": "T1", "mw": 30, "mvar": 6, "sellers": "C", "buyers": {"B": 0.4, "D": 0.6}},
    {"id": "T2", "mw": 20, "sellers": "A", "buyers": "E", "loss_supplier": {"A": 0.5, "C": 0.5}},
]
COSTS = [{"bus": "A", "a": 20, "b": 0.1}, {"bus": "C", "a": 22, "b": 0.05}]


def run(net, spec=None, **options):
    return lossalloc.run(net, {"transactions": TRADES} | (spec or {}), method="incremental", options=options)


def generation(result):
    return result.details["generation"].frame


def has_note(result, words):
    return any(words in note for note in result.notes)


def failure(net, spec, **options):
    """The message, and the percentage of the contracts that it names."""
    with pytest.raises(NoSolutionError) as error:
        run(net, spec, **options)
    return str(error.value), float(re.search(r"([\d.]+)% of the contracts", str(error.value))[1])


def paper_case(letter, **more):
    return (
        yaml.safe_load((CONFIGS / f"cuervo-galiana-{letter}.yaml").read_text()) | {"transactions": []} | more
    )


def some_contracts(net, count, fraction, seed=0):
    """Contracts for about that fraction of the load, which the case's generators and loads can carry."""
    state, random = study_of(net).state, np.random.default_rng(seed)
    left = np.array(state.generation_and_load_mw(netting=False)) * 0.8
    size, contracts = fraction * left[1].sum() / count, []
    for _ in range(count):
        ends = [random.choice(len(side), p=side / side.sum()) for side in left]
        mw = min(size, *left[[0, 1], ends])
        left[[0, 1], ends] -= mw
        seller, buyer = state.network.nodes.label[ends]
        contracts.append({"mw": float(mw), "mvar": float(mw / 10), "sellers": seller, "buyers": buyer})
    return contracts


def priced_ring(a=(20, 22), half_b=(0.05, 0.025)):
    net = ring()
    for kind, linear, quadratic in zip(("ext_grid", "gen"), a, half_b, strict=True):
        pp.create_poly_cost(net, 0, kind, linear, cp2_eur_per_mw2=quadratic)
    return net


# The shares


@pytest.mark.parametrize("schedule", ["included", "added"])
def test_a_lone_contract_bears_the_loss_beyond_zero_load(schedule):
    net = ring()
    net.load[["p_mw", "q_mvar"]], net.gen["p_mw"] = 0.0, 0.0
    pp.create_shunt(net, 40, 0, p_mw=10)
    loaded = copy.deepcopy(net)
    loaded.load.loc[1, ["p_mw", "q_mvar"]], loaded.gen["p_mw"] = (80, 30), 80.0
    trade = {"mw": 80, "mvar": 30, "sellers": "C", "buyers": "D", "loss_supplier": "A"}
    result = run(net if schedule == "added" else loaded, {"transactions": [trade], "schedule": schedule})

    share, (before, after) = result.allocation.loc["T1"], map(solved_by_pandapower, (net, loaded))
    assert result.figures["zero_load_loss_mw"] == pytest.approx(pandapower_loss(net), abs=1e-6)
    assert share.loss_mw == pytest.approx(pandapower_loss(loaded) - pandapower_loss(net), abs=1e-4)
    # The shunt draws less as the voltage falls, so the supplier generates less than the loss.
    supplied = after.res_ext_grid.p_mw[0] - before.res_ext_grid.p_mw[0]
    assert share.from_supplier_mw == pytest.approx(supplied, abs=1e-4)
    assert share.loss_mw - share.from_supplier_mw > 0.1


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("costs", [[], COSTS], ids=["as-the-case", "least-cost"])
def test_the_generation_table_is_a_power_flow(order, costs):
    net = ring()
    net.load["const_z_p_percent"] = [40, 0, 0]
    pp.create_sgen(net, 50, 15), pp.create_shunt(net, 40, 0, p_mw=3)
    result = run(net, {"pool_costs": costs}, order=order)
    total = generation(result).total_mw
    assert total["E"] == pytest.approx(15)
    net.gen["p_mw"] = total["C"]
    assert result.total_loss_mw == pytest.approx(pandapower_loss(net), abs=1e-6)
    assert total["A"] == pytest.approx(solved_by_pandapower(net).res_ext_grid.p_mw[0], abs=1e-5)


@pytest.mark.parametrize("grid", awkward_grids.GRIDS, ids=lambda grid: grid.__name__)
def test_the_integrals_add_up_to_the_ac_loss_under_least_cost_dispatch(grid):
    trades = [{"mw": 30, "mvar": 5, "sellers": "B", "buyers": {"C": 0.6, "D": 0.4}}]
    costs = [{"bus": "A", "a": 20, "b": 0.1}, {"bus": "B", "a": 22, "min_mw": 35}]
    first, second = (
        run(net, {"transactions": trades, "pool_costs": costs})
        for net in (grid(), awkward_grids.rebased(awkward_grids.renumbered(grid())))
    )
    assert abs(first.figures["integration_gap_mw"]) < 1e-3
    assert first.figures["integration_error_mw"] < 0.01
    assert list(first.allocation.loss_mw) == pytest.approx(list(second.allocation.loss_mw), abs=1e-6)


def test_a_stage_that_is_done_is_frozen():
    spec = {"pool_costs": COSTS}
    first, together, last = (run(ring(), spec, order=order) for order in np.roll(ORDERS, 1))
    empty = ring()
    empty.load["p_mw"], empty.load["q_mvar"] = [12, 18, 20], [2.4, 3.6, 0]
    empty.gen["p_mw"] = 30.0
    alone = run(empty, spec, order="bilateral-first").allocation.loss_mw
    assert list(first.allocation.loss_mw[:2]) == pytest.approx(list(alone[:2]), abs=1e-8)
    shares = [each.figures["bilateral_loss_mw"] for each in (first, together, last)]
    assert shares == sorted(set(shares))


def test_the_schedules_agree_on_the_same_grid():
    rest = ring()
    rest.load["p_mw"] -= [12, 18, 20]
    rest.load["q_mvar"] -= [2.4, 3.6, 0]
    included, added = (
        run(ring(), {"pool_costs": COSTS}),
        run(rest, {"pool_costs": COSTS, "schedule": "added"}),
    )
    assert list(added.allocation.loss_mw) == pytest.approx(list(included.allocation.loss_mw), abs=1e-5)
    np.testing.assert_allclose(generation(added), generation(included), atol=1e-4)


def test_each_island_has_its_own_pool():
    spec = {"pool_costs": [*COSTS, {"bus": "X", "a": 70}]}
    both, alone = run(with_second_island(ring()), spec), run(ring(), {"pool_costs": COSTS})
    islands = both.details["islands"].frame
    assert islands.lambda_per_mwh.to_dict() == pytest.approx({"A": alone.figures["lambda_per_mwh"], "X": 70})
    assert islands.pool_loss_mw["A"] == pytest.approx(alone.figures["pool_loss_mw"], abs=1e-4)


def test_nothing_is_bought_twice():
    result = run(ring(), {"bids": [{"bus": "C", "price": 20, "max_mw": 50}]})
    assert result.compensation is None
    assert has_note(result, "generated by its supplier")
    assert has_note(result, "follows the case's dispatch")
    assert has_note(result, f"own dispatch loses {pandapower_loss(ring()):.3f} MW")


# The integration

KINKS = {
    "pool_costs": [
        {"bus": 1, "a": 21.8, "b": 0.04},
        {"bus": 3, "a": 18.1, "b": 0.03, "max_mw": 390},
        {"bus": 4, "a": 21.8, "b": 0.03},
    ]
}


@cache
def five_bus(letter, **options):
    return run(shipped("five-bus"), paper_case(letter, **(KINKS if letter == "c" else {})), **options)


def error_mw(letter, **options):
    return (
        (five_bus(letter, **options).allocation - five_bus(letter, steps=80).allocation).loss_mw.abs().max()
    )


def test_a_smooth_path_converges_at_third_order():
    errors = np.array([error_mw("a", steps=steps) for steps in (2, 4, 8, 16)])
    assert list(np.log2(errors[:-1] / errors[1:])) == pytest.approx([3, 3, 3], abs=0.3)


def test_a_path_with_kinks_converges_at_second_order():
    """Bus 1 enters the pool, then bus 3 reaches its limit. Where a kink falls in its step is chance."""
    assert generation(five_bus("c")).total_mw["3"] == pytest.approx(390)
    steps = np.array([1, 2, 4, 8, 16, 32])
    errors = [error_mw("c", steps=int(count)) for count in steps]
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] > 1.8


@pytest.mark.parametrize("letter", "ac")
@pytest.mark.parametrize("options", [{}, {"tolerance_mw": 0.2}, {"steps": 5}], ids=str)
def test_the_reported_error_covers_the_true_one(letter, options):
    reported = five_bus(letter, **options).figures["integration_error_mw"]
    assert error_mw(letter, **options) < reported < options.get("tolerance_mw", 1 if options else 0.01)


# The dispatch


def scipy_dispatch(case, bilateral_mw, start_mw, limits):
    """The outputs of least cost, by SLSQP on PYPOWER's power flow. Generator 0 is the slack's."""
    gen, (half_b, a) = case["gen"], case["gencost"][:, 4:6].T
    quiet = pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-12)

    @cache
    def flow(others):
        gen[1:, idx_gen.PG] = others
        solved = pypower.runpf(case, quiet)[0]
        return solved["gen"][:, idx_gen.PG], solved["branch"][:, [idx_brch.PF, idx_brch.PT]].max(axis=1)

    def room(others):
        output, sent = flow(tuple(others))
        return np.array([output[0] - bilateral_mw[0], *(limit - sent[row] for row, limit in limits.items())])

    def cost(others):
        output = flow(tuple(others))[0]
        return a @ output + half_b @ output**2

    bounds = list(zip(bilateral_mw, gen[:, idx_gen.PMAX], strict=True))[1:]
    settings = {"ftol": 1e-10, "eps": 1e-5}
    best = minimize(
        cost, start_mw, bounds=bounds, constraints={"type": "ineq", "fun": room}, options=settings
    )
    return flow(tuple(best.x))[0]


def test_the_final_dispatch_with_a_binding_limit_is_scipys():
    trades = [{"mw": 30, "sellers": 2, "buyers": 3}, {"mw": 20, "sellers": 1, "buyers": 4}]
    spec = {"transactions": trades, "limits": [{"from": 1, "to": 2, "max_mw": 90}]}
    result = run(shipped("ieee14"), spec)
    table = generation(result)
    expected = scipy_dispatch(pypower.case14(), table.bilateral_mw.to_numpy(), [50, 20, 20, 20], {0: 90})
    assert list(table.total_mw) == pytest.approx(list(expected), abs=0.02)
    assert list(result.details["binding_limits"].frame.flow_mw) == pytest.approx([90], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "case"),
    [("rts24", pypower.case24_ieee_rts), pytest.param("ieee118", pypower.case118, marks=pytest.mark.slow)],
)
def test_the_final_dispatch_is_pypowers_optimal_power_flow(name, case):
    """RTS-24 has several units at a bus, minimum outputs and linear costs."""
    net, case = shipped(name), case()
    result = run(net, {"transactions": some_contracts(net, 10, 0.2)}, tolerance_mw=0.1)
    table, bus, gen = generation(result), case["bus"], case["gen"]
    at = gen[:, idx_gen.GEN_BUS].astype(int) - 1
    bus[:, [idx_bus.VMIN, idx_bus.VMAX]] = 0.5, 1.5
    bus[at, idx_bus.VMIN], bus[at, idx_bus.VMAX] = gen[:, idx_gen.VG] - 1e-8, gen[:, idx_gen.VG] + 1e-8
    gen[:, [idx_gen.QMIN, idx_gen.QMAX]] = -2000, 2000
    sold = table.bilateral_mw.rename(int).reindex(at + 1, fill_value=0).to_numpy()
    gen[:, idx_gen.PMIN] = np.maximum(gen[:, idx_gen.PMIN], sold * (np.bincount(at)[at] == 1))
    settings = {f"PDIPM_{key}TOL": 1e-9 for key in ("GRAD", "COMP", "COST")}
    solved = pypower.opf(case, pypower.ppoption(VERBOSE=0, OUT_ALL=0, OPF_FLOW_LIM=1, **settings))

    assert solved["success"]
    rows = table.index.astype(int) - 1
    output = np.bincount(at, solved["gen"][:, idx_gen.PG])[rows]
    assert list(table.total_mw) == pytest.approx(list(output), abs=0.01)
    assert list(table.price_per_mwh) == pytest.approx(list(solved["bus"][rows, idx_bus.LAM_P]), abs=1e-3)


def test_the_curvature_is_the_derivative_of_the_marginals():
    state = study_of(awkward_grids.every_element()).state
    nodes, now, nothing = np.arange(4), marginals(state), np.zeros(state.network.branch_count)
    by_moves = voltage_hessian(state, now.delivery + 1j * now.delivery_by_mvar, nothing, nothing)
    curvature = Curvature(by_moves, Moves(state))

    def delivery(node, mw):
        dispatch = state.dispatch.plus(mw * (np.arange(state.network.node_count) == node))
        return marginals(solve(state.network, dispatch, state.voltage)).delivery[nodes]

    expected = [(delivery(node, -0.1) - delivery(node, 0.1)) / 0.2 for node in nodes]
    np.testing.assert_allclose(curvature.among(nodes), expected, atol=1e-9)
    columns = [curvature.after(move, state)[nodes] for move in curvature.moves.at(nodes)]
    np.testing.assert_allclose(columns, expected, atol=1e-9)


@pytest.mark.parametrize("order", ORDERS)
def test_generator_limits_hold_in_the_end(order):
    cheap = {"bus": "C", "a": 5, "max_mw": 70}
    dear = {"bus": "D", "a": 90, "min_mw": 25, "max_mw": 60}  # more than the first steps' whole demand
    total = generation(run(ring(), {"pool_costs": [COSTS[0], cheap, dear]}, order=order)).total_mw
    assert total[["C", "D"]].to_list() == pytest.approx([70, 25], abs=1e-3)


def test_equal_linear_costs_give_the_least_loss():
    net = priced_ring(a=(20, 20), half_b=(0, 0))
    result = run(net)
    for change in (-1, 1):
        net.gen["p_mw"] = generation(result).total_mw["C"] + change
        assert pandapower_loss(net) > result.total_loss_mw


def test_an_external_grid_without_a_minimum_takes_the_surplus():
    net = priced_ring()
    pp.create_sgen(net, 40, 200)
    assert generation(run(net, {"transactions": TRADES[:1]})).total_mw["A"] < -60


def with_pump(as_load_mw=0):
    """A cheap reversible unit at E that draws 40 MW in the case, of which a part may be written as a load."""
    net = priced_ring()
    most = 0 if as_load_mw else 30
    pump = pp.create_sgen(
        net, 50, as_load_mw - 40, min_p_mw=as_load_mw - 60, max_p_mw=most, controllable=True
    )
    pp.create_poly_cost(net, pump, "sgen", 5)
    pp.create_load(net, 50, as_load_mw)
    return net


# The load at E takes the first 40 MW.
PUMPING = {"mw": 75, "sellers": "A", "buyers": "E"}


@pytest.mark.parametrize("order", ORDERS)
def test_a_generator_that_buys_keeps_its_demand(order):
    spec = {"transactions": [PUMPING]}
    pumped, loaded = run(with_pump(), spec, order=order), run(with_pump(as_load_mw=35), spec, order=order)
    assert list(pumped.allocation.loss_mw) == pytest.approx(list(loaded.allocation.loss_mw), abs=1e-5)
    assert generation(pumped).total_mw["E"] == pytest.approx(-35)


@pytest.mark.parametrize("order", ORDERS)
def test_a_generator_that_buys_supplies_its_loss_by_drawing_less(order):
    result = run(with_pump(), {"transactions": [PUMPING | {"loss_supplier": "E"}]}, order=order)
    expected = -35 + result.allocation.loss_mw["T1"]
    assert generation(result).total_mw["E"] == pytest.approx(expected, abs=2e-3)


def test_a_generator_whose_bus_buys_only_for_its_loads_stays_free():
    result = run(with_pump(), {"transactions": [PUMPING | {"mw": 40}]})
    assert generation(result).total_mw["E"] == pytest.approx(30)


def test_costs_in_the_spec_do_not_replace_what_a_generator_buys():
    spec = {"transactions": [PUMPING], "pool_costs": [*COSTS, {"bus": "E", "a": 99}]}
    result = run(with_pump(), spec)
    assert generation(result).total_mw["E"] == pytest.approx(-35)
    assert has_note(result, "draw only what they buy")


def test_an_external_grid_that_buys_still_balances_the_pool():
    net = priced_ring()
    pp.create_sgen(net, 40, 200)
    spec = {"transactions": [{"mw": 50, "sellers": "D", "buyers": "A"}]}
    exporting = run(net, spec)
    pp.create_load(net, 10, 50)
    assert list(exporting.allocation.loss_mw) == pytest.approx(
        list(run(net, spec).allocation.loss_mw), abs=0.02
    )


def test_a_seller_outside_the_pool_and_a_dc_line_keep_their_power():
    net = priced_ring()
    pp.create_sgen(net, 50, 25)
    pp.create_dcline(net, 20, 40, 10, 2, 0, 1.0, 1.0)
    result = run(net, {"transactions": [{"mw": 15, "sellers": "E", "buyers": "D"}]})
    table = generation(result)
    assert table.loc["E", "bilateral_mw"] == pytest.approx(15 + result.allocation.loss_mw["T1"])
    assert table.pool_mw[["D", "E"]].to_list() == pytest.approx([9.8, 10])
    assert table.total_mw.sum() == pytest.approx(160 + 10 + result.total_loss_mw)


@pytest.mark.parametrize("name", ["ieee300", pytest.param("case1354pegase", marks=pytest.mark.slow)])
@pytest.mark.parametrize("dispatch", ["least-cost", "case"])
def test_large_grids(name, dispatch):
    net = shipped(name) if name == "ieee300" else name
    result = run(net, {"transactions": some_contracts(net, 30, 0.2)}, dispatch=dispatch)
    assert abs(result.figures["integration_gap_mw"]) < 0.002
    assert result.figures["integration_error_mw"] < 0.01
    pairs = result.details["loss_pairs"].frame
    assert pairs.loss_mw.sum() == pytest.approx(result.figures["bilateral_loss_mw"])
    assert pairs.mw.sum() == pytest.approx(result.allocation.mw.sum())


def test_a_programme_of_few_units_gives_the_dispatch_of_all(monkeypatch):
    """RTS-24, with a limit that binds, and with contracts that tie the units of a plant together."""
    net = shipped("rts24")
    spec = {"transactions": some_contracts(net, 10, 0.2), "limits": [{"from": 16, "to": 14, "max_mw": 300}]}
    results = []
    for reserve in (1, 1000):
        monkeypatch.setattr(redispatch, "RESERVE_UNITS", reserve)
        results.append(run(net, spec, steps=6))
    few, every = results
    assert "binding_limits" in few.details
    assert list(few.allocation.loss_mw) == pytest.approx(list(every.allocation.loss_mw), abs=1e-5)
    np.testing.assert_allclose(generation(few), generation(every), atol=1e-3)


def test_the_matrix_splits_a_contract_by_its_shares():
    result = run(ring())
    first, second = result.allocation.loss_mw[:2]
    expected = [[0, 0, second, second], [0.4 * first, 0.6 * first, 0, first]]
    np.testing.assert_allclose(result.details["loss_matrix"].frame, expected)


# Limits, and what has no solution


def with_spur(rating_mw):
    """50 MW of load at F, at the end of one line."""
    net = priced_ring()
    spur = pp.create_bus(net, 110, name="F")
    kiloamperes = rating_mw / 110 / 3**0.5
    pp.create_line_from_parameters(net, 40, spur, 1, 0.01, 0.39, 0, kiloamperes, max_loading_percent=100)
    pp.create_load(net, spur, 50)
    return net


def test_a_limit_that_no_dispatch_keeps_is_named_with_its_level():
    message, level = failure(with_spur(999), {"limits": [{"from": "D", "to": "F", "max_mw": 30}]})
    assert "from bus D to bus F exceeds its limit of 30 MW" in message
    assert level == pytest.approx(60, abs=0.1)


def test_a_rating_that_the_case_breaks_is_kept_if_it_can_be():
    result = run(with_spur(30))
    assert has_note(result, "set aside")
    assert result.total_loss_mw == pytest.approx(run(with_spur(999)).total_loss_mw, abs=1e-6)

    net = priced_ring()
    net.line.loc[0, ["max_i_ka", "max_loading_percent"]] = 25 / 110 / 3**0.5, 100
    assert solved_by_pandapower(net).res_line.p_from_mw[0] > 30
    assert list(run(net).details["binding_limits"].frame.flow_mw) == pytest.approx([25], abs=1e-5)
    assert has_note(run(net, branch_limits="spec"), "over the limit")


@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_a_headroom_counts_from_the_cases_flow(ends):
    net = priced_ring(a=(5, 50) if ends == "AB" else (50, 5))
    result = run(net, {"limits": [{"from": ends[0], "to": ends[1], "headroom_mw": 1}]})
    before = solved_by_pandapower(net).res_line.loc[0, "p_from_mw" if ends == "AB" else "p_to_mw"]
    assert list(result.details["binding_limits"].frame.flow_mw) == pytest.approx([before + 1], abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"steps": 3}], ids=str)
def test_too_little_capacity(options):
    costs = [{"bus": "A", "a": 20, "max_mw": 60}, {"bus": "C", "a": 22, "max_mw": 60}]
    message, level = failure(ring(), {"pool_costs": costs}, **options)
    assert "at their maximum" in message
    assert 73 < level < 120 / 160 * 100


def test_too_much_minimum_output():
    assert "at their minimum" in failure(ring(), {"pool_costs": [COSTS[0], COSTS[1] | {"min_mw": 200}]})[0]


@pytest.mark.parametrize("order", ORDERS)
def test_contracts_beyond_their_generator(order):
    message, level = failure(ring(), {"pool_costs": [COSTS[0], COSTS[1] | {"max_mw": 15}]}, order=order)
    assert "bus C serves, with their losses, need more than its 15 MW" in message
    assert level == pytest.approx(50, abs=1)


def test_a_frozen_pool_cannot_relieve_a_branch():
    spec = {"pool_costs": COSTS, "limits": [{"from": "A", "to": "E", "max_mw": 40}]}
    assert "binding_limits" in run(ring(), spec).details
    assert "the pool is frozen" in failure(ring(), spec, order="pool-first")[0]


def test_a_flow_that_diverges_on_the_way_is_reported_with_its_level():
    """The pool's flow cancels the contract's in the case, so the contract cannot come first."""
    net = ring()
    pp.create_loads(net, [10, 40], 3000), pp.create_sgens(net, [10, 40], 3000)
    trade = {"mw": 3000, "sellers": "A", "buyers": "D"}
    message, level = failure(net, {"transactions": [trade]}, order="bilateral-first", steps=2)
    assert "power flow did not converge" in message
    assert 5 < level < 50


# Costs


def test_the_cases_costs_are_the_specs():
    by_case, by_spec = run(priced_ring()), run(priced_ring(a=(99, 1)), {"pool_costs": COSTS})
    np.testing.assert_allclose(generation(by_case), generation(by_spec), atol=1e-5)


def test_a_lone_entry_without_max_mw_has_the_cases_capacity():
    net = ring()
    net.gen["max_p_mw"] = 65.0
    assert generation(run(net, {"pool_costs": COSTS})).total_mw["C"] == pytest.approx(65)


def test_a_generator_without_a_cost_keeps_its_output():
    net = priced_ring()
    net.poly_cost = net.poly_cost[:1]
    result = run(net)
    assert generation(result).pool_mw["C"] == pytest.approx(30)
    assert has_note(result, "no cost for gen.plant")


def test_a_slack_without_a_cost_keeps_its_solved_output():
    net = priced_ring()
    net.poly_cost = net.poly_cost[1:]
    expected = solved_by_pandapower(net).res_ext_grid.p_mw[0] - 20
    assert generation(run(net)).pool_mw["A"] == pytest.approx(expected, abs=1e-5)


def test_the_ramp_ends_at_the_dispatch_of_the_state_that_it_is_given():
    """`settle` solves one network for many dispatches."""
    spec, lighter = {"transactions": TRADES, "pool_costs": COSTS}, ring()
    lighter.load["scaling"] = 0.8
    study = study_of(ring(), spec)
    study = replace(study, state=solve(study.network, study_of(lighter, spec).state.dispatch))
    shares = METHOD.allocate(study, resolve(METHOD.options, {})).loss_mw
    assert list(shares) == pytest.approx(list(run(lighter, spec).allocation.loss_mw), abs=1e-6)


def piecewise(net):
    net.poly_cost = net.poly_cost[:1]
    pp.create_pwl_cost(net, 0, "gen", [[0, 50, 10], [50, 100, 20]])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (piecewise, "cost of gen.plant is piecewise linear"),
        (lambda net: net.poly_cost.replace(22, np.nan, inplace=True), "cost of gen.plant is not quadratic"),
        (lambda net: net.poly_cost.replace(0.025, -1, inplace=True), "marginal cost of gen.plant falls"),
        (lambda net: pp.create_poly_cost(net, 0, "gen", 3, check=False), "several rows for gen.plant"),
        (lambda net: net.update(gen=net.gen.assign(min_p_mw=9, max_p_mw=1)), "gen.plant is above max_p_mw"),
    ],
)
def test_unusable_costs_are_refused_only_where_they_are_needed(spoil, words):
    net = priced_ring()
    spoil(net)
    with pytest.raises(NotApplicableError, match=words):
        run(net)
    assert run(net, dispatch="case").total_loss_mw == run(ring()).total_loss_mw
    assert lossalloc.run(net, {"transactions": TRADES}).method == "physical-flow"


def test_a_cost_at_an_unknown_bus_is_refused():
    with pytest.raises(InputError, match="no bus 'Q'"):
        run(ring(), {"pool_costs": [{"bus": "Q", "a": 1}]})


@pytest.mark.slow
def test_linear_costs_on_a_large_grid(tmp_path):
    """Near zero load the losses hardly curve the dispatch, which is then all but a linear programme."""
    (spec := tmp_path / "spec.yaml").write_text(lossalloc.starter_spec("case3120sp"))
    result = lossalloc.run("case3120sp", spec, method="incremental", options={"tolerance_mw": 0.1})
    assert abs(result.figures["integration_gap_mw"]) < 0.1
    assert result.total_loss_mw < lossalloc.run("case3120sp").total_loss_mw
