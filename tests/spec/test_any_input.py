"""Whatever is typed gives a result or an InputError, and what is read is what was written."""

import contextlib
import io
import math
import os

import openpyxl
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from lossalloc.errors import InputError
from lossalloc.inputs.spec import load_spec, model
from lossalloc.inputs.spec.keys import keys_of
from lossalloc.inputs.tables.cells import as_number

seeded = settings(
    max_examples=int(os.environ.get("EXAMPLES", "150")), derandomize=True, deadline=None, database=None
)
SECTIONS = [model.Spec, model.PowerFlow, model.ContractMatrix, model.LossSupplier, *model.TABLES.values()]
KEYS = sorted({key for section in SECTIONS for key in keys_of(section)})
WORDS = ["1", "0", "-1", "0,5", "1,234", "60%", "nan", "igo", "null", "", "a.csv", "1: 1", "é", "1e400"]
SYNTAX = [*"{}[],:'\"#|>?\t;", ": ", "\n", "\n  ", "\n- ", "&a ", "*a ", "<<: ", "!!str ", "!x ", "---\n"]

singles = (
    st.sampled_from(WORDS) | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4)
)
values = st.recursive(
    singles,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(singles, inner, max_size=3),
    max_leaves=5,
)


def section_of(section, **nested):
    return st.fixed_dictionaries({}, optional={k: nested.get(k, values) | values for k in keys_of(section)})


contents = section_of(
    model.Spec,
    version=st.just(1),
    power_flow=section_of(model.PowerFlow),
    contract_matrix=section_of(model.ContractMatrix, loss_suppliers=st.lists(section_of(model.LossSupplier))),
    **{key: st.lists(section_of(section), max_size=2) for key, section in model.TABLES.items()},
)
texts = st.lists(st.sampled_from(KEYS) | st.sampled_from(WORDS) | st.sampled_from(SYNTAX)).map("".join)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("any")


def check(source):
    with contextlib.suppress(InputError):
        for sale in load_spec(source).transactions:
            assert sale.mw is None or math.isclose(sum(sale.sellers.values()), 1)


@seeded
@given(texts.map(str.encode) | st.text().map(str.encode) | st.binary())
def test_any_spec_file(folder, data):
    (folder / "s.yaml").write_bytes(data)
    check(folder / "s.yaml")


@seeded
@given(contents)
def test_any_content(folder, content):
    check(content)
    (folder / "s.yaml").write_text(yaml.safe_dump(content, sort_keys=False))
    check(folder / "s.yaml")


@seeded
@given(st.sampled_from(["", "id,mw,sellers,buyers\n", "mw;sellers\n"]), texts.map(str.encode) | st.binary())
def test_any_table(folder, header, body):
    (folder / "t.csv").write_bytes(header.encode() + body)
    check({"transactions": folder / "t.csv"})


@pytest.fixture(scope="module")
def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["mw", "sellers", "buyers"])
    book.active.append([1, 2, 3])
    book.save(saved)
    return saved.getvalue()


@seeded
@given(st.integers(0, 10**6), st.binary(max_size=4))
def test_any_damage_to_a_workbook(folder, workbook, position, damage):
    position %= len(workbook)
    (folder / "t.xlsx").write_bytes(workbook[:position] + damage + workbook[position + len(damage) :])
    check({"transactions": folder / "t.xlsx"})


@seeded
@given(st.floats(-1e9, 1e9), st.integers(0, 5), st.sampled_from([",.", ".,", " ,", "'."]), st.booleans())
def test_a_number_is_read_right_or_refused(number, decimals, marks, grouped):
    text = f"{number:{',' * grouped}.{decimals}f}".translate(str.maketrans(",.", marks))
    assert as_number(text, marks[1]) == round(number, decimals)
    with contextlib.suppress(ValueError):
        assert as_number(text) == round(number, decimals)
