"""Intervals with grids of their own, against `run` on each of those grids and against pandapower."""

import copy
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import lossalloc
from lossalloc.errors import InputError
from lossalloc.inputs.cases import load_case
from tests.settlement.example import settled
from tests.support.nets import add_line, pandapower_loss, ring


def station():
    """The ring, with a spur F, a transformer to G, a twin of B, and spare units."""
    net = ring()
    f, twin = pp.create_buses(net, 2, 110, name=["F", "B2"])
    g = pp.create_bus(net, 20, name="G")
    add_line(net, 40, f, name="spur"), add_line(net, twin, 50, 50), add_line(net, 10, 30, in_service=False)
    pp.create_transformer(net, 20, g, "40 MVA 110/20 kV")
    pp.create_loads(net, [f, g], [8, 12], [2, 3], name=["village", "estate"])
    pp.create_switch(net, 20, twin, "b", name="coupler")
    pp.create_switch(net, 40, 5, "l")
    pp.create_gen(net, 50, 25, 1.01, name="peaker", in_service=False)
    pp.create_shunt(net, 40, -4, 0.05, step=0, max_step=3)
    return net


def on_grid(net, columns, row):
    net = copy.deepcopy(net)
    for header, values in columns.items():
        kind, index, quantity = header.split(".")
        is_state = quantity in ("in_service", "closed")
        net[kind].loc[int(index), quantity] = bool(values[row]) if is_state else values[row]
    return net


def assert_equals_runs(folder, net, spec, columns, method="tracing", **pandapower_settings):
    statement = settled(folder, net, spec, columns, method=method)
    assert statement.failed_intervals == ()
    for row, (_, rows) in enumerate(pd.read_parquet(folder / "out" / "allocation").groupby("time")):
        changed = on_grid(net, columns, row)
        run = lossalloc.run(changed, spec, method=method)
        shares = rows.set_index(rows["party"].astype(str))["loss_mw"]
        np.testing.assert_allclose(
            shares, run.allocation["loss_mw"].reindex(shares.index).fillna(0), atol=1e-6
        )
        assert statement.series["loss_mw"][row] == pytest.approx(run.total_loss_mw, abs=1e-6)
        if (spec or {}).get("schedule") != "added":
            assert run.total_loss_mw == pytest.approx(
                pandapower_loss(changed, **pandapower_settings), abs=1e-6
            )
    return statement


EVERYTHING = {
    "line.1.in_service": [1, 0, 1, 1],
    "line.8.in_service": [0, 1, 1, 0],
    "switch.0.closed": [1, 1, 0, 1],
    "switch.1.closed": [1, 1, 0, 1],
    "trafo.0.tap_pos": [0, -4, 7, 0],
    "shunt.0.step": [0, 3, 1, 0],
    "gen.0.vm_pu": [1.02, 1.0, 1.035, 1.02],
    "ext_grid.0.vm_pu": [1.03, 1.03, 1.04, 1.03],
    "gen.1.in_service": [0, 1, 1, 0],
    "gen.1.p_mw": [5, 30, 12, 5],
    "load.0.in_service": [1, 1, 0, 1],
    "load.1.p_mw": [70, 55, 80, 40],
}


def test_lines_switches_taps_steps_and_units(tmp_path):
    statement = assert_equals_runs(tmp_path, station(), {"owners": {"Ann": ["gen.peaker"]}}, EVERYTHING)
    assert statement.owners["generation_mwh"]["Ann"] == pytest.approx((30 + 12) / 2)
    assert statement.unsupplied_mwh == 0


def test_transactions_with_a_moved_slack(tmp_path):
    trade = {"id": "T", "mw": 10, "sellers": "C", "buyers": {"B2": 0.5, "F": 0.5}}
    spec = {"schedule": "added", "transactions": [trade], "power_flow": {"slack": "C"}}
    assert_equals_runs(tmp_path, station(), spec, EVERYTHING, "physical-flow")


def test_dc_lines_in_both_directions(tmp_path):
    net = ring()
    pp.create_dcline(net, 20, 40, 30, 2, 0.4, 1.01, 1.0)
    columns = {"dcline.0.p_mw": [12, -20, 0, 9], "dcline.0.in_service": [1, 1, 1, 0]}
    assert_equals_runs(tmp_path, net, None, columns)


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_taps_on_either_side_and_from_tables(tmp_path, side):
    net = station()
    net.trafo["tap_side"] = side
    pp.create_transformer_from_parameters(
        net, 10, 40, 40, 110, 110, 0.4, 12, 35, 0.2, tap_side=side, tap_neutral=0, tap_pos=1,
        tap_step_degree=2, tap_changer_type="Ideal",
    )  # fmt: skip
    middle, low = pp.create_bus(net, 20, name="H"), pp.create_bus(net, 10, name="I")
    pp.create_loads(net, [middle, low], [9, 6], [2, 1])
    pp.create_transformer3w(net, 50, middle, low, "63/25/38 MVA 110/20/10 kV", tap_pos=2)
    net.trafo3w = net.trafo3w.assign(tap_side=side, tap_dependency_table=True, id_characteristic_table=0)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2, 3], "voltage_ratio": [0.98, 1.02, 1.04], "angle_deg": 0.0}
        | {f"vk_{s}_percent": [10, 11, 12.5] for s in ("hv", "mv", "lv")}
        | {f"vkr_{s}_percent": [0.3, 0.35, 0.5] for s in ("hv", "mv", "lv")}
    )
    columns = {"trafo.0.tap_pos": [-9, 5], "trafo.1.tap_pos": [-2, 3], "trafo3w.0.tap_pos": [1, 3]}
    assert_equals_runs(tmp_path, net, None, columns)


def test_capability_curves_follow_the_mw(tmp_path):
    net = ring()
    pp.create_sgen(net, 40, 10, 30)
    net["q_capability_curve_table"] = pd.DataFrame(
        {
            "id_q_capability_curve": 0,
            "p_mw": [0, 50, 100.0],
            "q_min_mvar": [-30, -20, -2.0],
            "q_max_mvar": [40, 25, 2.0],
        }
    )
    for table in (net.gen, net.sgen):
        table[["id_q_capability_characteristic", "curve_style"]] = [[0, "straightLineYValues"]]
    pp.control.create_q_capability_characteristics_object(net)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    columns = {"gen.0.p_mw": [10, 95, 120], "sgen.0.p_mw": [5, 70, 40], "sgen.0.q_mvar": [35, 35, -35]}
    assert_equals_runs(tmp_path, net, None, columns)


def test_an_island_that_splits_off_is_unsupplied(tmp_path):
    columns = {"line.6.in_service": [1, 0, 0], "load.3.p_mw": [8, 5, 9], "trafo.0.in_service": [1, 1, 0]}
    statement = assert_equals_runs(tmp_path, station(), None, columns)
    assert list(statement.series["unsupplied_mw"]) == [0, 5, 21]
    assert statement.unsupplied["unsupplied_mwh"].to_dict() == {"load.village": 7, "load.estate": 6}
    assert any("No slack feeds bus F, so 5 MW of load are unsupplied" in note for note in statement.notes)
    assert lossalloc.read_statement(tmp_path / "out").unsupplied_mwh == 13


def test_the_market_on_what_is_left(tmp_path):
    """The spur is out in the case and in the first interval, so `run` refuses this spec on the case."""
    net = station()
    net.line.loc[6, "in_service"] = False
    kept = {"id": "T", "mw": 6, "sellers": "C", "buyers": "B"}
    bid = {"id": "dear", "bus": "D", "price": 30, "max_mw": 50}
    spec = {
        "schedule": "added",
        "transactions": [
            kept | {"mw": 10, "buyers": {"B": 0.6, "F": 0.4}},
            {"id": "U", "mw": 3, "sellers": "F", "buyers": "E"},
        ],
        "bids": [{"id": "cheap", "bus": "F", "price": 10, "max_mw": 50}, bid],
        "limits": [{"branch": "spur", "max_mw": 90}],
    }
    columns = {"branch.spur.in_service": [0, 1], "bid.cheap.max_mw": [40, 40]}
    statement = settled(tmp_path, net, spec, columns)
    cut = lossalloc.run(net, {"schedule": "added", "transactions": [kept], "bids": [bid]})
    whole = lossalloc.run(station(), spec)
    assert list(statement.series["loss_mw"]) == pytest.approx([cut.total_loss_mw, whole.total_loss_mw])
    payments = [cut.compensation.payment, whole.compensation.payment]
    assert list(statement.series["payment"]) == pytest.approx(payments, rel=1e-5)
    assert list(statement.series["unsupplied_mw"]) == [8 + 4, 0]
    assert list(statement.compensation.bids["bus"]) == ["F", "D"]
    for words in ("'T' to 60%, 'U' to 0%", "the bus of 'cheap'", "left out"):
        assert any(words in note for note in statement.notes), words


def test_the_slack_bus_stays_the_slack(tmp_path):
    net = ring()
    pp.create_gen(net, 10, 20, 1.03, name="second")
    columns = {"ext_grid.0.in_service": [1, 0, 0], "gen.1.in_service": [1, 1, 0]}
    statement = settled(tmp_path, net, None, columns, method="pro-rata", by="element")
    assert list(statement.series["loss_mw"]) == pytest.approx([pandapower_loss(net)] * 3)
    output = pd.read_parquet(tmp_path / "out" / "allocation").pivot(index="time", columns="party")[
        "generation_mw"
    ]
    balance = 100 + pandapower_loss(net)
    assert list(output["ext_grid.0"]) == pytest.approx([balance - 20, 0, balance])
    assert any("its bus stays the slack" in note for note in statement.notes)


def test_the_specs_slack_stays_the_slack(tmp_path):
    spec = {
        "schedule": "added",
        "transactions": [{"mw": 9, "sellers": "B", "buyers": "E"}],
        "power_flow": {"slack": "C"},
    }
    statement = settled(tmp_path, ring(), spec, {"gen.0.in_service": [0, 0], "gen.0.p_mw": [50, 0]})
    net = ring()
    net.gen["in_service"] = False
    pp.create_sgen(net, 30, 0)
    assert list(statement.series["loss_mw"]) == pytest.approx([lossalloc.run(net, spec).total_loss_mw] * 2)


def test_units_at_one_bus_share_a_set_point(tmp_path):
    net = ring()
    pp.create_gen(net, 30, 5, 1.02)
    statement = settled(tmp_path, net, None, {"gen.1.vm_pu": [1.0, 1.0]}, method="pro-rata")
    net.gen["vm_pu"] = 1.0
    assert statement.series["loss_mw"][0] == pytest.approx(pandapower_loss(net))


def test_a_branch_that_its_file_opens_at_both_ends_can_come_in(tmp_path):
    case = load_case(ring())
    opened = replace(case.grid, branches=case.grid.branches.with_values(5, from_open=True, to_open=True))
    columns = {"line.5.in_service": [1, 0]}
    statement = settled(tmp_path, replace(case, grid=opened), None, columns, method="pro-rata")
    expected = [pandapower_loss(on_grid(ring(), columns, row)) for row in (0, 1)]
    assert list(statement.series["loss_mw"]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"trafo.0.tap_pos": [0, 10]},
            "10 is not possible here. In the case, this tap changer has the positions -9 to 9",
        ),
        ({"gen.0.vm_pu": [1, 112]}, "112 is not possible here. Give it per unit"),
        ({"line.spurr.in_service": [1, 0]}, "no line 'spurr'. Did you mean 'spur'"),
        (
            {"branch.D-F.in_service": [1, 0], "line.6.in_service": [1, 0]},
            "same quantity as the column 'branch.D-F",
        ),
    ],
)
def test_impossible_columns_are_refused(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        settled(tmp_path, station(), None, columns, method="pro-rata")


@pytest.mark.parametrize("side", ["hv", "lv"])
def test_a_tap_between_its_steps(tmp_path, side):
    net = station()
    net.trafo = net.trafo.assign(tap_side=side, tap_pos=0.0)
    pp.create_transformer_from_parameters(
        net, 10, 40, 40, 110, 110, 0.4, 12, 35, 0.2, tap_side=side, tap_neutral=0, tap_pos=1,
        tap_step_degree=0.5, tap_changer_type="Ideal",
    )  # fmt: skip
    columns = {"trafo.0.tap_pos": [2, -8.75, 3.5, 8.9], "trafo.1.tap_pos": [0, 1, -2.25, 1.5]}
    statement = assert_equals_runs(tmp_path, net, None, columns)
    assert any("is interpolated: trafo 0 at -8.75" in note for note in statement.notes)


def test_a_bid_that_is_cut_off_lends_nothing_to_another_bus(tmp_path):
    bids = [{"bus": "F", "price": 5, "max_mw": 9, "zeta": 0.5}, {"bus": "B", "price": 20, "max_mw": 9}]
    spec = {"method": "given", "transactions": [{"loss_mw": 2, "compensation": "B"}], "bids": bids}
    settled(tmp_path, station(), spec, {"line.6.in_service": [0, 0]})
    alone = lossalloc.run(on_grid(station(), {"line.6.in_service": [0]}, 0), spec | {"bids": bids[1:]})
    costs = pd.read_parquet(tmp_path / "out" / "transactions")["self_cost"]
    np.testing.assert_allclose(costs, alone.compensation.transactions["self_cost"].iloc[0])


def test_a_feeder_that_comes_in_gets_the_ac_factors(tmp_path):
    net = station()
    end = pp.create_bus(net, 20, name="end")
    line = add_line(net, net.trafo.lv_bus[0], end, 8, r=0.6, x=0.15, in_service=False)
    pp.create_load(net, end, 1, 0.8)
    spec = {"schedule": "added", "transactions": [{"mw": 0.5, "sellers": "G", "buyers": "end"}]}
    columns = {f"line.{line}.in_service": [1, 1]}
    assert assert_equals_runs(tmp_path, net, spec, columns, "physical-flow").options["omega"] == "ac"


def test_incremental_notes_each_thing_once(tmp_path):
    spec = {
        "transactions": [{"mw": 9, "sellers": "A", "buyers": "D"}],
        "pool_costs": [{"bus": "A", "a": 20, "b": 0.1}, {"bus": "C", "a": 22, "b": 0.1}],
        "options": {"steps": 1},
    }
    columns = {"gen.0.in_service": [1, 0, 0], "load.0.p_mw": [40, 50, 60]}
    notes = settled(tmp_path, ring(), spec, columns, method="incremental").notes
    for words in ("The case's own dispatch loses", "generators at bus C are out of service"):
        assert sum(words in note for note in notes) == 1, words


def test_what_the_slack_makes_up_is_billed_at_the_price_of_the_outage(tmp_path):
    trades = [{"id": "T", "loss_mw": 2, "compensation": "F"}, {"id": "U", "loss_mw": 1}]
    columns = {"line.spur.in_service": [1, 0, 1, 0], "price": [10, 1000, 10, 300]}
    statement = settled(tmp_path, station(), {"method": "given", "transactions": trades}, columns)
    assert list(statement.due_by_month["loss_cost"]["T"]) == [1000, 300]
    assert list(statement.due_by_month["loss_cost"]["U"]) == [505, 155]
