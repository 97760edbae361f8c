"""One interval of a settlement by branch, against `run` and against the bill."""

import pandas as pd
import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from tests.settlement.example import in_interval, settled
from tests.settlement.test_due import COLUMNS, TRADES
from tests.support.nets import ROOT, shipped


def explained(folder, spec, **arguments):
    return lossalloc.explain(
        folder / "out", shipped("rts24"), spec, profiles=folder / "profiles.csv", **arguments
    )


@pytest.fixture(scope="module")
def trades(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    settled(
        folder, shipped("rts24"), TRADES, COLUMNS, timezone="Europe/Berlin", options={"counterflow": "zero"}
    )
    return folder


def test_it_is_what_run_says_of_that_interval(trades):
    result = explained(trades, TRADES, at="2024-02-01 00:10", party="Acme", branch=(15, 24))
    net, spec = in_interval(shipped("rts24"), TRADES, COLUMNS, 2)
    expected = lossalloc.run(
        net, spec, by="owner", explain="Acme", explain_branch=(15, 24), options={"counterflow": "zero"}
    )
    pd.testing.assert_frame_equal(
        result.details["explain"].frame, expected.details["explain"].frame, atol=1e-6
    )
    assert result.details["explain_branch"].frame.loc["Acme"].tolist() == pytest.approx(
        expected.details["explain_branch"].frame.loc["Acme"].tolist()
    )
    assert result.compensation.price == pytest.approx(expected.compensation.price)
    assert (result.time, result.hours, result.price) == ("2024-02-01T00:00:00+01:00", 0.5, 88.1)
    assert not [note for note in result.notes if "billed" in note or "settled" in note or "checked" in note]


@pytest.mark.parametrize("party", ["Ann", "1", "4"])
def test_the_branches_add_up_to_the_bill_under_an_outage_and_a_metered_loss(tmp_path, party):
    spec = {"owners": {"Ann": ["gen.G1a", "load.L6"]}}
    columns = COLUMNS | {"line.0.in_service": [1, 0, 1, 1], "metered_loss_mw": [50.0, 55.0, 52.0, 51.0]}
    settled(tmp_path, shipped("rts24"), spec, columns)
    result = explained(tmp_path, spec, at="2024-01-31T23:30", party=party)
    billed = lossalloc.read_bill(tmp_path / "out", party).intervals.iloc[1]
    branches = result.details["explain"].frame
    assert branches["loss_mw"].sum() == pytest.approx(billed["loss_mw"], abs=1e-7)
    assert branches["cost"].sum() * result.hours == pytest.approx(billed["amount"], abs=1e-6)
    assert "55.000 MW as metered" in lossalloc.render(result)


def test_other_inputs_are_explained_with_a_warning(trades):
    spec = TRADES | {"transactions": [TRADES["transactions"][0] | {"mw": 140}, *TRADES["transactions"][1:]]}
    first, second, *_ = explained(trades, spec, at="2024-01-31T22:00Z", party="A1").notes
    assert first.endswith("settled in out: spec.")
    assert "not the shares that were billed" in second


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"at": "1.2.2024"}, "Write it like 2024-01-31T23:00"),
        ({"at": "2024-02-01 01:00"}, "no interval holds"),
        ({"at": "2024-10-27 02:30"}, "the clocks change"),
        ({"at": "2024-02-01", "party": "Acne"}, "Did you mean 'Acme'"),
    ],
)
def test_refusals(trades, arguments, message):
    with pytest.raises(lossalloc.InputError, match=message):
        explained(trades, TRADES, **arguments)


def test_the_command_opens_format_one():
    data = ROOT / "tests/settlement/data"
    start = lossalloc.read_statement(data / "format-1").start
    inputs = [
        data / "format-1",
        data / "three-buses.m",
        data / "three-buses.yaml",
        "--profiles",
        data / "three-buses.csv",
    ]
    command = ["explain", *map(str, inputs), "--at", start, "--party", "North"]
    done = CliRunner().invoke(main, command, catch_exceptions=False)
    assert "The share of party North, by branch" in done.stdout
    assert "billed" not in done.stderr


def test_the_result_never_replaces_the_profiles(trades):
    profiles = str(trades / "profiles.csv")
    command = [
        "explain",
        str(trades / "out"),
        "case9",
        "--profiles",
        profiles,
        "--at",
        "2024-02-01",
        "-o",
        profiles,
    ]
    assert "this is an input" in CliRunner().invoke(main, command).stderr
    (trades / "spec.yaml").write_text("profiles: [{file: profiles.csv}]")
    command[3:5] = [str(trades / "spec.yaml")]
    assert "this is an input" in CliRunner().invoke(main, command).stderr
