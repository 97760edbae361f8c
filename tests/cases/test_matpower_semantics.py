"""MATPOWER's rules for odd tables, against PYPOWER; and the refusals."""

import io
import zlib
from dataclasses import replace

import numpy as np
import pytest
from pandapower import networks
from pandapower.converter.matpower import to_mpc
from pypower.api import case9, case14, case30pwl
from scipy.io import savemat

import lossalloc
from lossalloc.errors import InputError
from lossalloc.inputs.cases import Case, load_case, matpower_mat, quiet_pandapower
from lossalloc.inputs.cases.matpower_grid import matpower_grid
from lossalloc.inputs.cases.matpower_m import case_fields
from tests.cases.references import MATPOWER_DATA, SHIPPED, loss_of, pypower_loss


def converted(case):
    grid, notes = matpower_grid(case, "case.m")
    return Case(grid, "case.m", "", tuple(notes))


def changed(make, table, row, column, value):
    case = make()
    case[table] = case[table].astype(float)
    case[table][row, column] = value
    return case


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(("gen", 2, 7, 0), id="PV bus without a generator"),
        pytest.param(("bus", 1, 1, 1), id="generator on a PQ bus"),
        pytest.param(("bus", 11, 1, 4), id="isolated load bus"),
        pytest.param(("bus", 2, 1, 4), id="isolated generator bus at the end of charged lines"),
        pytest.param(("bus", 5, 1, 3), id="two reference buses"),
        pytest.param(("bus", 3, 1, 3), id="reference bus without a generator"),
        pytest.param(("branch", 7, [2, 3], [0.2, 0]), id="transformer without reactance"),
        pytest.param(("branch", 7, [2, 3, 4], [-0.01, -0.05, -0.1]), id="negative r, x and b"),
        pytest.param(("branch", 3, [2, 3, 10], 0), id="zero impedance out of service"),
    ],
)
def test_odd_tables(change):
    case = changed(case14, *change)
    assert loss_of(converted(case)) == pytest.approx(pypower_loss(case), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_random_taps_shifts_charging_and_base_voltages(seed):
    random, case = np.random.default_rng(seed), case14()
    branch, count = case["branch"], len(case["branch"])
    case["bus"][:, 9] = random.choice([0, 20, 110, 380], 14)
    case["bus"][:, 4] = random.uniform(0, 2, 14)
    branch[:, 4] = random.uniform(-0.05, 0.1, count)
    branch[:, 5] = random.choice([0, 50, 9900], count)
    branch[:, 8] = random.choice([0, 1, 0.96, 1.04], count)
    branch[:, 9] = random.choice([0, 0, -3, 2], count)
    case["bus"] = random.permutation(case["bus"])
    assert loss_of(converted(case)) == pytest.approx(pypower_loss(case), abs=1e-6)


def test_first_pv_bus_replaces_a_missing_reference():
    case = converted(changed(case14, "bus", 0, 1, 2))
    assert loss_of(case) == pytest.approx(13.3933, abs=1e-4)
    assert "first PV bus, 1," in case.notes[0]


def test_generators_at_one_bus_stay_apart_and_the_last_sets_the_voltage():
    case = case9()
    case["gen"] = case["gen"][[0, 0, 0, 1, 1, 2]].astype(float)
    case["gen"][:, [1, 5, 7]] = [[5, 1.1, 0], [0, 1, 1], [9, 1.02, 1], [80, 1, 1], [83, 1.03, 1], [85, 1, 1]]
    case["gencost"] = np.array([[2, 0, 0, 2, price, 0] for price in range(6)])
    grid = converted(case | {"gen_name": list("abcdef")}).grid
    units = grid.elements.take(grid.costs.element)
    assert list(units.kind + "." + units.index) == ["gen.0", "ext_grid.0", "gen.1", "gen.2", "gen.3", "gen.4"]
    assert list(units.voltage_setpoint) == [1.02, 1.02, 1.02, 1.03, 1.03, 1]
    assert dict(zip(units.name, grid.costs.linear, strict=True)) == dict(zip("abcdef", range(6), strict=True))
    assert (units.min_p_mw[1], units.max_p_mw[1], units.max_q_mvar[1]) == (10, 250, 300)


def test_ratings_and_zones():
    case = changed(case14, "branch", [0, 1, 2, 7], 5, [120, 0, 9900, 65])
    case["bus"][7:, 6] = 2
    grid = converted(case).grid
    assert list(grid.branches.rating_mva[[0, 1, 2, 7]]) == [120, np.inf, np.inf, 65]
    assert list(grid.buses.zone) == ["1"] * 7 + ["2"] * 7


def test_a_transformers_charging_goes_out_of_service_with_it():
    case = changed(case14, "branch", 7, 4, 0.3)
    ours = converted(case)
    branches = ours.grid.branches.with_values(7, in_service=False)
    case["branch"][7, 10] = 0
    assert loss_of(replace(ours, grid=replace(ours.grid, branches=branches))) == pytest.approx(
        pypower_loss(case)
    )


def test_a_case_and_its_pandapower_twin_give_the_same_shares():
    shares = [
        lossalloc.compare(case, methods="zbus,current-projection,pro-rata-current").loss_mw["bus"]
        for case in (MATPOWER_DATA / "case300.m", SHIPPED / "ieee300.json")
    ]
    np.testing.assert_allclose(*shares, atol=1e-4)


def test_piecewise_costs_are_marked_and_cubic_ones_noted():
    assert converted(case30pwl()).grid.costs.is_piecewise.all()
    case = converted(case9() | {"gencost": np.array([[2, 0, 0, 4, top, 1, 2, 3] for top in (0, 1, 0)])})
    np.testing.assert_array_equal(
        [case.grid.costs.linear, case.grid.costs.quadratic], [[2, np.nan, 2], [1, np.nan, 1]]
    )
    assert "gencost row 2" in case.notes[0]


NAMED = """mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 %d 50 10 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 30 0 99 -99 1 100 1 99 0; 2 20 0 99 -99 1 100 1 99 0];
mpc.branch = [1 2 0.01 0.05 0 0 0 0 0 0 1];
mpc.gen_name = %s;
"""


@pytest.mark.parametrize(
    ("cells", "names"),
    [
        ("{\n'Ridge' 'ST' 'wood';\n'Brook' 'HY' 'water';\n}", ["Ridge", "Brook"]),
        ("{'Ridge', 'Brook'}", ["Ridge", "Brook"]),
        ("{101 'ST'; 102 'HY'}", ["101", "102"]),
        ("{'a'; 'b'; 'c'; 'd'}", ["", ""]),
    ],
)
def test_the_first_column_of_gen_name_names_the_generators(saved, cells, names):
    case = load_case(saved("case.m", NAMED % (2, cells)))
    assert list(case.grid.elements.name[:2]) == names
    assert ["gen_name" in note for note in case.notes] == [True] * (not names[0])


@pytest.mark.parametrize("bus_type", [1, 2])
def test_a_generator_is_found_by_name_at_any_bus(saved, tmp_path, bus_type):
    case = saved("case.m", NAMED % (bus_type, "{'Ridge' 'ST'; 'Brook' 'HY'}"))
    profiles = saved("p.csv", "time,gen.Brook.p_mw\n2024-01-01 00:00,10\n2024-01-01 01:00,15\n")
    statement = lossalloc.settle(case, profiles=profiles, output=tmp_path / "out", workers=1)
    fields = case_fields(case.read_text(), "case.m") | {"baseMVA": 100}
    expected = 0
    for fields["gen"][1, 1] in (10, 15):
        expected += pypower_loss(fields)
    assert statement.total_loss_mwh == pytest.approx(expected, abs=1e-6)
    owned = lossalloc.run(case, {"owners": {"A": ["gen.Ridge", "gen.Brook"]}}, method="pro-rata", by="owner")
    assert owned.allocation["generation_mw"]["A"] == pytest.approx(50 + owned.total_loss_mw)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("branch", 2, 1, 99), "branch row 3: bus 99 is not in"),
        (("branch", 2, [2, 3], 0), "branch row 3: r and x are both 0"),
        (("bus", 2, 2, np.nan), "bus row 3: pd must be a finite"),
        (("bus", 2, 0, 2), "bus row 3: the bus number is used"),
        (("bus", 2, 1, 7), "bus row 3: the type"),
        (("gen", slice(None), 7, 0), "nothing can be the slack"),
    ],
)
def test_faulty_tables_are_refused_by_row(change, message):
    with pytest.raises(InputError, match=message):
        converted(changed(case14, *change))


def test_three_phase_extension_is_refused():
    with pytest.raises(InputError, match="bus3p"):
        converted(case9() | {"bus3p": np.ones((2, 9))})


def mat_bytes(variables, **options):
    savemat(buffer := io.BytesIO(), variables, **options)
    return buffer.getvalue()


@pytest.mark.parametrize("wrap", [lambda case: {"mpc": case}, lambda case: {"results": case}, dict])
def test_mat_files(saved, wrap):
    case = case14() | {"gen_name": np.array([[f"Unit {number}", "ST"] for number in range(5)], dtype=object)}
    ours = load_case(saved("case.mat", mat_bytes(wrap(case), do_compression=True)))
    assert loss_of(ours) == pytest.approx(13.3933, abs=1e-4)
    assert ours.grid.elements.name[4] == "Unit 4"


@pytest.mark.slow
def test_mat_file_of_pandapower(tmp_path):
    with quiet_pandapower():
        to_mpc(networks.case14(), tmp_path / "plain.mat", init="flat")
        to_mpc(networks.example_simple(), tmp_path / "iron.mat", init="flat")
    assert loss_of(tmp_path / "plain.mat") == pytest.approx(13.3933, abs=1e-4)
    assert "branch_g" in load_case(tmp_path / "iron.mat").notes[0]


def test_mat_refusals(saved, monkeypatch):
    with pytest.raises(InputError, match="several cases"):
        load_case(saved("two.mat", mat_bytes({"a": case9(), "b": case14()})))
    with pytest.raises(InputError, match="-v7"):
        load_case(saved("new.mat", b"MATLAB 7.3 MAT-file" + zlib.compress(b"")))
    monkeypatch.setattr(matpower_mat, "MAX_EXPANDED_BYTES", 2**20)
    with pytest.raises(InputError, match="expands to more than"):
        load_case(saved("big.mat", mat_bytes({"mpc": case9(), "x": np.zeros(10**6)}, do_compression=True)))
