"""A case file's own solution is reported, and a loss that differs from it is noted with its place."""

import copy
import json
import pickle

import numpy as np
import pytest
from pypower.api import case14, case30, ppoption, rundcpf, runpf

import lossalloc
from lossalloc.api import prepare
from tests.cases.references import MATPOWER_DATA
from tests.support.nets import shipped, solved_by_pandapower

QUIET = ppoption(VERBOSE=0, OUT_ALL=0)


def solved(case):
    return runpf(case, QUIET)[0]


def loss(case):
    return case["branch"][:, [13, 15]].sum()


@pytest.fixture
def run(tmp_path):
    def run(case, spec=None, command=lossalloc.run):
        lines = [f"mpc.{key} = [{';'.join(' '.join(map(str, row)) for row in case[key].tolist())}];"
                 for key in ("bus", "gen", "branch")]  # fmt: skip
        (path := tmp_path / "case.m").write_text("\n".join(["mpc.baseMVA = 100;", *lines]))
        return command(path, spec)

    return run


def test_a_solved_case_gives_its_loss_without_a_note(run):
    case = solved(case30())
    result = run(case)
    assert (result.stored_loss_mw, result.notes) == (pytest.approx(loss(case)), ())
    compared = run(case, command=lambda *given: lossalloc.compare(*given, methods="pro-rata"))
    assert json.loads(lossalloc.render(compared, "json"))["stored_loss_mw"] == pytest.approx(loss(case))


def test_voltages_of_three_decimals_are_a_solved_state():
    result = lossalloc.run(MATPOWER_DATA / "case14.m")
    assert (result.stored_loss_mw, result.notes) == (pytest.approx(13.393, abs=0.01), ())


@pytest.mark.parametrize("kind", ["flat", "set-points", "dc", "random", "zero"])
def test_voltages_that_solve_nothing_are_no_stored_state(run, kind):
    case = rundcpf(case30(), QUIET)[0] if kind == "dc" else case14()
    bus, random = case["bus"], np.random.default_rng(0)
    if kind != "dc":
        bus[:, 8] = random.uniform(-10, 10, 14) if kind == "random" else 0
        bus[:, 7] = {"flat": 1, "zero": 0}.get(kind, bus[:, 7])
    result = run(case)
    assert json.loads(lossalloc.render(result, "json"))["stored_loss_mw"] is None
    assert result.notes == ()


def test_a_long_feeder_solved_without_its_load_has_no_stored_state():
    result = lossalloc.run("ieee_european_lv_asymmetric", method="pro-rata")
    assert result.stored_loss_mw is None
    assert not any("solved state" in note for note in result.notes)


def test_a_changed_load_is_named(run):
    case = solved(case14())
    case["bus"][8, 2] += 20
    result = run(case)
    assert result.stored_loss_mw == pytest.approx(13.3933, abs=1e-4)
    (note,) = result.notes
    assert "above the 13.393 MW of the solved state" in note
    assert "at bus 9 (+20 MW)." in note


def test_a_changed_branch_is_named_by_its_ends(run):
    case = solved(case14())
    case["branch"][2, 3] *= 2
    (note,) = run(case, command=lossalloc.factors).notes
    assert "at bus 2 (" in note or "; 2 (" in note
    assert "at bus 3 (" in note or "; 3 (" in note


@pytest.mark.parametrize("format", ["matpower", "pandapower"])
def test_stored_flows_reveal_a_changed_resistance(run, format):
    if format == "matpower":
        case = solved(case14())
        case["branch"][2, 2] *= 2
        result = run(case)
    else:
        net = solved_by_pandapower(shipped("ieee14"))
        assert lossalloc.run(net).notes == ()
        net.line.loc[2, "r_ohm_per_km"] *= 2
        result = lossalloc.run(net)
    assert result.stored_loss_mw == pytest.approx(13.3933, abs=1e-4)
    assert "not that of the stored flows on line 2 (bus 2 to 3," in result.notes[0]


def test_a_changed_set_point_is_named(run):
    case = solved(case14())
    case["gen"][2, 5] = 0.96
    (note,) = run(case).notes
    assert "another voltage at bus 3 (0.960 pu, stored 1.010)." in note
    assert "injections" not in note


def test_what_shunts_draw_is_told_apart_from_the_loss(run):
    case = case14()
    case["bus"][8, 4] = 5
    case = solved(case)
    (note,) = run(case).notes
    assert f"Generation less load is {case['gen'][:, 1].sum() - case['bus'][:, 2].sum():.5g} MW" in note


def test_a_case_that_was_changed_throughout_is_noted_but_has_no_stored_loss(run):
    case = solved(case14())
    case["bus"][:, 2:4] *= 2
    result = run(case)
    assert result.stored_loss_mw is None
    assert "do not solve it" in result.notes[0]


@pytest.mark.parametrize("power_flow", [{}, {"slack": 2}])
def test_added_transactions_are_no_difference_and_hide_none(run, power_flow):
    spec = {"schedule": "added", "transactions": [{"mw": 40, "sellers": 2, "buyers": 14}]}
    spec["power_flow"], case = power_flow, solved(case14())
    result = run(case, spec)
    assert result.total_loss_mw > 1.2 * result.stored_loss_mw
    assert not any("solved state" in note for note in result.notes)
    case["bus"][8, 2] += 20
    assert "The loss without the added transactions" in run(case, spec).notes[0]


def test_a_result_from_before_the_key_existed_is_no_difference(run, tmp_path):
    content = json.loads(lossalloc.render(run(solved(case14())), "json"))
    versions = {"new": content, "moved": content | {"stored_loss_mw": 1.0}}
    versions["old"] = {key: value for key, value in content.items() if key != "stored_loss_mw"}
    for name, version in versions.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(version))
    assert not lossalloc.diff(tmp_path / "old.json", tmp_path / "new.json").changes
    assert len(lossalloc.diff(tmp_path / "moved.json", tmp_path / "new.json").changes) == 1


def test_the_map_is_made_once_and_only_when_read(run, monkeypatch):
    calls, grid_map = [], prepare.grid_map
    monkeypatch.setattr(prepare, "grid_map", lambda *given: calls.append(1) or grid_map(*given))
    result = run(case14())
    for format in ("table", "json", "csv"):
        lossalloc.render(result, format)
    assert not calls
    expected = run(case14(), command=lossalloc.factors).factors["loss_factor"]
    for each in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result), result):
        np.testing.assert_allclose(each.grid.loss_factor, expected)
    assert len(calls) == 1
