"""Each interval is what `run` gives for that state, and a statement is the sum of those runs."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import lossalloc
from lossalloc.methods.registry import METHODS
from tests.settlement.example import in_interval, settled
from tests.support import awkward_grids
from tests.support.nets import ring

FACTORS = {"loss_factors": {"A": 0.97, "B": 0.99, "C": 1.02, "D": 1.03}}  # for tlm
TRADES = [
    {"id": "T1", "mw": 20, "sellers": "C", "buyers": {"B": 0.5, "D": 0.5}, "loss_mw": 0.3, "owner": "Ann"},
    {"id": "T2", "mw": 15, "mvar": 2, "sellers": "A", "buyers": "E", "loss_mw": 0.2},
]
GROUPS = {"zones": {"North": ["A", "B"], "South": ["C", "D"]}, "owners": {"Bob": ["gen.0", "load.1"]}}
COLUMNS = {
    "load.0.p_mw": [50, 31.5, 64],
    "load.1.q_mvar": [25, -4, 30],
    "gen.0.p_mw": [60, 35, 90],
    "price": [40, -12.5, 71.3],
}
AMOUNTS = {"transaction.T1.mw": [20, 0, 33], "transaction.T2.mvar": [2, 5, -1]}


def assert_equals_runs(folder, net, spec, columns, groupings=(), **arguments):
    statement = settled(folder, net, spec, columns, **arguments)
    assert statement.failed_intervals == ()
    states = [in_interval(net, spec, columns, row) for row in range(statement.intervals)]
    runs = [lossalloc.run(*state, **arguments) for state in states]
    stored = pd.read_parquet(folder / "out" / "allocation").groupby("time")
    for (_, rows), run in zip(stored, runs, strict=True):
        assert list(rows["party"]) == list(run.allocation.index)
        for name in rows.columns[2:]:
            np.testing.assert_allclose(rows[name], run.allocation[name], atol=1e-5, rtol=0)
    np.testing.assert_allclose(statement.series["loss_mw"], [run.total_loss_mw for run in runs], atol=1e-5)
    assert statement.unallocated_mwh == pytest.approx(sum(run.unallocated_mw for run in runs) / 2, abs=1e-5)

    by_table = {"allocation": runs}
    by_table |= {
        f"{by}s": [lossalloc.run(*state, by=by, **arguments) for state in states] for by in groupings
    }
    for table, results in by_table.items():
        expected = sum(result.allocation for result in results) / 2
        for name, values in expected.items():
            is_money = name.endswith("cost")
            ours = getattr(statement, table)[name if is_money else f"{name}h"]
            pd.testing.assert_series_equal(ours, values, check_names=False, atol=0.02 if is_money else 1e-5)
    return statement, runs


@pytest.mark.parametrize("method", METHODS)
def test_every_method(tmp_path, method):
    spec = {"transactions": TRADES, "pool_costs": [{"bus": "A", "a": 20, "b": 0.05}], **GROUPS, **FACTORS}
    assert_equals_runs(tmp_path, ring(), spec, COLUMNS | AMOUNTS, ("owner", "zone"), method=method)


@pytest.mark.parametrize("method", ["physical-flow", "tracing"])
@pytest.mark.parametrize(
    "more",
    [
        {"schedule": "added"},
        {"schedule": "added", "power_flow": {"slack": "C"}},
        {"power_flow": {"distributed_slack": {"A": 1, "C": 3}, "reactive_limits": True}},
    ],
    ids=str,
)
def test_schedules_and_slacks(tmp_path, method, more):
    assert_equals_runs(tmp_path, ring(), {"transactions": TRADES, **more}, COLUMNS | AMOUNTS, method=method)


@pytest.fixture
def long_chunks(monkeypatch):
    monkeypatch.setattr("lossalloc.settlement.job.FEWEST_CHUNKS", 1)


@pytest.mark.parametrize("grid", awkward_grids.GRIDS, ids=lambda grid: grid.__name__)
def test_a_block_on_awkward_grids(tmp_path, long_chunks, grid):
    net, random = grid(), np.random.default_rng(7)
    columns = {
        f"{kind}.{index}.p_mw": power * random.uniform(-0.3, 1.2, 2)
        for kind in ("load", "gen", "sgen", "storage")
        for index, power in net[kind].p_mw.items()
    }
    methods = [name for name, method in METHODS.items() if method.parties == "buses"] + ["pro-rata"]
    # One method for each grid keeps this quick, and the slow test below has all.
    method = methods[awkward_grids.GRIDS.index(grid) % len(methods)]
    assert_equals_runs(tmp_path, net, FACTORS, columns or {"price": [1, 2]}, method=method)


@pytest.mark.slow
@pytest.mark.parametrize("method", [name for name, m in METHODS.items() if m.parties != "transactions"])
@pytest.mark.parametrize("grid", awkward_grids.GRIDS, ids=lambda grid: grid.__name__)
def test_every_method_for_buses_on_awkward_grids(tmp_path, long_chunks, grid, method):
    net, random = grid(), np.random.default_rng(8)
    columns = {f"load.{index}.p_mw": mw * random.uniform(0, 1.2, 3) for index, mw in net.load.p_mw.items()}
    assert_equals_runs(tmp_path, net, FACTORS, columns | {"price": [1, 2, 3]}, method=method)


@pytest.mark.parametrize(
    ("method", "options"), [("tracing", {}), ("zbus", {}), ("itl", {}), ("itl", {"reference": "D"})]
)
def test_two_months_whose_elements_change_sides(tmp_path, long_chunks, method, options):
    net = ring()
    pp.create_storage(net, 40, 0, 100)
    columns = COLUMNS | {"storage.0.p_mw": [30, -95, 0]}
    statement, runs = assert_equals_runs(
        tmp_path, net, GROUPS, columns, ("owner", "zone"), method=method, options=options
    )
    by_month = statement.allocation_by_month
    february = by_month[by_month["month"] == "2024-02"]
    np.testing.assert_allclose(february["loss_mwh"], runs[2].allocation["loss_mw"] / 2, atol=1e-5)


def test_grid_costs_add_up_like_any_money(tmp_path):
    costs = [{"from": "A", "to": "B", "cost": 100.01}, {"from": "C", "to": "D", "cost": 33.33}]
    statement, _ = assert_equals_runs(
        tmp_path, ring(), {"branch_costs": costs, **GROUPS}, COLUMNS, ("owner",), method="dsi"
    )
    totals = {round(table["grid_cost"].sum(), 6) for table in (statement.allocation, statement.owners)}
    assert len(totals) == 1
    assert totals.pop() == pytest.approx(133.34 * 1.5, abs=0.011)


def test_the_cost_of_a_branch_that_nobody_uses_stays_in_sight(tmp_path):
    net = ring()
    pp.create_line_from_parameters(net, 50, pp.create_bus(net, 110, name="F"), 9, 0.1, 0.4, 0, 1)
    costs = [{"from": "A", "to": "B", "cost": 100}, {"from": "E", "to": "F", "cost": 30}]
    statement = settled(tmp_path, net, {"branch_costs": costs}, COLUMNS, method="dsi")
    assert statement.unallocated_grid_cost == 45
    assert list(statement.months["unallocated_grid_cost"]) == [30, 15]
    lines = map(str.split, lossalloc.render(statement, table="owners").splitlines())
    footer = {words[0]: words for words in lines if words}
    assert "45.00" in footer["Unallocated"]
    assert "195.00" in footer["Total"]


def test_a_slack_chosen_on_a_case_with_a_distributed_one(tmp_path):
    net = awkward_grids.distributed_slack()
    spec = {"power_flow": {"slack": "B"}}
    assert_equals_runs(
        tmp_path, net, spec, {"load.0.p_mw": [5, 60]}, method="itl", options={"reference": "slack"}
    )


def test_scaling_limits_and_voltage_dependence_act_as_in_the_case(tmp_path):
    net = ring()
    net.load["scaling"], net.gen["scaling"] = 0.8, 1.1
    net.gen["max_p_mw"], net.load["const_z_p_percent"] = 70.0, 40.0
    pp.create_sgen(net, 50, 5, scaling=0.5, min_q_mvar=-2, max_q_mvar=2, max_p_mw=9)
    pp.create_storage(net, 20, 1, 10, scaling=2)
    pp.set_user_pf_options(net, enforce_q_lims=True, enforce_p_lims=True)
    more = {"sgen.0.p_mw": [4, 12, 0], "sgen.0.q_mvar": [1, 9, -9], "storage.0.q_mvar": [1, -3, 0]}
    assert_equals_runs(tmp_path, net, {}, COLUMNS | more)


def test_columns_without_effect_are_named(tmp_path):
    net = ring()
    net.ext_grid["in_service"], net.gen["slack"] = False, True
    net.load.loc[1, "in_service"] = False
    pp.create_load(net, pp.create_bus(net, 110, name="far"), 3)
    statement, _ = assert_equals_runs(tmp_path, net, {}, COLUMNS | {"load.3.p_mw": [1, 2, 3]})
    assert "load.1.q_mvar, load.3.p_mw have no effect: the element is out of service" in str(statement.notes)
    assert "gen.0.p_mw has no effect: the generator is the slack" in str(statement.notes)


def test_compensation_adds_up(tmp_path):
    trades = [TRADES[0] | {"compensation": {"igo": 0.6, "B": 0.4}}, TRADES[1]]
    bids = [{"bus": "B", "price": 300, "max_mw": 0.1}, {"id": "big", "bus": "D", "price": 450, "max_mw": 9}]
    statement, runs = assert_equals_runs(
        tmp_path, ring(), {"transactions": trades, "bids": bids}, COLUMNS | AMOUNTS
    )
    bought, each = statement.compensation, [run.compensation for run in runs]
    for name in ("payment", "charges", "surplus"):
        assert getattr(bought, name) == pytest.approx(sum(getattr(c, name) for c in each) / 2, abs=0.011)
    for table, name, ours in [("transactions", "cost", "cost"), ("bids", "accepted_mw", "accepted_mwh")]:
        expected = sum(getattr(c, table)[name] for c in each) / 2
        np.testing.assert_allclose(
            getattr(bought, table)[ours], expected, atol=0.02 if name == ours else 1e-6
        )
    np.testing.assert_allclose(statement.series["igo_price"], [c.price for c in each], rtol=1e-6)
    paid = pd.read_parquet(tmp_path / "out" / "bids")["payment"]
    np.testing.assert_allclose(paid, np.concatenate([c.bids["payment"] for c in each]), atol=1e-4)


@pytest.mark.parametrize("method", ["tracing", "incremental"])
def test_nothing_is_bought_where_run_buys_nothing(tmp_path, method):
    spec = {"transactions": TRADES, "bids": [{"bus": "B", "price": 30, "max_mw": 9}]}
    statement = settled(tmp_path, ring(), spec, COLUMNS, method=method, options={"dispatch": "case"})
    assert statement.compensation is None
    assert any(note.startswith("Nothing is bought") for note in statement.notes)


@pytest.mark.parametrize("reference", ["slack", "load", "generation", "D"])
@pytest.mark.parametrize("slacks", [1, 2])
def test_loss_factors_are_weighted_by_volume(tmp_path, long_chunks, reference, slacks):
    net = ring()
    if slacks == 2:
        pp.create_ext_grid(net, 50, 1.02, va_degree=-1)
    pp.create_sgen(net, 20, 10)
    pp.create_line_from_parameters(net, 50, pp.create_bus(net, 110, name="F"), 9, 0.1, 0.4, 9, 1)
    statement = settled(tmp_path, net, GROUPS, COLUMNS, reference=reference)
    states = [in_interval(net, GROUPS, COLUMNS, row) for row in range(3)]
    factor = pd.DataFrame([lossalloc.factors(*s, reference=reference).factors["loss_factor"] for s in states])
    runs = [lossalloc.run(*state).allocation for state in states]
    generation, load = (np.array([run[name] for run in runs]) for name in ("generation_mw", "load_mw"))
    volume, ours = generation + load, statement.factors
    weighted = (factor * volume).sum()
    np.testing.assert_allclose(ours["loss_factor"][:5], weighted[:5] / volume.sum(axis=0)[:5], atol=1e-8)
    assert ours["loss_factor"]["F"] == pytest.approx(factor["F"].mean(), abs=1e-8)
    assert ours["load_loss_factor"]["B"] == pytest.approx(np.average(factor["B"], weights=load[:, 1]))
    assert ours["generation_loss_factor"]["B"] == pytest.approx(factor["B"].mean())
    south = weighted[["C", "D"]].sum() / volume[:, 2:4].sum()
    assert statement.zone_factors["loss_factor"]["South"] == pytest.approx(south)
    np.testing.assert_allclose(statement.grid.loss_factor, ours["loss_factor"])


def test_a_methods_notes_name_their_first_interval(tmp_path, long_chunks):
    statement = settled(tmp_path, awkward_grids.no_shunts(), {}, {"price": [1, 2, 3]}, method="zbus")
    _, note = statement.notes  # The first is on the coverage.
    assert note.startswith("First at 2024-01-31T23:00:00: The grid has no shunts")
