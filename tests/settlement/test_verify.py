import hashlib
import json
import shutil
import zlib
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from tests.settlement.example import contents
from tests.settlement.small import CASE, DATA, FORMAT_ONE, SPEC, readings, settle

OF_FORMAT_ONE = CASE, DATA / "three-buses.yaml"


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("verify") / "first"
    settle(folder)
    return folder


@pytest.fixture
def folder(first, tmp_path):
    return Path(shutil.copytree(first, tmp_path / "folder"))


@pytest.fixture
def released(tmp_path):
    return Path(shutil.copytree(FORMAT_ONE, tmp_path / "released"))


def verify(folder, **arguments):
    return lossalloc.verify(folder, CASE, SPEC, **{"profiles": readings(), "workers": 1} | arguments)


def verify_released(folder, profiles=DATA / "three-buses.csv", sample=None):
    return lossalloc.verify(folder, *OF_FORMAT_ONE, profiles=profiles, sample=sample, workers=1)


def failed(verification):
    assert verification.verified == (not verification.findings)
    return {check.check for check in verification.checks if check.passed is False}


def places(verification):
    return {(finding.file, finding.time, finding.party) for finding in verification.findings}


def edit_json(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def cover_up(folder):
    """Make every checksum fit again, as a careful editor of the folder would."""
    for path in folder.glob("checkpoints/*.json"):
        edit_json(
            path, lambda c: c.update(files={n: zlib.crc32((folder / n).read_bytes()) for n in c["files"]})
        )
    edit_json(
        folder / "checksums.json",
        lambda c: c.update(
            sha256={n: hashlib.sha256((folder / n).read_bytes()).hexdigest() for n in c["sha256"]}
        ),
    )


def shift(path, column, amounts):
    rows = pd.read_parquet(path)
    rows.loc[list(amounts), column] += list(amounts.values())
    rows.to_parquet(path)


def test_a_sound_folder_is_verified_and_left_alone(folder):
    stored, verification = contents(folder), verify(folder, sample=None)
    assert verification.verified and all(check.passed for check in verification.checks)
    assert verification.recomputed_intervals == 20 and contents(folder) == stored
    assert verify(folder, sample=3).recomputed_intervals == 4
    assert verify(folder, sample=0).checks[-1].passed is None


@pytest.mark.parametrize(
    "arguments",
    [
        {"method": "zbus", "by": "element", "reference": 2, "price": 0, "timezone": "Asia/Tokyo"},
        pytest.param(
            {"method": "tracing", "options": {"generator_share": "30%"}, "start": "2024-01-31 15:00"},
            marks=pytest.mark.slow,
        ),
        pytest.param({"method": "incremental", "reference": "load"}, marks=pytest.mark.slow),
        {"method": "pro-rata", "spec": None, "profiles": readings().drop(columns="price")},
        {"profiles": readings() * [100, 1]},  # every interval fails
    ],
)
def test_the_way_of_settling_is_taken_from_the_folder(tmp_path, arguments):
    settle(tmp_path, **arguments)
    spec, profiles = arguments.get("spec", SPEC), arguments.get("profiles", readings())
    assert lossalloc.verify(tmp_path, CASE, spec, profiles=profiles, workers=1).findings == ()
    assert settle(tmp_path.with_name(f"{tmp_path.name}-new"), revises=tmp_path, **arguments).adjustments.empty


def test_a_changed_reading_is_named_with_its_file_its_interval_and_those_it_concerns(tmp_path):
    files = [tmp_path / "loads.csv", tmp_path / "prices.csv"]
    for path, column in zip(files, readings(), strict=True):
        readings()[column].to_csv(path)
    settle(tmp_path / "out", files)
    files[1] = files[1].rename(tmp_path / "renamed.csv")
    assert verify(tmp_path / "out", profiles=files).verified
    files[0].write_text(files[0].read_text().replace("19:00:00,75", "19:00:00,76"))
    verification, time = verify(tmp_path / "out", profiles=files, sample=1), "2024-01-31T19:00:00"
    assert failed(verification) == {"inputs", "recomputation"}
    assert {("loads.csv", None, None), ("allocation/000003.parquet", time, "T1")} <= places(verification)
    assert {finding.time for finding in verification.findings} == {None, time}
    assert "renamed.csv" not in {finding.file for finding in verification.findings}


def test_other_inputs_are_findings_and_missing_ones_are_errors(folder, tmp_path):
    assert ("profiles", "2024-02-01T07:00:00", None) in places(verify(folder, profiles=readings(hours=19)))
    assert failed(verify(folder, profiles=readings().drop(readings().index[4]))) == {"inputs"}
    assert failed(lossalloc.verify(folder, CASE, SPEC | {"issuer": "X"}, profiles=readings())) == {"inputs"}
    (tmp_path / "case.m").write_text(CASE.read_text() + "% edited\n")
    assert places(lossalloc.verify(folder, tmp_path / "case.m", SPEC, profiles=readings())) == {
        ("case.m", None, None)
    }
    for arguments in ({"profiles": tmp_path / "nowhere.csv"}, {"profiles": None}, {"sample": -1}):
        with pytest.raises(lossalloc.InputError):
            verify(folder, **arguments)
    with pytest.raises(lossalloc.InputError, match="settled with the spec"):
        lossalloc.verify(folder, CASE, profiles=readings())


@pytest.mark.slow
def test_each_file_is_missed_or_found_damaged(folder):
    for name, data in contents(folder).items():
        if name != "settlement.json" and ("/" not in name or "000004" in name):
            for harm in (Path.unlink, lambda path: path.write_bytes(path.read_bytes()[:-9])):
                harm(folder / name)
                assert (name, None, None) in places(verify(folder, sample=1))
                (folder / name).write_bytes(data)
    shutil.copy(folder / "bids" / "000001.parquet", folder / "bids" / "copy.parquet")
    assert places(verify(folder)) == {("bids/copy.parquet", None, None)}


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("due", "amount"),
        pytest.param("due_by_month", "igo_cost", marks=pytest.mark.slow),
        pytest.param("owners_by_month", "cost", marks=pytest.mark.slow),
        pytest.param("factors", "loss_factor", marks=pytest.mark.slow),
    ],
)
def test_a_cent_in_the_statement_is_found_even_if_the_checksums_fit(folder, table, column):
    edit_json(folder / "statement.json", lambda c: c[table][0].update({column: c[table][0][column] + 0.01}))
    assert failed(verify(folder, sample=0)) == {"checksums", "sums"}
    cover_up(folder)
    assert failed(verify(folder, sample=0)) == {"sums"}


def test_shares_moved_so_that_all_sums_hold_are_found_by_settling_again(tmp_path):
    settle(tmp_path, price=50)
    shift(tmp_path / "allocation" / "000002.parquet", "loss_mw", {0: 0.1, 1: -0.1, 3: -0.1, 4: 0.1})
    cover_up(tmp_path)
    verification = verify(tmp_path)
    assert failed(verification) == {"recomputation"}
    assert places(verification) == {
        ("allocation/000002.parquet", f"2024-01-31T{hour}:00:00", party)
        for hour in (16, 17)
        for party in ("T1", "T2")
    }
    assert verification.findings[0].stored - verification.findings[0].found == pytest.approx(0.1)


def test_a_changed_adjustment_is_found(folder, tmp_path):
    settle(tmp_path / "new", revises=folder, price=70)
    edit_json(tmp_path / "new" / "statement.json", lambda c: c["adjustments"].pop())
    cover_up(tmp_path / "new")
    assert places(verify(tmp_path / "new")) == {("statement.json", "2024-02", "pool")}


def test_format_one_is_verified(released, tmp_path):
    assert all(check.passed for check in verify_released(released).checks)
    (tmp_path / "other.csv").write_text((DATA / "three-buses.csv").read_text().replace(",70,", ",71,"))
    found = places(verify_released(released, tmp_path / "other.csv"))
    assert {
        ("other.csv", None, None),
        ("allocation/000002.parquet", "2024-02-01T00:00:00+01:00", "T1"),
    } <= found
    edit_json(released / "statement.json", lambda c: c["compensation"]["bids"][0].update(price=31.0))
    assert places(verify_released(released)) == {("statement.json", None, "0")}
    shift(released / "transactions" / "000000.parquet", "igo_cost", {0: 1.0})
    assert ("transactions/000000.parquet", "2024-01-31T23:00:00+01:00", "T1") in places(
        verify_released(released)
    )


def numbers(content, path=()):
    if isinstance(content, dict | list):
        for key, value in content.items() if isinstance(content, dict) else enumerate(content):
            yield from numbers(value, (*path, key))
    elif isinstance(content, float):
        yield path


@pytest.mark.slow
def test_format_one_has_no_checksum_of_its_statement_yet_no_figure_can_change_unseen(released):
    original, unseen = (released / "statement.json").read_text(), []
    for *path, last in numbers(json.loads(original)):
        content = place = json.loads(original)
        for key in path:
            place = place[key]
        place[last] += 0.01
        (released / "statement.json").write_text(json.dumps(content))
        if verify_released(released, sample=0).verified:
            unseen.append((*path, last))
    assert unseen == [("options", "generator_share")]  # which is no figure, and moves none in one zone


def test_the_command_exits_with_0_or_1(released):
    arguments = [
        "verify",
        *map(str, (released, *OF_FORMAT_ONE, "--profiles", DATA / "three-buses.csv", "--all")),
    ]
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 0 and "Verified" in result.stdout
    edit_json(released / "statement.json", lambda c: c["allocation"][0].update(cost=14.69))
    result = CliRunner().invoke(main, arguments)
    assert result.exit_code == 1 and all(word in result.stdout for word in ("statement.json", "T1", "14.69"))
