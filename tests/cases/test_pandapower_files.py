import json
import pickle
import sys
import zipfile

import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control, networks, timeseries
from pandapower.io_utils import to_dict_of_dfs

from lossalloc.errors import InputError
from lossalloc.inputs.cases import load_case, load_net, pandapower_xlsx, quiet_pandapower
from tests.cases.references import SHIPPED, loss_of, pandapower_loss

NAMES = ["007", "NA", "1e3", "Zürich"]


@pytest.fixture(scope="module")
def net():
    """Most kinds of element, with controllers and characteristics."""
    with quiet_pandapower():
        net = networks.example_multivoltage()
        net.bus.loc[:3, "name"] = NAMES
        source = timeseries.DFData(pd.DataFrame({"a": [1.0, 2.0]}))
        control.ConstControl(net, "load", "p_mw", [0], profile_name=["a"], data_source=source)
        control.ContinuousTapControl(net, 1, 1.0)
        control.SplineCharacteristic(net, [0, 1, 2], [0, 1, 4])
    return net


def write_workbook(net, path):
    """What pandapower.to_excel writes, without its need for xlsxwriter."""
    with quiet_pandapower(), pd.ExcelWriter(path, engine="openpyxl") as writer:
        for sheet, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=sheet)


@pytest.mark.parametrize(("suffix", "write"), [("json", pp.to_json), ("xlsx", write_workbook)])
def test_round_trip(net, tmp_path, suffix, write):
    write(net, path := tmp_path / f"net.{suffix}")
    loaded = load_net(path)
    assert pandapower_loss(loaded) == pytest.approx(loss_of(net), abs=1e-8)
    assert list(loaded.bus.name[:4]) == NAMES
    assert [type(one) for one in loaded.controller.object] == [type(one) for one in net.controller.object]
    assert loaded.characteristic.object[0](1.5) == pytest.approx(2.25)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["mv_oberrhein.json", "power_system_test_case_jsons/case300.json"])
def test_tables_equal_those_of_pandapowers_reader(file):
    path = f"{pp.pp_dir}/networks/{file}"
    ours = load_net(path)
    with quiet_pandapower():
        theirs = pp.from_json(path)
    for key in ("bus", "line", "trafo", "load", "sgen", "switch", "poly_cost"):
        pd.testing.assert_frame_equal(ours[key], theirs[key], check_dtype=False, check_index_type=False)


def columns(*rows):
    return {key: {str(index): row[key] for index, row in enumerate(rows)} for key in rows[0]}


def test_version_1_with_kilowatts_and_plain_tables(saved):
    line = {
        "length_km": 2.0,
        "r_ohm_per_km": 0.5,
        "x_ohm_per_km": 0.0001,
        "c_nf_per_km": 0.0,
        "max_i_ka": 1.0,
    }
    old = {
        "version": 1.4,
        "sn_kva": 1000.0,
        **{
            table: {key: {} for key in ("bus", "p_kw", "q_kvar", "vm_pu", "type", "in_service")}
            for table in ("gen", "sgen")
        },
        "bus": columns(*[{"name": name, "vn_kv": 10.0, "type": "b", "in_service": True} for name in "ab"]),
        "ext_grid": columns({"bus": 0, "vm_pu": 1.0, "va_degree": 0.0, "in_service": True}),
        "load": columns({"bus": 1, "p_kw": 9000.0, "q_kvar": 0.0, "scaling": 1.0, "in_service": True}),
        "line": columns(line | {"from_bus": 0, "to_bus": 1, "df": 1.0, "parallel": 1, "in_service": True}),
    }
    # 1 kA through 1 ohm, in line-to-line terms: 9 MW arrive at 9 kV.
    assert loss_of(saved("old.json", json.dumps(old))) == pytest.approx(1.0, abs=1e-6)


@pytest.fixture
def planted(tmp_path, monkeypatch):
    """An importable module that a file may name, and that must stay unimported."""
    (tmp_path / "planted.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "planted", "_class": "Thing", "_object": "{}"}
    assert "planted" not in sys.modules


def table_holding(cell):
    cells = json.dumps({"columns": ["object"], "index": [0], "data": [[cell]]})
    return {"_module": "pandas.core.frame", "_class": "DataFrame", "orient": "split", "_object": cells}


def controller_holding(value):
    module = "pandapower.control.controller.const_control"
    return {"_module": module, "_class": "ConstControl", "_object": json.dumps({"source": value})}


def shipped_with(extra):
    document = json.loads((SHIPPED / "six-bus.json").read_text())
    document["_object"]["extra"] = extra
    return json.dumps(document)


@pytest.mark.parametrize(
    "wrap",
    [
        dict,
        table_holding,
        lambda value: table_holding(controller_holding(table_holding(value))),
        lambda value: value | {"_class": "function", "_object": "Thing"},
        lambda value: value | {"_class": "DataFrame"},
    ],
)
def test_json_that_names_a_module_is_refused(saved, planted, wrap):
    text = shipped_with(wrap(planted))
    for spelling in (text, text.replace("_module", "\\u005fmodule")):
        with pytest.raises(InputError, match=r"planted\..*never imports"):
            load_case(saved("net.json", spelling))


def test_a_module_inside_pandapower_is_not_imported_either(saved):
    module = "pandapower.protection.example_grids"
    load_case(saved("net.json", shipped_with({"_module": module, "_class": "Thing", "_object": "{}"})))
    assert module not in sys.modules


def test_a_table_cannot_point_at_another_file(saved):
    other = saved("other.json", table_holding(1)["_object"])
    with pytest.raises(InputError, match="not valid JSON"):
        load_case(saved("net.json", shipped_with(table_holding(1) | {"_object": str(other)})))


@pytest.mark.parametrize(("sheet", "column"), [("controller", "object"), ("bus", "geo")])
def test_workbook_that_names_a_module_is_refused(net, tmp_path, planted, sheet, column):
    write_workbook(net, path := tmp_path / "net.xlsx")
    workbook = openpyxl.load_workbook(path)
    header = next(cell for cell in workbook[sheet][1] if cell.value == column)
    header.offset(row=1).value = json.dumps(planted)
    workbook.save(path)
    with pytest.raises(InputError, match="never imports"):
        load_case(path)


@pytest.mark.parametrize("name", ["net.p", "net.pkl", "net.json", "net.xlsx"])
def test_pickles_are_refused_under_any_name(saved, name):
    with pytest.raises(InputError, match="pickle"):
        load_case(saved(name, pickle.dumps({"bus": []})))


def test_deep_nesting_is_refused(saved):
    embedded = 0
    for _ in range(10):
        embedded = controller_holding(embedded)
    for text in ("[" * 100_000, "[" * 100 + "]" * 100, shipped_with(embedded)):
        with pytest.raises(InputError, match="nested too deeply"):
            load_case(saved("net.json", text))


def test_swollen_workbooks_are_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "net.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(40 * 2**20))
    with pytest.raises(InputError, match="unpacks to"):
        load_case(path)
    monkeypatch.setattr(pandapower_xlsx, "MAX_CELLS", 10_000)
    workbook = openpyxl.Workbook()
    workbook.active["XFD1000"] = 1
    workbook.save(path)
    with pytest.raises(InputError, match="10,000 cells"):
        load_case(path)


def test_a_cell_of_the_wrong_type_is_refused(saved):
    text = (SHIPPED / "six-bus.json").read_text()
    with pytest.raises(InputError, match="column p_mw"):
        load_case(saved("net.json", text.replace("110.0", '\\"110,5\\"')))
    with pytest.raises(InputError, match="f_hz must be a positive number"):
        load_case(saved("net.json", text.replace('"f_hz":50.0', '"f_hz":NaN')))
    with pytest.raises(InputError, match="column in_service"):
        load_case(saved("net.json", text.replace("true", '\\"no\\"', 1)))
