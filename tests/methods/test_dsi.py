"""dsi against the plain triple sum, whose sensitivities come from finite differences of full power flows."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandapower as pp
import pytest

import lossalloc
from lossalloc.common.options import resolve
from lossalloc.errors import InputError, NoSolutionError, NotApplicableError
from lossalloc.grid.network import Dispatch
from lossalloc.grid.newton import solve
from lossalloc.grid.slack import with_slack_moved
from lossalloc.market.pool import balanced_by, pool_of
from lossalloc.methods import dsi
from lossalloc.methods.dsi import grid_cost, path, tables, use
from lossalloc.methods.registry import allocate
from tests.support import awkward_grids as grids
from tests.support.nets import ring, shipped, solved_by_pandapower, study_of, with_second_island

STEP_MW = 0.01
DEALS = [
    {"id": "one", "mw": 30, "sellers": {"A": 0.25, "C": 0.75}, "buyers": {"B": 0.5, "E": 0.5}, "mvar": 4},
    {"id": "two", "mw": 20, "sellers": "A", "buyers": "D"},
]


def allocated(study, **options):
    return allocate(dsi.METHOD, study, resolve(dsi.OPTIONS, {k: str(v) for k, v in options.items()}))


def with_costs(study):
    costs = np.random.default_rng(3).uniform(10, 100, study.network.branch_count)
    return replace(study, market=replace(study.market, branch_costs=costs))


def costed(net, spec=None):
    """The spec with a cost of 100 on each branch."""
    labels = study_of(net).network.branches.label
    return {
        "method": "dsi",
        "branch_costs": [{"branch": name, "cost": 100} for name in labels],
        **(spec or {}),
    }


def two_islands():
    net = with_second_island(ring())
    pp.create_load(net, 30, 10, 2, const_z_p_percent=50)
    pp.create_shunt(net, 40, q_mvar=-3, p_mw=0.5)
    return net


@cache
def small_study(with_deals):
    spec = {"transactions": DEALS if with_deals else [], "power_flow": {"tolerance_mva": 1e-11}}
    return with_costs(study_of(two_islands(), spec))


@cache
def differences(with_deals, level):
    """(nodes, 2 branches + islands): how the losses, the flows and the slack answer one MW at each node."""
    state = small_study(with_deals).state
    if level < 1:
        network, dispatch = balanced_by(state, state.generation_and_load_mw(True)[1])
        state = solve(
            network, Dispatch(*(s - (1 - level) * s.real for s in (dispatch.element_mva, dispatch.extra_mva)))
        )

    def observed(injection):
        moved = solve(state.network, state.dispatch.plus(injection), state.voltage)
        flow = (moved.from_mva - moved.to_mva).real / 2
        return np.concatenate([moved.branch_loss_mw, flow, [moved.island_slack_mw.sum()]])

    steps = STEP_MW * np.eye(state.network.node_count)
    return np.array([observed(step) - observed(-step) for step in steps]) / (2 * STEP_MW)


def per_mw(with_deals, seller, buyer, covered_by, steps):
    """(2, branches): the loss and the flow of one MW, with as much cover as leaves the slack unmoved."""
    state = small_study(with_deals).state
    island = state.network.nodes.island
    cover = state.generation_and_load_mw(False)[0] * (island == island[seller])
    cover[seller] = 0
    if covered_by == "seller" or not cover.any():
        cover = np.eye(len(cover))[seller]
    total = 0
    for level, weight in {1: [(1, 1)], 2: [(0.5, 0.75), (1, 0.25)]}[steps]:
        change = differences(with_deals, level)
        bare, covering = change[seller] - change[buyer], cover @ change
        total += weight * (bare - covering * bare[-1] / covering[-1])[:-1]
    return total.reshape(2, -1)


def triple_sum(with_deals, rule, covered_by, steps, share):
    """By slot and branch: loss, flow and |flow|."""
    study = small_study(with_deals)
    network, deals = study.network, study.transactions
    count = network.node_count
    totals = np.zeros((3, len(deals) + 2 if with_deals else 2 * count, network.branch_count))
    sellers, buyers = ((side @ network.bus_to_node).toarray() for side in (deals.sellers, deals.buyers))
    pairs = list(product(range(count), repeat=2))
    for row, mw in enumerate(deals.mw):
        parts = [(j, i, sellers[row, j] * buyers[row, i]) for j, i in pairs]
        loss, flow = mw * sum(p * per_mw(with_deals, j, i, covered_by, steps) for j, i, p in parts if p)
        totals[:, row] = loss, flow, np.abs(flow)
    exchanges = pool_of(study, rule, netting=False).exchanges.matrix.toarray()
    for j, i in np.argwhere(exchanges):
        loss, flow = exchanges[j, i] * per_mw(with_deals, j, i, covered_by, steps)
        pool = len(deals) + network.nodes.island[j]
        for slot, part in [(pool, 1)] if with_deals else [(j, share), (count + i, 1 - share)]:
            totals[:, slot] += part * np.array([loss, flow, np.abs(flow)])
    return totals


@pytest.mark.parametrize("steps", [1, 2])
@pytest.mark.parametrize("covered_by", ["seller", "others"])
@pytest.mark.parametrize("rule", ["ebe", "psp"])
@pytest.mark.parametrize("with_deals", [False, True])
def test_equals_the_triple_sum(with_deals, rule, covered_by, steps, monkeypatch):
    monkeypatch.setattr(grid_cost, "MOST_CELLS_IN_A_BLOCK", 120)
    monkeypatch.setattr(use, "CELLS_IN_CACHE", 5)
    monkeypatch.setattr(use, "ROWS_IN_CACHE", 3)
    study = small_study(with_deals)
    loss, flow, size = triple_sum(with_deals, rule, covered_by, steps, share=0.3)
    options = {"transactions": rule, "covered_by": covered_by, "steps": steps, "generator_share": 0.3}
    ours = allocated(study, reconcile="none", **options)
    assert ours.loss_mw == pytest.approx(loss.sum(axis=1), abs=1e-6)
    assert ours.columns["grid_cost"] == pytest.approx(size @ (study.market.branch_costs / size.sum(axis=0)))
    assert np.array([ours.breakdown.of_party(row) for row in np.eye(len(loss))]) == pytest.approx(
        loss, abs=1e-6
    )
    assert ours.breakdown.of_branch(2) == pytest.approx(loss[:, 2], abs=1e-6)

    actual = (study.state.from_mva - study.state.to_mva).real / 2
    assert ours.figures["loss_reconciliation_factor"] == pytest.approx(study.state.loss_mw / loss.sum())
    assert ours.figures["flow_reconciliation_factor"] == pytest.approx(
        abs(actual).sum() / abs(flow.sum(0)).sum()
    )
    table = allocated(study, flows="all", **options).details["flows"].frame
    first = flow[0] if with_deals else flow[0] + flow[study.network.node_count]
    own = table[table.party == ("one" if with_deals else "A")]
    assert own.flow_mw.to_numpy() == pytest.approx(first * actual / flow.sum(axis=0), abs=1e-6)


def test_a_transaction_gets_what_pandapower_shows_with_its_seller_as_slack():
    spec = {"method": "dsi", "transactions": [{"mw": 25, "sellers": "C", "buyers": "E"}]}
    ours = lossalloc.run(ring(), spec, options={"reconcile": "none"}).allocation.loss_mw["T1"]
    net = ring()
    pp.create_gen(net, 10, solved_by_pandapower(net).res_ext_grid.p_mw[0], 1.03)
    net.gen, net.ext_grid["bus"], net.ext_grid["vm_pu"] = net.gen.drop(0), 30, 1.02
    losses = []
    for change in (STEP_MW, -STEP_MW):
        net.load.loc[2, "p_mw"] = 40 + change
        losses.append(solved_by_pandapower(net).res_line.pl_mw.sum())
    assert ours == pytest.approx(25 * (losses[0] - losses[1]) / (2 * STEP_MW), abs=1e-6)


def test_sorting_equals_the_pairs_one_by_one(monkeypatch):
    study = with_costs(study_of(shipped("ieee118")))
    fast = allocated(study).columns["grid_cost"]
    monkeypatch.setattr(grid_cost, "AllPairs", lambda trades, *_: use.pool_pairs(trades))
    assert fast == pytest.approx(allocated(study).columns["grid_cost"], abs=1e-9)


@pytest.mark.parametrize(
    "grid", [grids.every_element, grids.islands, grids.distributed_slack, lambda: shipped("ieee300")]
)
def test_sweeps_equal_superlu(grid, monkeypatch):
    study = with_costs(study_of(grid()))
    plain = allocated(study).columns["grid_cost"]
    monkeypatch.setattr(path, "FEWEST_NODES_TO_SWEEP", 0)
    assert allocated(study).columns["grid_cost"] == pytest.approx(plain, abs=1e-8)


RTS_DEALS = [{"mw": 150, "sellers": {23: 0.5, 13: 0.5}, "buyers": {3: 0.5, 9: 0.5}}]


@cache
def rts_study(with_deals, **power_flow):
    spec = {"transactions": RTS_DEALS if with_deals else [], "power_flow": power_flow}
    return with_costs(study_of(shipped("rts24"), spec))


@pytest.mark.parametrize("options", [{}, {"covered_by": "others", "netting": True}, {"steps": 3}])
@pytest.mark.parametrize("rule", ["ebe", "psp"])
@pytest.mark.parametrize("with_deals", [False, True])
def test_the_slack_does_not_matter(with_deals, rule, options):
    first, *others = (
        allocated(rts_study(with_deals, **slack), transactions=rule, flows="all", **options)
        for slack in ({}, {"slack": 7}, {"slack": 22})
    )
    for other in others:
        assert other.loss_mw == pytest.approx(first.loss_mw, abs=1e-8)
        assert other.columns["grid_cost"] == pytest.approx(first.columns["grid_cost"], abs=1e-8)
        flows = (list(allocation.details["flows"].frame.flow_mw) for allocation in (first, other))
        assert next(flows) == pytest.approx(next(flows), abs=1e-7)


@pytest.mark.parametrize("grid", [grids.two_slacks, grids.distributed_slack])
@pytest.mark.parametrize("steps", [1, 2])
def test_several_slack_buses_count_as_generators(grid, steps):
    shared = with_costs(study_of(grid()))
    at_plant = with_slack_moved(shared.state, 1.0 * (shared.network.elements.name == "plant"))
    single = replace(shared, state=solve(at_plant, start=shared.state.voltage))
    first, second = (allocated(study, steps=steps) for study in (shared, single))
    assert first.loss_mw == pytest.approx(second.loss_mw, abs=1e-8)
    assert first.columns["grid_cost"] == pytest.approx(second.columns["grid_cost"], abs=1e-7)


def test_integration_is_of_second_order():
    study = rts_study(False)
    coarse, medium, fine = (allocated(study, steps=n, reconcile="none").loss_mw for n in (4, 8, 16))
    assert np.abs(coarse - medium).max() / np.abs(medium - fine).max() == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("rule", ["ebe", "psp"])
@pytest.mark.parametrize("covered_by", ["seller", "others"])
@pytest.mark.parametrize(
    ("grid", "unused"),
    [
        (grids.dead_ends, {"DF", "FG", "G/H", "CE"}),
        (grids.circulation_without_load, {"DF", "F/G", "GH", "HF"}),
        (grids.islands, {"IJ", "KL"}),
        (grids.phase_shifter, set()),
    ],
)
def test_unused_branches_keep_their_cost(grid, unused, covered_by, rule):
    spec = costed(grid())
    result = lossalloc.run(grid(), spec, options={"transactions": rule, "covered_by": covered_by})
    assert result.figures["unallocated_grid_cost"] == 100 * len(unused)
    assert result.allocation.grid_cost.sum() == pytest.approx(100 * (len(spec["branch_costs"]) - len(unused)))
    if unused:
        names = result.details["unused_branches"].frame.index
        assert {name.split(" ", 1)[-1] for name in names} == unused
        assert any(names[0] in note for note in result.notes)


def mirrored(loads):
    """Two equal halves, A-B and C-D, each with a generator and a load, joined by B-D."""
    net = pp.create_empty_network()
    for start, end in ("AB", "CD", "BD"):
        grids.line(net, start, end, r=0.12 * (start != "B"))
    pp.create_ext_grid(net, grids.bus(net, "A"))
    pp.create_loads(net, [grids.bus(net, name) for name in "BD"], loads)
    pp.create_gen(net, grids.bus(net, "C"), 40)
    for _ in range(8):
        net.gen["p_mw"] = (solved_by_pandapower(net).res_ext_grid.p_mw[0] + net.gen.p_mw) / 2
    return net


def test_flows_that_cancel_still_share_the_cost():
    net = mirrored([40, 40])
    spec = {"method": "dsi", "branch_costs": [{"from": "B", "to": "D", "cost": 100}]}
    tie = study_of(net).network.branches.label[2]
    result = lossalloc.run(net, spec, options={"flows": tie})
    assert list(result.allocation.grid_cost) == pytest.approx([25] * 4, abs=1e-6)
    flows = result.details["flows"].frame.set_index("party").flow_mw
    assert flows.to_dict() == pytest.approx({"A": 10, "B": -10, "C": -10, "D": 10}, abs=0.2)
    # Traced, each half serves itself, and only changes in the other half's loss would cross the tie.
    assert lossalloc.run(net, spec, options={"transactions": "psp"}).figures["unallocated_grid_cost"] == 100


def test_a_balanced_bridge_is_unused():
    net = pp.create_empty_network()
    for ends in ("AB", "AC", "BD", "CD", "BC"):
        grids.line(net, *ends)
    pp.create_ext_grid(net, grids.bus(net, "A"))
    pp.create_load(net, grids.bus(net, "D"), 50, 10)
    assert lossalloc.run(net, costed(net)).figures["unallocated_grid_cost"] == 100


def test_a_small_transaction_alone_on_a_branch_pays_for_it():
    net = shipped("ieee118")
    shed = pp.create_bus(net, net.bus.vn_kv.iloc[0], name="shed")
    pp.create_line_from_parameters(net, net.bus.index[0], shed, 1, 0.1, 0.4, 0, 1)
    pp.create_load(net, shed, 1e-4)
    result = lossalloc.run(net, {"method": "dsi", "branch_costs": [{"from": 1, "to": "shed", "cost": 8}]})
    assert result.allocation.grid_cost["shed"] == pytest.approx(4, abs=1e-3)


def test_flows_add_up_to_each_branch_even_where_nobody_trades():
    net = grids.circulation_without_load()
    study = study_of(net)
    table = allocated(study, flows="ALL").details["flows"].frame
    actual = (study.state.from_mva - study.state.to_mva).real / 2
    assert list(table.groupby("branch", sort=False).flow_mw.sum()) == pytest.approx(actual, abs=1e-6)
    assert (table.party == tables.UNALLOCATED).sum() == 4


@pytest.mark.parametrize("deals", [[], [{"mw": 20, "sellers": "B", "buyers": "F"}]])
@pytest.mark.parametrize("counterflow", ["signed", "zero"])
def test_the_tables_add_up_to_the_allocation(deals, counterflow):
    net = grids.every_element()
    net.load.loc[3, "p_mw"] = 25
    spec = costed(
        net, {"transactions": deals, "options": {"generator_share": 0.2, "counterflow": counterflow}}
    )
    result = lossalloc.run(net, spec, by="bus")
    charges = result.details["charges"].frame
    for column in ("loss_mw", "grid_cost"):
        by_bus = charges[f"generation_{column}"] + charges[f"load_{column}"]
        assert by_bus.sum() == pytest.approx(result.allocation[column].sum())
        if not deals:
            assert list(by_bus) == pytest.approx(list(result.allocation[column][by_bus.index]))
    assert charges.generation_grid_cost.sum() == pytest.approx(0.2 * result.allocation.grid_cost.sum())
    assert charges.load_grid_cost_per_mwh["G"] == pytest.approx(charges.load_grid_cost["G"] / 7)
    assert np.isnan(charges.generation_loss_per_mwh["C"])
    assert '"charges"' in lossalloc.render(result, "json")


def test_area_tables_equal_the_triple_sum():
    study = small_study(False)
    network = study.network
    zone = np.array(["n", "n", "s", "s", "s", "s", "far", "far"], object)
    zoned = replace(network, buses=replace(network.buses, zone=zone))
    ours = allocated(replace(study, state=replace(study.state, network=zoned)))
    loss, _, size = triple_sum(False, "ebe", "seller", 1, share=0.5)
    members = np.array([zone == name for name in ("n", "s", "far")]) * 1.0
    owned = (members[:, network.branches.from_bus] + members[:, network.branches.to_bus]) / 2
    cost = size * study.market.branch_costs / size.sum(axis=0)
    for name, amounts in [("area_losses", ours.scale[:, None] * loss), ("area_grid_costs", cost)]:
        payments = np.tile(members, 2) @ amounts @ owned.T
        assert ours.details[name].frame.to_numpy() == pytest.approx(payments / payments.sum(axis=0), abs=1e-6)
    assert "area_losses" not in allocated(study).details


def test_transactions_that_carry_all_load_leave_the_pool_nothing():
    deals = [{"mw": 60, "sellers": "C", "buyers": "D"}, {"mw": 100, "sellers": "A"}]
    deals[1]["buyers"] = {"B": 0.5, "D": 0.1, "E": 0.4}
    for rule in ("ebe", "psp"):
        result = lossalloc.run(
            ring(), costed(ring(), {"transactions": deals}), options={"transactions": rule}
        )
        assert list(result.allocation.loc["pool", ["loss_mw", "grid_cost"]]) == [0, 0]
        assert result.unallocated_mw == 0


@pytest.mark.parametrize("rule", ["ebe", "psp"])
def test_added_equals_included_in_the_same_state(rule):
    deal = {"transactions": [{"mw": 20, "sellers": "C", "buyers": "E"}], "options": {"transactions": rule}}
    net = ring()
    added = lossalloc.run(net, costed(net, deal | {"schedule": "added"})).allocation
    net.gen.loc[0, "p_mw"] += 20
    net.load.loc[2, "p_mw"] += 20
    included = lossalloc.run(net, costed(net, deal)).allocation
    assert added.to_numpy() == pytest.approx(included.to_numpy(), abs=1e-7, nan_ok=True)


def test_refusals(monkeypatch):
    study = small_study(False)
    with pytest.raises(InputError, match=r"no live branch 'line 99'.*Write all"):
        allocated(study, flows="line 99")
    with pytest.raises(NotApplicableError, match="needs the mw, sellers and buyers of T1"):
        lossalloc.run(ring(), {"method": "dsi", "transactions": [{"loss_mw": 1}]})
    monkeypatch.setattr(tables, "MOST_FLOW_CELLS", 10)
    with pytest.raises(InputError, match="too large for the flows of all its 8 branches"):
        allocated(study, flows="all")
    monkeypatch.setattr(path, "MOST_NODE_STEPS", 40)
    with pytest.raises(NotApplicableError, match="steps to 5 or less"):
        allocated(study, steps=6)


def test_a_path_without_a_solution_names_its_level():
    net = pp.create_empty_network()
    grids.line(net, "A", "B", 100)
    pp.create_ext_grid(net, grids.bus(net, "A"))
    pp.create_load(net, grids.bus(net, "A"), 5000)
    # The shunt does not fall with the load, and the line cannot bring in what it then lacks.
    pp.create_shunt(net, grids.bus(net, "B"), q_mvar=0, p_mw=2000)
    pp.create_gen(net, grids.bus(net, "B"), 2000)
    with pytest.raises(NoSolutionError, match=r"steps=20 needs the state at .*% of all"):
        lossalloc.run(net, method="dsi", options={"steps": 20})
