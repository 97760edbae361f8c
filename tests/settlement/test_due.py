"""The amounts due, against `run` interval by interval."""

import json
import shutil
from collections import Counter

import numpy as np
import pandapower as pp
import pytest

import lossalloc
from lossalloc.settlement.billing.due import LINES
from tests.settlement.example import in_interval, settled
from tests.settlement.test_money import exact_statement, total
from tests.support.nets import ROOT, ring, shipped

COLUMNS = {"load.2.p_mw": [150.0, 190.0, 170.0, 120.0], "price": [31.7, -4.3, 88.1, 52.9]}
TRADES = {
    "transactions": [
        {"id": "A1", "mw": 150, "sellers": 18, "buyers": 10, "owner": "Acme"},
        {"id": "B1", "mw": 100, "sellers": 22, "buyers": 14, "compensation": {"igo": 0.5, "slack": 0.5}},
        {
            "id": "A2",
            "mw": 90,
            "sellers": 23,
            "buyers": 8,
            "owner": "Acme",
            "compensation": {7: 0.7, "igo": 0.3},
        },
        {"id": "C1", "mw": 50, "sellers": 21, "buyers": 19, "owner": "Cove", "compensation": "slack"},
    ],
    "bids": [
        {"id": "Own", "bus": 1, "price": 20, "max_mw": 2},
        {"bus": 7, "price": 30, "max_mw": 60},
        {"id": "Cheap", "bus": 2, "price": 10, "max_mw": 1, "owner": "Cove"},
    ],
    "owners": {"Acme": ["bid.Own"]},
}
OWNER = {"A1": "Acme", "A2": "Acme", "C1": "Cove", "B1": "B1", "pool": "pool"}


@pytest.fixture(scope="module")
def trades(tmp_path_factory):
    folder = tmp_path_factory.mktemp("trades")
    statement = settled(folder, shipped("rts24"), TRADES, COLUMNS)
    assert statement.failed_intervals == ()
    return statement, folder / "out"


def assert_balances(folder):
    statement = exact_statement(folder)
    for row in statement["due"] + statement["due_by_month"]:
        assert row["amount"] == sum(row[line] for line in LINES)
        assert row["amount"] * 100 % 1 == 0
    for row in statement["due"]:
        assert row["amount"] == total(statement["due_by_month"], "amount", party=row["party"])
    for row in statement["balance"]:
        assert row["amount"] == total(statement["due_by_month"], "amount", month=row["month"])
        billed = row["cost"] - row["unallocated_cost"] - row["covered_cost"]
        assert row["amount"] == billed + row["grid_cost"] + row["surplus"]


def as_format_one(folder, copy):
    """The first release stored none of these."""
    shutil.copytree(folder, copy, ignore=shutil.ignore_patterns("parties"))
    content = json.loads((copy / "statement.json").read_text())
    kept = {
        key: value for key, value in content.items() if not key.startswith(("due", "balance", "holdings"))
    }
    (copy / "statement.json").write_text(json.dumps(kept))
    return lossalloc.read_statement(copy)


def test_each_mwh_is_billed_once(trades):
    statement, folder = trades
    expected = Counter()
    for row, price in enumerate(COLUMNS["price"]):
        result = lossalloc.run(*in_interval(shipped("rts24"), TRADES, COLUMNS, row))
        bought = result.compensation
        expected["pool"] += result.allocation.at["pool", "cost"] / 2
        for name, trade in bought.transactions.iterrows():
            expected[OWNER[name]] += (trade["igo_cost"] + trade["slack_mw"] * price) / 2
        for party, payment in zip(["Acme", "bid 1", "Cove"], bought.bids["payment"], strict=True):
            expected[party] -= payment / 2
    due = statement.due
    assert due["amount"].to_dict() == pytest.approx(dict(expected), abs=0.03)
    assert due["loss_mwh"].to_numpy() == pytest.approx(due[["priced_mwh", "igo_mwh", "self_mwh"]].sum(axis=1))
    assert due.at["Acme", "loss_cost"] == 0 < due.at["Acme", "self_mwh"]
    assert_balances(folder)


def test_a_correction_leaves_the_other_month_alone(trades, tmp_path):
    corrected = settled(tmp_path, shipped("rts24"), TRADES, COLUMNS | {"load.2.p_mw": [157.3, 190, 170, 120]})
    for table in ("due_by_month", "allocation_by_month", "zones_by_month"):
        old, new = (getattr(each, table) for each in (trades[0], corrected))
        assert old.query("month == '2024-02'").equals(new.query("month == '2024-02'"))
        assert not old.equals(new)


def test_two_customers_at_one_bus(tmp_path):
    net = ring()
    net.load["name"] = None
    bus = net.load.at[0, "bus"]
    pp.create_loads(net, [bus, bus], [7, 3], name=["Bakery", "Mill"])
    columns = {"load.Mill.p_mw": [3.0, 0.0, 9.0], "price": [50.0, 61.3, 47.7]}
    statements = {}
    for name, spec, by in [
        ("bus", {}, None),
        ("owned", {"owners": {"Ann": "load.Mill"}}, None),
        ("each", {}, "element"),
    ]:
        (tmp_path / name).mkdir()
        statements[name] = settled(tmp_path / name, net, spec, columns, by=by)
        assert_balances(tmp_path / name / "out")
    whole, owned, each = (statement.due["amount"] for statement in statements.values())
    assert whole.to_dict() == statements["bus"].allocation["cost"][whole.index].to_dict()
    assert owned["Ann"] == pytest.approx(each["load.Mill"], abs=0.02)
    assert min(each["load.Mill"], each["load.Bakery"]) > 0
    assert whole.sum() == pytest.approx(owned.sum(), abs=1e-9) == each.sum()
    assert statements["owned"].owners.at["Ann", "cost"] == owned["Ann"]


def test_grid_cost_and_what_is_unallocated(tmp_path):
    spec = {
        "method": "dsi",
        "branch_costs": [{"from": 1, "to": 2, "cost": 10.01}, {"from": 15, "to": 24, "cost": 7}],
    }
    statement = settled(tmp_path, shipped("rts24"), spec, COLUMNS, options={"reconcile": "none"})
    assert statement.due["grid_cost"].sum() + statement.unallocated_grid_cost == pytest.approx(
        2 * 17.01, abs=0.021
    )
    assert_balances(tmp_path / "out")


def test_loss_that_a_supplier_generates_is_not_billed(tmp_path):
    statement = settled(
        tmp_path, shipped("five-bus"), ROOT / "configs/cuervo-galiana-b.yaml", {"price": [40.0, 50.0]}
    )
    traded = statement.due[statement.due["kind"] == "transaction"]
    assert (traded["amount"] == 0).all()
    assert traded["self_mwh"].sum() == traded["loss_mwh"].sum() > 0
    assert_balances(tmp_path / "out")


def test_parties_of_one_name_stay_apart(tmp_path):
    entries = [
        {"id": "Acme", "loss_mw": 1, "compensation": "igo"},
        {"id": "X", "loss_mw": 2, "owner": "Acme"},
    ]
    spec = {
        "method": "given",
        "transactions": entries,
        "bids": [{"id": "Acme", "bus": 1, "price": 9, "max_mw": 9}],
    }
    due = settled(tmp_path, shipped("rts24"), spec, {"load.2.p_mw": [150.0, 160.0]}).due
    assert due["loss_mwh"].to_dict() == {"Acme (transaction)": 1, "Acme": 2, "Acme (bid)": 0}
    assert due["loss_cost"].isna().all()
    assert (np.sign(due["amount"]) == [1, 1, -1]).all()


def test_without_any_price_nothing_is_due(tmp_path):
    statement = settled(tmp_path, ring(), {}, {"load.0.p_mw": [50.0, 40.0]})
    assert statement.due["amount"].isna().all()
    assert "Amounts due" not in lossalloc.render(statement)


def test_a_folder_of_format_one_gets_its_amounts_due():
    folder = ROOT / "tests/settlement/data/format-1"
    stored, due = json.loads((folder / "statement.json").read_text()), lossalloc.read_statement(folder).due
    assert due.at["North", "amount"] == stored["compensation"]["charges"]
    assert due.at["bid 0", "amount"] == -stored["compensation"]["payment"]
    assert lossalloc.read_bill(folder, "North").intervals["amount"].sum() == pytest.approx(
        due.at["North", "amount"], abs=0.02
    )


def test_format_one_tells_owners_from_their_sums_or_says_that_it_cannot(trades, tmp_path):
    statement, folder = trades
    older = as_format_one(folder, tmp_path / "older")
    assert older.due["igo_cost"].to_dict().items() >= statement.due["igo_cost"].to_dict().items()
    twins = [{"id": name, "loss_mw": 1, "owner": name[0]} for name in ("A1", "B1", "A2")]
    settled(tmp_path, shipped("rts24"), {"method": "given", "transactions": twins}, COLUMNS)
    older = as_format_one(tmp_path / "out", tmp_path / "twins")
    assert list(older.due.index) == ["A1", "B1", "A2"]
    assert "by transaction, not by owner" in older.notes[-1]


def test_format_one_by_bus(tmp_path):
    statement = settled(tmp_path, shipped("rts24"), {"owners": {"Acme": "bus.22"}}, COLUMNS)
    older = as_format_one(tmp_path / "out", tmp_path / "older")
    assert older.due["amount"].to_dict() == statement.owners["cost"].to_dict()
    bill = lossalloc.read_bill(tmp_path / "older", "Acme")
    assert bill.amount == statement.due.at["Acme", "amount"]
    assert "intervals" in bill.notes[0]
    assert "Acme" in lossalloc.render(bill, "html")
