"""A party's own statement: it can be recomputed, and holds nothing of the others."""

import io
import json
import shutil
import zipfile

import jsonschema
import pandas as pd
import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from lossalloc.report.names import FORMATS
from lossalloc.report.schema import result_schema
from tests.settlement.example import settled
from tests.settlement.test_due import COLUMNS, TRADES
from tests.support.nets import shipped

OF_BUSES = {
    "owners": {
        "Acme": ["gen.G1a", "bus.22"],
        "Cove": ["load.L6", "bus.13"],
        "a/b": "bus.3",
        "A/B": "bus.4",
        "CON": "bus.5",
    },
    "zones": {"Cove's land": [1, 2]},
    "method": "itl",
    "options": {"reference": 13},
}
LETTERHEAD = {"currency": "CHF", "issuer": "Valley Grid"}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    def folder(spec, columns=COLUMNS, **arguments):
        path = tmp_path_factory.mktemp("bills")
        settled(path, shipped("rts24"), spec | LETTERHEAD, columns, **arguments)
        return path / "out"

    return {
        "trades": folder(TRADES),
        "owners": folder(OF_BUSES),
        "buses": folder({}, COLUMNS | {"load.2.p_mw": [150.0, 1e5, 170.0, 120.0]}, timezone="Europe/Berlin"),
        "elements": folder({}, by="element"),
    }


def report(*arguments):
    return CliRunner().invoke(main, ["report", *map(str, arguments)])


@pytest.mark.parametrize("name", ["trades", "owners", "buses", "elements"])
def test_every_party_can_recompute_its_amount_from_its_csv(folders, name, tmp_path):
    due = lossalloc.read_statement(folders[name]).due
    files = lossalloc.write_bills(folders[name], tmp_path, "csv")
    assert len({path.name.casefold() for path in tmp_path.iterdir()}) == len(due)
    for party, path in files.items():
        rows = pd.read_csv(path)
        amount = (rows.get("priced_mw", rows["loss_mw"]) * rows["price"]) @ rows["hours"]
        if name == "trades":
            amount += (rows["igo_mw"] * rows["igo_price"].fillna(0)) @ rows["hours"] + rows[
                "bid_credit"
            ].sum()
        assert amount == pytest.approx(due.at[party, "amount"], abs=0.03)
        assert rows["loss_mw"] @ rows["hours"] == pytest.approx(due.at[party, "loss_mwh"])


@pytest.mark.parametrize("name", ["trades", "owners"])
@pytest.mark.parametrize("format", [each for each in FORMATS if each != "png"])
def test_nothing_of_the_others_is_in_any_format(folders, name, format):
    statement = lossalloc.read_statement(folders[name])
    text = lossalloc.render(lossalloc.read_bill(folders[name], "Acme"), format)
    if format == "xlsx":
        book = zipfile.ZipFile(io.BytesIO(text))
        text = "".join(book.read(part).decode() for part in book.namelist() if "worksheets" not in part)
    secrets = ["Cove", "pool", "Cheap", "bid 1", "bus 13", "reference=", '"reference"', "load.L6"]
    for figure in (statement.due.at["Cove", "amount"], statement.total_cost, statement.total_loss_mwh):
        secrets += [f"{figure:,.2f}", f"{figure:.2f}"]
    assert [secret for secret in secrets if secret in text] == []
    if format not in ("csv", "svg"):
        assert all(word in text for word in ("Acme", "CHF", "Valley Grid", "power flow"))


def test_its_json_follows_the_schema(folders):
    for result in (
        lossalloc.read_bill(folders["trades"], "bid 1"),
        lossalloc.read_statement(folders["trades"]),
    ):
        jsonschema.validate(json.loads(lossalloc.render(result, "json")), result_schema())


def test_it_says_that_an_interval_failed(folders):
    bill = lossalloc.read_bill(folders["buses"], 3)
    assert bill.failed_intervals == ("2024-01-31T23:30:00+01:00",)
    assert len(bill.intervals) == 3
    assert "INCOMPLETE" in lossalloc.render(bill)


def test_it_names_the_partys_own_elements_that_have_no_readings(folders):
    read, unread = (lossalloc.read_bill(folders["elements"], name) for name in ("load.L3", "load.L4"))
    assert not [note for note in read.notes if "no readings" in note]
    assert "no readings for load.L4," in unread.notes[0]


def test_a_settlement_in_which_every_interval_failed(tmp_path):
    settled(tmp_path, shipped("rts24"), TRADES, {"load.2.p_mw": [1e5, 1e5], "price": [1.0, 1.0]})
    assert "INCOMPLETE: 2 failed" in lossalloc.render(lossalloc.read_bill(tmp_path / "out", "Acme"), "html")


def test_files_that_do_not_add_up_give_no_bill(folders, tmp_path):
    copy = shutil.copytree(folders["trades"], tmp_path / "copy")
    first, second, *_ = sorted(copy.glob("transactions/*"))
    first.unlink()
    with pytest.raises(lossalloc.InputError, match="do not add up"):
        lossalloc.read_bill(copy, "Acme")
    second.write_bytes(b"PAR1")
    with pytest.raises(lossalloc.InputError, match=f"{second.name}: this file is damaged"):
        lossalloc.read_bill(copy, "Acme")


def test_the_command_writes_one_party_or_all(folders, tmp_path):
    assert report(folders["trades"], "--party", "acme").stdout.startswith(
        "Loss statement for Acme\nAmount due:"
    )
    listed = report(folders["owners"], "--all-parties", "-o", tmp_path / "new", "--format", "markdown").stdout
    assert sorted(listed.splitlines()) == sorted(map(str, (tmp_path / "new").iterdir()))
    assert (tmp_path / "new/Acme.md").exists()
    assert not (tmp_path / "new/CON.md").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--party", "Acne"], "Did you mean 'Acme'"),
        (["--party", "A1"], "it belongs to 'Acme'"),
        (["--all-parties"], "Name a folder with -o"),
        (["--all-parties", "-o", "bills.html"], "Name a folder with -o"),
        (["--all-parties", "-o", None], "holds a settlement"),
    ],
)
def test_refusals(folders, flags, message):
    refused = report(folders["trades"], *(flag or folders["trades"] for flag in flags))
    assert refused.exit_code == 2
    assert message in refused.stderr
