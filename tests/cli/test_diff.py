"""`diff` as a regression check, and the published JSON Schemas."""

import copy
import json

import jsonschema
import pytest
import yaml
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from tests.support.nets import CASES, CONFIGS, ROOT, shipped

STATEMENT = ROOT / "tests/settlement/data/format-1"


def as_json(result):
    return json.loads(lossalloc.render(result, "json"))


@pytest.fixture(scope="module")
def result():
    return as_json(lossalloc.run(shipped("ieee118"), CONFIGS / "ieee118.yaml", price=50))


@pytest.fixture
def diff(tmp_path):
    def run(old, new, *flags, encoding="utf-8"):
        for name, content in [("old", old), ("new", new)]:
            text = content if isinstance(content, str) else json.dumps(content)
            (tmp_path / f"{name}.json").write_text(text, encoding=encoding)
        files = [str(tmp_path / "old.json"), str(tmp_path / "new.json")]
        return CliRunner().invoke(main, ["diff", *files, *flags], catch_exceptions=False)

    return run


def changes(done):
    return {(change["where"], change["change"]) for change in json.loads(done.stdout)["changes"]}


def test_order_provenance_and_encoding_are_no_difference(result, diff):
    new = copy.deepcopy(result)
    new["allocation"].reverse()
    new["provenance"]["version"], new["notes"] = "9.9", ["a remark"]
    for position, bid in enumerate(new["compensation"]["bids"][::-1]):
        bid["bid"] = position
    done = diff(result, new, encoding="utf-16")
    assert (done.exit_code, "no difference" in done.stdout) == (0, True)
    assert "provenance.version" in done.stderr


def test_names_what_moved_appeared_and_vanished(result, diff):
    new = copy.deepcopy(result)
    new["allocation"][0]["loss_mw"] += 0.01
    new["allocation"][1]["party"] = "T9"
    new["compensation"]["price"] *= 2
    new["compensation"]["transactions"][0]["injections_mw"] |= {"61": 0.5, "49": 1e-9}
    done = diff(result, new, "--format", "json")
    assert done.exit_code == 1
    assert changes(done) == {
        ("allocation[T1].loss_mw", "moved"),
        ("allocation[T2]", "vanished"),
        ("allocation[T9]", "appeared"),
        ("compensation.price", "moved"),
        ("compensation.transactions[T1].injections_mw.61", "moved"),
    }


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ([], 1),
        (["--tolerance", "0.0099"], 1),
        (["--tolerance", "0.01"], 0),
        (["--relative-tolerance", "1e-4"], 0),
    ],
    ids=str,
)
def test_tolerance(result, diff, flags, status):
    assert (
        diff(result, result | {"total_loss_mw": result["total_loss_mw"] + 0.01}, *flags).exit_code == status
    )


def test_statements(diff):
    assert lossalloc.diff(STATEMENT, STATEMENT / "statement.json").changes == ()
    old = json.loads((STATEMENT / "statement.json").read_text())
    new = copy.deepcopy(old)
    row = new["allocation_by_month"][0]
    row["loss_mwh"] += 1
    expected = f"allocation_by_month[{row['month']}, {row['party']}].loss_mwh"
    assert changes(diff(old, new, "--format", "json")) == {(expected, "moved")}


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ('{"allocation": [', "line 1: this is not JSON"),
        ("[1]", "not a result"),
        ('{"allocation": [], "total_loss_mw": NaN}', "nan in place of a number"),
        ('{"allocation": [], "allocation": []}', "repeats a key"),
        ('{"allocation": ' + "[" * 99 + "]" * 99 + "}", "levels deep"),
        ('{"schema": 2, "allocation": []}', "Upgrade"),
        ('{"total_loss_mwh": 1}', "is a statement"),
    ],
)
def test_what_cannot_be_compared_is_bad_input_not_a_difference(result, diff, new, message):
    done = diff(result, new)
    assert done.exit_code == 2
    assert message in done.stderr


def validator(kind):
    return jsonschema.Draft7Validator(json.loads((ROOT / f"schemas/{kind}.schema.json").read_text("utf-8")))


@pytest.mark.parametrize("kind", ["spec", "result"])
def test_the_published_schemas_are_current(kind):
    jsonschema.Draft7Validator.check_schema(validator(kind).schema)
    assert json.loads(CliRunner().invoke(main, ["schema", kind]).stdout) == validator(kind).schema, (
        "make schemas"
    )


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.yaml")), ids=lambda path: path.name)
def test_shipped_specs_fit_the_schema(path):
    content = json.loads(json.dumps(yaml.safe_load(path.read_text("utf-8"))))  # keys become text
    validator("spec").validate(content)
    assert not validator("spec").is_valid(content | {"bid": []})


def test_every_kind_of_result_fits_the_schema(result):
    ieee300 = CASES / "ieee300.json"
    others = [
        lossalloc.run(ieee300, CONFIGS / "tao-gross-table3.yaml"),
        lossalloc.run(CASES / "six-bus.json", CONFIGS / "disfani-case1.yaml"),
        lossalloc.run(CASES / "rts24.json", by="element", explain_branch=(1, 2)),
        lossalloc.compare(CASES / "ieee14.json", price=50),
        lossalloc.factors(CASES / "ieee14.json"),
        lossalloc.sweep(ieee300, CONFIGS / "tao-gross-fig1.yaml", reduce_by=90, steps=2),
        lossalloc.read_statement(STATEMENT),
    ]
    for content in [result, *map(as_json, others)]:
        validator("result").validate(content)
    assert not validator("result").is_valid(result | {"allocation": [{"party": 1, "loss_mw": 2}]})
