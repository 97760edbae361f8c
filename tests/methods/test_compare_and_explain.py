import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from lossalloc.methods.registry import METHODS
from tests.support import awkward_grids as grids
from tests.support.nets import CASES, solved_by_pandapower

IEEE14 = str(CASES / "ieee14.json")
TRADES = {
    "transactions": [
        {"id": "T1", "mw": 30, "sellers": "B", "buyers": "C", "owner": "North"},
        {"id": "T2", "mw": 20, "sellers": "A", "buyers": "D", "loss_mw": 1},
    ]
}


def command(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_each_column_is_that_methods_run():
    options = {"generator_share": 0.2}
    result = lossalloc.compare(IEEE14, options=options, price=40)
    assert {*result.methods.index, *result.left_out} == set(METHODS)
    shares = result.loss_mw["bus"][result.methods.index]
    for method in ("zbus", "tracing", "itl", "pro-rata"):
        assert shares[method].equals(
            lossalloc.run(IEEE14, method=method, options=options).allocation["loss_mw"]
        )
    spread = [40 * (max(row) - min(row)) for row in shares.to_numpy()]
    assert result.cost["bus"]["spread"].tolist() == pytest.approx(spread)


def test_transactions_and_buses_are_two_tables_unless_grouped():
    methods = ["physical-flow", "tracing"]
    apart = lossalloc.compare(grids.ring(), TRADES, methods=methods)
    assert list(apart.loss_mw) == ["transaction", "bus"]
    assert apart.cost is None
    together = lossalloc.compare(grids.ring(), TRADES, methods=methods, by="owner")
    table = together.loss_mw["owner"]
    assert table[methods].sum().tolist() == pytest.approx([together.total_loss_mw] * 2)
    assert table.loc["pool", "tracing"] == 0
    assert "pool" in together.notes[-1]


def test_a_method_that_does_not_apply_is_named_with_the_reason():
    shown = command("compare", IEEE14, "-m", "zbus, Physical_Flow", "-m", "zbus", "--format", "json")
    data = json.loads(shown.stdout)
    assert (shown.exit_code, [row["method"] for row in data["methods"]]) == (0, ["zbus"])
    assert "there are none" in data["left_out"]["physical-flow"]
    assert "physical-flow is left out" in shown.stderr
    by_element = lossalloc.compare(grids.ring(), TRADES, methods="pro-rata,zbus", by="element")
    assert "not by element" in by_element.left_out["pro-rata"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "-m", "physical-flow,given"], "given needs transactions"),
        (["compare", "-m", "zbsu"], "Did you mean 'zbus'"),
        (["compare", "-m", ","], "at least one method"),
        (["compare", "--option", "reference=99"], "no bus of"),
        (["run", "--by", "transaction"], "tracing allocates to buses"),
        (["run", "--explain", "99"], "no bus '99' to explain"),
        (["run", "--explain-branch", "1,14"], "no live branch joins"),
        (["run", "--explain-branch", "nothing"], "no live branch 'nothing'"),
    ],
)
def test_bad_requests(arguments, message):
    shown = command(arguments[0], IEEE14, *arguments[1:])
    assert (shown.exit_code, shown.stdout) == (2, "")
    assert message in shown.stderr


def test_a_method_without_a_solution_leaves_the_others_standing(monkeypatch):
    def diverge(study, options):
        raise lossalloc.NoSolutionError("it diverged.")

    monkeypatch.setitem(METHODS, "itl", replace(METHODS["itl"], allocate=diverge))
    assert lossalloc.compare(IEEE14, methods="itl,zbus").left_out == {"itl": "it diverged."}
    assert command("compare", IEEE14, "-m", "itl").exit_code == 3


def test_the_table_adds_up_with_its_others_and_unallocated_rows():
    result = lossalloc.compare(IEEE14, methods="itl,zbus", options={"reconcile": "none"}, price=50)
    lines = lossalloc.render(result, table="by_bus", top=2).splitlines()
    rows = [line.split() for line in lines if line[:1].isdigit()]
    assert rows[-1][:2] == ["12", "others"]
    gap, total = (
        [float(cell) for cell in line.split()[-2:]] for line in lines if line.startswith(("Unall", "Total"))
    )
    shown = sum(float(row[3]) for row in rows[:2]) + float(rows[-1][4]) + gap[0]
    assert [shown, *total] == pytest.approx([50 * result.total_loss_mw] * 3, abs=0.02)
    assert len(lossalloc.render(result, "csv").splitlines()) == 15


@pytest.mark.parametrize(
    ("method", "by", "party"),
    [
        ("tracing", "element", "load.town C"),
        ("zbus", "zone", "AB"),
        ("current-projection", "bus", "D"),
        ("itl", "owner", "(no owner)"),
        ("pro-rata-current", "bus", "A"),
        ("pro-rata", "transaction", "pool"),
        ("physical-flow", "owner", "North"),
        ("physical-flow", "bus", "C"),
    ],
)
def test_explanations_add_up_and_agree_with_each_other(method, by, party):
    net = solved_by_pandapower(grids.dead_ends())
    asked = {"explain": party, "explain_branch": ("C", "A"), "options": {"counterflow": "absolute"}}
    result = lossalloc.run(net, TRADES, method=method, by=by, price=50, **asked)
    by_branch, by_party = (result.details[key].frame for key in ("explain", "explain_branch"))
    assert by_branch["cost"].sum() == pytest.approx(result.allocation.loc[party, "cost"])
    assert "(remainder)" not in by_branch.index
    assert by_party["loss_mw"].sum() == pytest.approx(net.res_line.pl_mw[net.line.name == "AC"].item())
    assert by_party["loss_mw"].get(party, 0) == pytest.approx(by_branch["loss_mw"].get("AC", 0))
    assert result.explained == {"explain": (party,), "explain_branch": ("AC",)}


def test_only_a_method_that_misses_a_branchs_loss_has_a_remainder():
    exact, inexact = (
        lossalloc.run(grids.phase_shifter(), method=method, explain_branch="B - C")
        for method in ("tracing", "itl")
    )
    assert exact.explained["explain_branch"] == ("BC", "B/C")
    assert "(remainder)" not in exact.details["explain_branch"].frame.index
    assert inexact.details["explain_branch"].frame.index[-1] == "(remainder)"


def test_a_method_without_a_breakdown_says_so():
    with pytest.raises(lossalloc.InputError, match="given does not tie its shares to branches"):
        lossalloc.run(IEEE14, {"transactions": [{"id": "T", "loss_mw": 1}]}, method="given", explain="T")


def test_csv_holds_the_explanation_that_was_asked_for():
    shown = command("run", IEEE14, "--explain", "14", "--format", "csv")
    assert shown.stdout.startswith("branch,from_bus,to_bus,branch_loss_mw,share_percent,loss_mw\n")
    assert "no loss to explain" in command("run", IEEE14, "--explain-branch", "7,8").stdout
