"""A revision is checked against a first run of the corrected inputs, which shares none of its logic."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from lossalloc.settlement.chunks import ChunkSettler
from lossalloc.settlement.storage import folder as folder_module
from tests.settlement.example import contents
from tests.settlement.small import CASE, DATA, FORMAT_ONE, SPEC, readings, settle

CORRECTED = pd.Timestamp("2024-01-31 19:00")


def corrected(time=CORRECTED, mw=120.0):
    frame = readings()
    frame.loc[time, "load.0.p_mw"] = mw
    return frame


def cents(table):
    found = (100 * table.set_index("month", append=True)["amount"].fillna(0)).round().astype(int)
    return found[found != 0].to_dict()


def difference(new, old):
    now, before = cents(new.due_by_month), cents(old.due_by_month)
    gaps = {key: now.get(key, 0) - before.get(key, 0) for key in now | before}
    return {key: gap for key, gap in gaps.items() if gap}


def money_of(folder, month):
    """Every amount that statement.json has for a month."""
    content = json.loads((folder / "statement.json").read_text())
    tables = {**content, **{f"igo {key}": rows for key, rows in content.get("compensation", {}).items()}}
    return {
        (name, position, key): value
        for name, rows in tables.items()
        if isinstance(rows, list) and name != "adjustments"
        for position, row in enumerate(r for r in rows if isinstance(r, dict) and r.get("month") == month)
        for key, value in row.items()
        if key.endswith(("cost", "payment", "charges", "surplus", "amount"))
    }


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("revisions") / "first"
    settle(folder)
    return folder


@pytest.fixture
def old(first, tmp_path):
    return Path(shutil.copytree(first, tmp_path / "old"))


@pytest.fixture
def settled_times(monkeypatch):
    times, settle_chunk = [], ChunkSettler.settle
    monkeypatch.setattr(
        ChunkSettler, "settle", lambda *both: times.extend(both[1].times) or settle_chunk(*both)
    )
    return times


def test_a_corrected_reading_is_settled_with_its_chunk_alone(old, tmp_path, settled_times):
    before, stored = lossalloc.read_statement(old), contents(old)
    new = settle(tmp_path / "new", corrected(), revises=old)
    assert CORRECTED in settled_times and len(settled_times) == 2
    assert contents(old) == stored
    afresh = settle(tmp_path / "afresh", corrected())

    assert cents(new.adjustments) == difference(afresh, before)
    assert set(new.adjustments["month"]) == {"2024-01"}
    assert new.changed_intervals["change"].to_dict() == {CORRECTED.isoformat(): "changed"}
    assert (new.revision.number, new.revision.reused_intervals) == (1, 18)
    assert money_of(tmp_path / "new", "2024-02") == money_of(old, "2024-02")
    ours, theirs = contents(tmp_path / "new"), contents(tmp_path / "afresh")
    assert all(ours[name] == data for name, data in theirs.items() if name.endswith(".parquet"))

    shutil.rmtree(old)
    assert lossalloc.render(lossalloc.read_statement(tmp_path / "new"), "json") == lossalloc.render(
        new, "json"
    )
    assert lossalloc.verify(tmp_path / "new", CASE, SPEC, profiles=corrected()).findings == ()


def test_names_formats_and_the_order_of_columns_change_nothing(old, tmp_path, settled_times):
    readings()[["price"]].to_parquet(tmp_path / "prices.parquet")
    readings()[["load.0.p_mw"]].to_csv(tmp_path / "loads.csv")
    spec = SPEC | {"issuer": "Grid Ltd", "profiles": [{"file": str(tmp_path / "prices.parquet")}]}
    new = settle(tmp_path / "new", tmp_path / "loads.csv", spec, revises=old)
    assert not settled_times and new.adjustments.empty and new.changed_intervals.empty
    stored = json.loads((tmp_path / "new" / "statement.json").read_text())
    assert stored["adjustments"] == stored["changed_intervals"] == []
    assert "none changed" in lossalloc.render(lossalloc.read_statement(tmp_path / "new"))
    assert lossalloc.read_bill(tmp_path / "new", "North").adjustments.empty
    assert lossalloc.verify(tmp_path / "new", CASE, spec, profiles=tmp_path / "loads.csv").findings == ()


@pytest.mark.parametrize(
    ("arguments", "term"),
    [
        ({"price": 80}, "price"),
        pytest.param({"method": "tracing"}, "method", marks=pytest.mark.slow),
        pytest.param({"options": {"reconcile": "none"}}, "options", marks=pytest.mark.slow),
        ({"spec": SPEC | {"bids": [{"bus": 3, "price": 35, "max_mw": 9}]}}, "spec"),
        ({"profiles": readings().rename(columns={"load.0.p_mw": "load.0.q_mvar"})}, "columns"),
    ],
)
def test_what_holds_for_all_intervals_changes_them_all(old, tmp_path, arguments, term):
    new = settle(tmp_path / "new", revises=old, **arguments)
    assert term in new.revision.changed_terms and new.revision.reused_intervals == 0
    assert len(new.changed_intervals) == 20
    expected = difference(settle(tmp_path / "afresh", **arguments), lossalloc.read_statement(old))
    assert cents(new.adjustments) == expected != {}


def test_a_changed_case_is_not_reused(old, tmp_path):
    (tmp_path / "case.m").write_text(CASE.read_text().replace("0.02", "0.03"))
    new = lossalloc.settle(
        tmp_path / "case.m", SPEC, profiles=readings(), output=tmp_path / "new", revises=old
    )
    assert new.revision.changed_terms == ("case",) and set(new.adjustments["month"]) == {"2024-01", "2024-02"}


def test_a_longer_period_reuses_all_although_its_chunks_would_be_cut_otherwise(old, tmp_path, settled_times):
    longer = pd.concat([readings("2024-01-30 19:00", 17), readings()])
    new = settle(tmp_path / "new", longer, revises=old)
    assert len(settled_times) == 17 and set(new.changed_intervals["change"]) == {"added"}
    assert cents(new.adjustments) == difference(
        settle(tmp_path / "afresh", longer), lossalloc.read_statement(old)
    )
    assert lossalloc.verify(tmp_path / "new", CASE, SPEC, profiles=longer).findings == ()


def test_a_shorter_period_gives_back_what_it_leaves_out(old, tmp_path):
    new, before = settle(tmp_path / "new", end="2024-02-01", revises=old), lossalloc.read_statement(old)
    assert cents(new.adjustments) == {
        k: -v for k, v in cents(before.due_by_month).items() if k[1] == "2024-02"
    }
    assert list(new.changed_intervals["change"]) == ["removed"] * 8 and "leaves out 8" in new.notes[0]
    assert lossalloc.verify(tmp_path / "new", CASE, SPEC, profiles=readings()).findings == ()


def test_an_interval_that_fails_only_now_is_pointed_out(old, tmp_path):
    assert "1 failed this time" in settle(tmp_path / "new", corrected(mw=9000), revises=old).notes[0]


def test_each_revision_of_a_chain_adjusts_the_one_before(old, tmp_path):
    both = corrected()
    both.loc["2024-02-01 03:00", "price"] = 500
    second = settle(tmp_path / "second", corrected(), revises=old)
    before = lossalloc.read_statement(old)
    shutil.rmtree(old)
    third = settle(tmp_path / "third", both, revises=tmp_path / "second")
    assert (third.revision.number, third.revision.revises, third.revision.reused_intervals) == (
        2,
        "second",
        18,
    )
    assert cents(second.adjustments) | cents(third.adjustments) == difference(
        settle(tmp_path / "afresh", both), before
    )


def test_a_party_sees_its_own_adjustments_even_when_it_is_gone(old, tmp_path):
    spec = SPEC | {"transactions": [SPEC["transactions"][0] | {"owner": "West"}, SPEC["transactions"][1]]}
    new, billed = (
        settle(tmp_path / "new", spec=spec, revises=old),
        lossalloc.read_statement(old).due["amount"],
    )
    net = new.adjustments["amount"].groupby(level=0).sum().round(2).to_dict()
    assert net == {"West": billed["North"], "North": -billed["North"]}

    gone = lossalloc.read_bill(tmp_path / "new", "North")
    assert gone.amount == 0 and gone.adjustments["amount"].sum() == pytest.approx(-billed["North"])
    for format_ in ("json", "table", "html"):
        text = lossalloc.render(gone, format_)
        assert "djustment" in text and "West" not in text and "South" not in text
    assert {"North", "West"} <= lossalloc.write_bills(tmp_path / "new", tmp_path / "bills", "json").keys()


def test_another_build_is_not_mixed_in_and_its_unchanged_month_stays_as_billed(
    tmp_path, monkeypatch, settled_times
):
    with monkeypatch.context() as earlier:
        earlier.setattr(folder_module, "code_digest", lambda: "another")
        earlier.setattr("lossalloc.settlement.job.Job.prices", lambda job, values: 1.1 * values[:, 1])
        before = settle(tmp_path / "old")
    settled_times.clear()
    new = settle(tmp_path / "new", corrected(), revises=tmp_path / "old")
    assert len(settled_times) == 20 and new.revision.held_months == ("2024-02",)
    assert money_of(tmp_path / "new", "2024-02") == money_of(tmp_path / "old", "2024-02")
    settle(tmp_path / "afresh", corrected())
    assert money_of(tmp_path / "new", "2024-01") == money_of(tmp_path / "afresh", "2024-01")
    assert cents(new.adjustments) == difference(new, before) and set(new.adjustments["month"]) == {"2024-01"}
    assert lossalloc.verify(tmp_path / "new", CASE, SPEC, profiles=corrected()).findings == ()
    assert "stay as they were billed" in " ".join(lossalloc.read_bill(tmp_path / "new", "pool").notes)

    third = settle(tmp_path / "third", readings(), revises=tmp_path / "new")
    assert third.revision.reused_intervals == 18
    assert money_of(tmp_path / "third", "2024-02") == money_of(tmp_path / "old", "2024-02")


def test_a_month_stays_as_billed_in_the_tables_of_a_method_for_buses(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(folder_module, "code_digest", lambda: "another")
        earlier.setattr("lossalloc.settlement.job.Job.prices", lambda job, values: 1.1 * values[:, 1])
        settle(tmp_path / "old", method="tracing")
    settle(tmp_path / "new", corrected(), method="tracing", revises=tmp_path / "old")
    assert money_of(tmp_path / "new", "2024-02") == money_of(tmp_path / "old", "2024-02")
    assert lossalloc.verify(tmp_path / "new", CASE, SPEC, profiles=corrected()).findings == ()


def test_a_folder_of_format_one_is_revised(tmp_path):
    stored, mended = contents(FORMAT_ONE), tmp_path / "mended.csv"
    mended.write_text((DATA / "three-buses.csv").read_text().replace("9000", "80"))
    inputs = {"spec": DATA / "three-buses.yaml", "timezone": "Europe/Berlin", "revises": FORMAT_ONE}
    new = settle(tmp_path / "new", mended, **inputs)
    assert list(new.changed_intervals.index) == ["2024-01-31T23:30:00+01:00"]
    assert cents(new.adjustments) == difference(new, lossalloc.read_statement(FORMAT_ONE))
    assert set(new.adjustments["month"]) == {"2024-01"}
    assert money_of(FORMAT_ONE, "2024-02").items() <= money_of(tmp_path / "new", "2024-02").items()
    assert settle(tmp_path / "same", DATA / "three-buses.csv", **inputs).adjustments.empty
    assert contents(FORMAT_ONE) == stored


def test_a_damaged_chunk_is_settled_again(old, tmp_path):
    (old / "bids" / "000007.parquet").write_bytes(b"rotten")
    (old / "checkpoints" / "000008.json").unlink()
    new = settle(tmp_path / "new", revises=old)
    assert new.adjustments.empty and new.revision.reused_intervals == 16 and "damaged" in new.notes[0]
    assert lossalloc.verify(tmp_path / "new", CASE, SPEC, profiles=readings()).findings == ()


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda old: (old / "statement.json").unlink(), "not finished"),
        (lambda old: (old / "fingerprints.json").unlink(), "in doubt"),
        (lambda old: (old / "checksums.json").write_text("[]"), "in doubt"),
        (
            lambda old: (path := old / "statement.json").write_text(path.read_text().replace("North", "N")),
            "in doubt",
        ),
        (shutil.rmtree, "no settlement"),
    ],
)
def test_what_was_billed_must_be_certain(old, tmp_path, harm, words):
    harm(old)
    with pytest.raises(lossalloc.InputError, match=words):
        settle(tmp_path / "new", revises=old)
    assert not (tmp_path / "new").exists()


def test_the_folders_must_be_apart(old, tmp_path):
    (tmp_path / "link").symlink_to(old)
    stored = contents(old)
    for output in (old, old / "deep" / "new", tmp_path / "link" / "new", tmp_path):
        with pytest.raises(lossalloc.InputError, match="inside"):
            settle(output, revises=old)
    assert contents(old) == stored and not (old / "deep").exists()


def test_another_period_or_currency_is_refused(old, tmp_path):
    with pytest.raises(lossalloc.InputError, match="shares no interval"):
        settle(tmp_path / "new", readings("2025-01-01"), revises=old)
    settle(tmp_path / "euro", spec=SPEC | {"currency": "EUR"}, revises=old)
    with pytest.raises(lossalloc.InputError, match="one currency"):
        settle(tmp_path / "new", spec=SPEC | {"currency": "USD"}, revises=tmp_path / "euro")


@pytest.mark.parametrize(
    "last",
    [
        pytest.param("allocation/000001", marks=pytest.mark.slow),
        "checkpoints/000003",
        pytest.param("checksums", marks=pytest.mark.slow),
        pytest.param("statement", marks=pytest.mark.slow),
    ],
)
def test_a_revision_that_was_cut_short_goes_on(old, tmp_path, monkeypatch, last):
    write = folder_module.Folder.write

    def interrupted(folder, name, data):
        if name.startswith(last):
            raise KeyboardInterrupt
        write(folder, name, data)

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(folder_module.Folder, "write", interrupted)
        settle(tmp_path / "new", corrected(), revises=old)
    with pytest.raises(lossalloc.InputError, match="Changed since then: revises"):
        settle(tmp_path / "new", corrected())
    for name in ("new", "unbroken"):
        settle(tmp_path / name, corrected(), revises=old)
    assert contents(tmp_path / "new") == contents(tmp_path / "unbroken")


def test_the_command_shows_the_adjustments(old, tmp_path):
    corrected().to_csv(tmp_path / "readings.csv")
    (tmp_path / "spec.yaml").write_text(yaml.safe_dump(SPEC, sort_keys=False))
    arguments = [
        CASE,
        tmp_path / "spec.yaml",
        "--profiles",
        tmp_path / "readings.csv",
        "-o",
        tmp_path / "new",
    ]
    result = CliRunner().invoke(main, ["settle", *map(str, arguments), "--revises", str(old)])
    assert result.exit_code == 0 and "1 changed, 18 reused" in " ".join(result.stdout.split())
    amount = lossalloc.read_statement(tmp_path / "new").adjustments.at["pool", "amount"]
    assert f"{amount:,.2f}" in result.stdout
