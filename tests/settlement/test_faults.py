"""Bad input is refused before anything is written; an interval that fails is listed, and the rest settled."""

import json

import pandapower as pp
import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from tests.settlement.example import settled
from tests.support.nets import ring

TRADE = {"id": "T1", "mw": 20, "sellers": "C", "buyers": "D"}
LOADS = {"load.0.p_mw": [50, 40]}


def test_columns_that_fit_nothing_or_too_much_are_all_named(tmp_path):
    net = ring()
    net.load.loc[2, "name"] = "0"
    headers = ["load.twon.p_mw", "load.0.q_mvar", "load.1.p_mw", "load.Works.p_mw", "sgen.0.p_mw"]
    columns = dict.fromkeys([*headers, "transaction.T2.mw", "transaction.G.mw"], (1, 2))
    with pytest.raises(lossalloc.InputError) as caught:
        settled(tmp_path, net, {"transactions": [TRADE, {"id": "G", "loss_mw": 1}]}, columns)
    expected = [
        "Did you mean 'town'?",
        "fits the loads with the indices 0, 2",
        "the same quantity as the column 'load.1.p_mw'",
        "has no sgen '0'",
        "the spec has no transaction 'T2'",
        "has only a loss_mw",
    ]
    for problem, text in zip(caught.value.problems, expected, strict=True):
        assert problem.startswith("profiles.csv, row 1, column")
        assert text in problem
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("spec", "columns", "arguments", "message"),
    [
        ({}, {"load.0.p_mw": [*range(99), None]}, {}, "row 101, column .*load.0.p_mw"),
        ({"transactions": [TRADE]}, {"transaction.T1.mw": [1, -2]}, {}, "row 3, .* cannot be negative"),
        ({}, LOADS, {"method": "shapley"}, "allocates to transactions, and there are none"),
        ({}, LOADS, {"method": "itl", "options": {"reference": "Q"}}, "'Q' is no bus"),
        ({}, LOADS, {"reference": "Q"}, "'Q' is no bus"),
        ({}, LOADS, {"workers": 0}, "from 1 up"),
        ({}, LOADS, {"workers": 2, "scheduler": "unused"}, "not both"),
    ],
)
def test_bad_input_writes_nothing(tmp_path, spec, columns, arguments, message):
    with pytest.raises(lossalloc.InputError, match=message):
        settled(tmp_path, ring(), spec, columns, **arguments)
    assert not (tmp_path / "out").exists()


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr("lossalloc.settlement.workers.cluster.find_spec", lambda name: None)
    with pytest.raises(lossalloc.InputError, match=r"lossalloc\[dask\]"):
        settled(tmp_path, ring(), {}, LOADS, scheduler="unused")


def test_each_kind_of_failure_is_listed_and_left_out(tmp_path):
    spec = {"transactions": [TRADE], "bids": [{"bus": "B", "price": 30, "max_mw": 0.3}], "price": 10}
    columns = {"load.0.p_mw": [50, 9000, 50, 50, 50], "transaction.T1.mw": [5, 5, 65, 60, 5]}
    statement = settled(tmp_path, ring(), spec, columns)
    assert not statement.complete
    causes = {failure.time[11:16]: failure.cause for failure in statement.failed_intervals}
    assert list(causes) == ["23:30", "00:00", "00:30"]
    assert "did not converge" in causes["23:30"]
    assert "sells 65 MW at bus C" in causes["00:00"]
    assert "bids" in causes["00:30"]
    assert list(statement.months["failed"]) == [1, 2]
    one = lossalloc.run(ring(), spec | {"transactions": [TRADE | {"mw": 5}]})
    assert statement.total_loss_mwh == pytest.approx(one.total_loss_mw)
    assert list(statement.compensation.months["payment"]) == [round(one.compensation.payment / 2, 2)] * 2


@pytest.mark.parametrize(("loads", "failed"), [([50, 9000] + [50] * 38, 1), ([9000] * 2, 2)])
def test_failed_intervals_give_exit_status_3(tmp_path, loads, failed):
    pp.to_json(ring(), str(tmp_path / "ring.json"))
    rows = [f"2024-01-01 00:{minute:02},{load}" for minute, load in enumerate(loads)]
    (tmp_path / "p.csv").write_text("\n".join(["time,load.town.p_mw", *rows]))
    arguments = ["settle", tmp_path / "ring.json", "--profiles", tmp_path / "p.csv", "-o", tmp_path / "out"]
    for _ in ("at first", "when it is repeated"):
        done = CliRunner().invoke(main, [*map(str, arguments), "--price", "9"], catch_exceptions=False)
        assert done.exit_code == 3
        assert f"INCOMPLETE: {failed} failed" in done.stdout
        assert "did not converge" in done.stderr
    stored = json.loads((tmp_path / "out" / "statement.json").read_text())
    assert (stored["complete"], stored["intervals"]) == (False, len(loads))
    assert stored["failed_intervals"][-1]["time"] == "2024-01-01T00:01:00"
    expected = lossalloc.run(ring()).total_loss_mw * (len(loads) - failed) / 60
    assert stored["total_loss_mwh"] == pytest.approx(expected)


def test_a_case_that_diverges_as_saved_is_settled_at_its_profiles(tmp_path):
    net = ring()
    net.load.loc[0, "p_mw"] = 9000
    statement = settled(tmp_path, net, {}, {"load.0.p_mw": [50, 50]})
    assert statement.total_loss_mwh == pytest.approx(lossalloc.run(ring()).total_loss_mw)
