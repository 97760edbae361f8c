import hashlib
import json
import pickle
import subprocess
import sys

import jsonschema
import numpy as np
import pytest
import yaml

from lossalloc.errors import InputError
from lossalloc.inputs.spec import load_spec, spec_schema

FULL = """\
version: 1
method: physical-flow
options: {reconcile: scale, steps: 10}
schedule: added
price: 50
transactions:
  - id: Zürich
    mw: 400
    sellers:
      10: 60%
      26: 0.4
    buyers: 59
    compensation: {igo: 0.5, 46: 0.5}
  - {loss_mw: -1.5}
contract_matrix:
  buses: [1, 2]
  mw:
    - [5, 0]
    - [7.5, 0]
  loss_suppliers:
    - {seller: 2, buyer: 1, bus: 3}
bids:
  - {bus: 54, price: -12.5, max_mw: 1e3}
limits:
  - from: 7049
    to: 49
    headroom_mw: 0
zetas: {54: 0.9}
power_flow: {reactive_limits: yes, distributed_slack: {1: 2, 2: 1}, tolerance_mva: 1e-6}
zones: {North: [1, 2], South: 3}
owners: {Acme: [gen.1, transaction.T2]}
pool_costs: [{bus: 1, a: 20, b: 0.04}]
branch_costs: [{branch: L1, cost: 9}]
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **checks):
        (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
        return load_spec(tmp_path / "s.yaml", **checks)

    return load


def problems_of(load, text, **checks):
    with pytest.raises(InputError) as caught:
        load(text, **checks)
    return caught.value.problems


def test_every_key(load):
    spec = load(FULL)
    sale, given, own, bought = spec.transactions
    assert [t.id for t in spec.transactions] == ["Zürich", "T2", "1-1", "2-1"]
    assert (sale.mw, sale.sellers, sale.buyers) == (400, {"10": 0.6, "26": 0.4}, {"59": 1})
    assert sale.compensation == {"igo": 0.5, "46": 0.5}
    assert (given.loss_mw, given.mw, given.sellers) == (-1.5, None, {})
    assert (own.mw, own.loss_supplier) == (5, None)
    assert (bought.mw, bought.sellers, bought.buyers) == (7.5, {"2": 1}, {"1": 1})
    assert bought.loss_supplier == {"3": 1}
    assert spec.options == {"reconcile": "scale", "steps": "10"}
    assert (spec.bids[0].price, spec.bids[0].max_mw, spec.limits[0].to_bus) == (-12.5, 1000, "49")
    assert spec.power_flow.reactive_limits is True
    assert spec.power_flow.distributed_slack == {"1": 2, "2": 1}
    assert spec.zones == {"North": ["1", "2"], "South": ["3"]}
    assert spec.sha256 == hashlib.sha256(FULL.encode()).hexdigest()
    assert pickle.loads(pickle.dumps(spec)) == spec


@pytest.mark.parametrize(
    ("path", "line"),
    [
        (("transactions",), 6),
        (("transactions", 0), 7),
        (("transactions", 0, "sellers"), 9),
        (("transactions", 0, "sellers", "10"), 10),
        (("transactions", 0, "sellers", "26"), 11),
        (("transactions", 1, "id"), 14),
        (("transactions", np.int64(3), "buyers", "1"), 19),
        (("transactions", 3, "loss_supplier"), 21),
        (("limits", 0, "to_bus"), 26),
    ],
)
def test_where(load, path, line):
    assert load(FULL).where(*path) == f"s.yaml, line {line}"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_as_windows_saves_it(load, encoding):
    assert load(FULL.replace("\n", "\r\n"), encoding).model_dump() == load(FULL).model_dump()


def test_as_people_type_it(load):
    typed = FULL.replace("method: physical-flow", "Method :  Physical Flow ").replace("added", "ADDED")
    typed = typed.replace("max_mw: 1e3", "Max MW: ' 1 000'").replace("igo", "IGO").replace("0.4\n", "0,4\n")
    typed = typed.replace("power_flow", "Power-Flow").replace("    buyers: ", "\u00a0" * 4 + "buyers:\u00a0")
    assert load(typed).model_dump() == load(FULL).model_dump()
    assert load(typed).where("power_flow", "slack") == "s.yaml, line 29"


def test_from_python_and_as_json(load):
    content = yaml.safe_load(FULL)
    expected = load(FULL).model_dump()
    assert load(json.dumps(content, indent="\t")).model_dump() == expected
    content["transactions"][0] |= {"sellers": {np.int64(10): np.float64(0.6), 26.0: 0.4}, "mw": np.int32(400)}
    content["contract_matrix"]["mw"] = np.array([[5, 0], [7.5, 0]])
    spec = load_spec(content)
    assert spec.model_dump() == expected
    assert spec.where("bids", 0, "bus") == "spec.bids[0].bus"
    assert "id" not in content["transactions"][1]


@pytest.mark.parametrize("text", ["", "# nothing\n", "---\n", "transactions:\nbids:\nprice:\n"])
def test_empty(load, text):
    assert load(text).model_dump() == load_spec(None).model_dump()
    assert load_spec(None).sha256 is None


@pytest.mark.parametrize("name", ["NO", "007", "1:30", "1e3", "1.10", "true", "2024-01-01", "0x1F", "NULL"])
def test_names_stay_as_typed(load, name):
    text = f"transactions:\n- id: {name}\n  mw: 1\n  sellers: {name}\n  buyers: {{{name}: 1}}"
    (sale,) = load(text).transactions
    assert (sale.id, sale.sellers, sale.buyers) == (name, {name: 1}, {name: 1})


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        *(("1e3", 1000), ("'12.5'", 12.5), ("12,5", 12.5), ("0,125", 0.125), ("1.234", 1.234), ("010", 10)),
        *(("1,234.5", 1234.5), ("1.234,5", 1234.5), ("1'234.5", 1234.5), ("−3", -3), ("1,234,567", 1234567)),
    ],
)
def test_numbers(load, typed, value):
    assert load(f"price: {typed}").price == value


def test_rounded_shares_are_scaled_to_one(load):
    spec = load("transactions: [{mw: 1, buyers: 4, sellers: {1: 0.3333, 2: 33.33%, 3: 0.3333}}]")
    assert list(spec.transactions[0].sellers.values()) == pytest.approx([1 / 3] * 3, abs=1e-15)


def test_merge_keys(load):
    spec = load("bids:\n- &b {bus: 1, price: 2, max_mw: 3}\n- {Price: 4, <<: *b}\n- *b")
    assert [(bid.bus, bid.price) for bid in spec.bids] == [("1", 2), ("1", 4), ("1", 2)]


SALE = "transactions:\n- {mw: 1, buyers: 2, "
MATRIX = "contract_matrix:\n  buses: [1, 2]\n  mw: "
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        *((f"\nprice: {bad}", 2, "price:") for bad in (".nan", "NaN", "inf", "1e999", "5 EUR", "5%", "[1]")),
        ("price: 1,234", 1, "Write 1234 or 1.2340"),
        ("price: 12,5\nzetas: {1: 1.200}", 2, "ambiguous"),
        ("bids:\n- {bus: 1, price: 12,5, max_mw: 2}", 2, "'12,5' is ambiguous"),
        (SALE + "sellers: {10: 0,6, 26: 0.4}}", 2, "'0,6' is ambiguous"),
        (SALE + "sellers: {10: 0.6, 26: 0.3}}", 2, "add up to 0.9"),
        (SALE + "sellers: {1: 0.333, 2: 0.333, 3: 0.333}}", 2, "add up to 0.999"),
        (SALE + "sellers: {10: 60, 26: 40}}", 2, "write a %"),
        (SALE + "sellers: {10: 1.5, 26: -0.5}}", 2, "0 or more"),
        (SALE + "sellers: {10: 1, '10': 1}}", 2, "given twice"),
        (SALE + "sellers: {10:1}}", 2, "space after the colon"),
        (SALE + "sellers: [1, 2]}", 2, "its share"),
        (SALE + "sellers: 1, id: Pool}", 2, "'pool'"),
        (SALE + "sellers: 1, id: T2}\n- {loss_mw: 1}", 3, "duplicate of the one at s.yaml, line 2"),
        (SALE + "loss_mw: 1}", 2, "lacks sellers"),
        (SALE + "sellers: 1, owner: A}\nowners: {B: [transaction.T1]}", 3, "already has the owner 'A'"),
        ("price: 1\nprice: 2", 2, "first on line 1"),
        ("price: 1\nPrice: 2", 2, "given twice"),
        ("\ntransactoins: []", 2, "Did you mean 'transactions'"),
        ("schedule: add", 1, "Did you mean 'added'"),
        ("limits: [{from: 1, to: 2}]", 1, "exactly one"),
        ("limits: [{from: 1, branch: L, max_mw: 1}]", 1, "either"),
        ("pool_costs: [{bus: 1, a: 1, min_mw: 5, max_mw: 4}]", 1, "above max_mw"),
        ("zones:\n  A: [1]\n  B: [2, 1]", 3, "already in zone 'A'"),
        ("power_flow: {distributed_slack: {1: 0}}", 1, "above 0"),
        (MATRIX + "[[0, 1,5], [0, 0]]", 3, "3 values for 2 buses"),
        (MATRIX + "[[0, 1], [0, 0]]\n  loss_suppliers: [{seller: 3, buyer: 1, bus: 1}]", 4, "not among"),
        ("version: 2\nnew_key: 1", 1, "upgrade"),
        ("bids:\n\t- bus: 1", 2, "tab"),
        ("price: 1\n---\nprice: 2", 2, "second document"),
        ("price: 1\nmethod: a\x1b[2J", 2, "control code"),
        ("just words", 1, "a spec is YAML"),
        ("price: !!python/name:builtins.print 1", 1, "tag"),
        ("zones: &z {a: *z}", 1, "no finished"),
        pytest.param("zones: " + "[" * 200_000, 1, "nested", id="deep"),
        pytest.param(LAUGHS, 15, "aliases repeat", id="aliases"),
        pytest.param(f"a: &a {'x' * 10**5}\nb: [{'*a,' * 10**4}]", 2, "aliases repeat", id="long alias"),
    ],
)
def test_one_fault_gives_one_message(load, text, line, words):
    (problem,) = problems_of(load, text)
    assert problem.startswith(f"s.yaml, line {line}: ")
    assert words in problem


def test_all_problems_at_once_in_line_order(load):
    text = (
        "bids:\n- {bus: 1, price: x, max_mw: 1}\n"
        "method: ZBus\noptions: {Step-Size: 1}\n"
        "transactions:\n- {id: A, mw: -1, sellers: 1, buyers: 2}\n- {id: A, loss_mw: 1}\n"
        "colour: red\nbids: []\n"
    )
    problems = problems_of(load, text, check_method="no {}".format, check_option="no {}={}".format)
    assert [problem.split(":")[0] for problem in problems] == [
        f"s.yaml, line {n}" for n in (2, 3, 4, 6, 7, 8, 9)
    ]
    assert problems[1].endswith("no zbus")
    assert problems[2].endswith("no step_size=1")


def test_faulty_python_content():
    loop = {}
    loop["zones"] = loop
    for content in (loop, {"price": float("nan")}, {"price": True}, {"price": object()}, {"price": 10**5000}):
        with pytest.raises(InputError):
            load_spec(content)
    with pytest.raises(InputError, match="given twice"):
        load_spec({"zetas": {1: 1, "1": 2}})


def test_schema_accepts_what_the_loader_does():
    schema = spec_schema()
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)
    validator.validate(json.loads(json.dumps(yaml.safe_load(FULL))))
    validator.validate({"transactions": "t.csv", "bids": None})
    for wrong in ({"prize": 1}, {"price": "much"}, {"bids": [{"bus": 1}]}, {"schedule": "x"}, {"version": 2}):
        assert not validator.is_valid(wrong)
    sections = [schema, *schema["$defs"].values()]
    assert all("description" in key for section in sections for key in section["properties"].values())


def test_loads_without_the_heavy_libraries():
    script = (
        "import sys; from lossalloc.inputs.spec import load_spec; load_spec({'price': 1});"
        "sys.exit(bool({'pandas', 'pandapower', 'openpyxl'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.slow
def test_a_hundred_thousand_transactions(load):
    spec = load("transactions:\n" + "- {mw: 1, sellers: {1: 60%, 2: 40%}, buyers: 3}\n" * 100_000)
    assert spec.transactions[-1].id == "T100000"
    assert spec.where("transactions", 99_999, "mw") == "s.yaml, line 100001"
