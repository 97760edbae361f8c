"""MATPOWER's rules for odd tables, against PYPOWER; and the refusals."""

import io
import zlib

import numpy as np
import pytest
from pandapower import networks
from pandapower.converter.matpower import to_mpc
from pypower.api import case9, case14, case30pwl
from scipy.io import savemat

from lossalloc.errors import InputError
from lossalloc.inputs.cases import load_case, matpower_mat, quiet_pandapower
from lossalloc.inputs.cases.matpower_net import matpower_net
from tests.cases.references import loss_of, pandapower_loss, pypower_loss


def converted(case):
    with quiet_pandapower():
        return matpower_net(case, "case.m")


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
    assert pandapower_loss(converted(case)[0]) == pytest.approx(pypower_loss(case), abs=1e-6)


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
    assert pandapower_loss(converted(case)[0]) == pytest.approx(pypower_loss(case), abs=1e-6)


def test_first_pv_bus_replaces_a_missing_reference():
    net, notes = converted(changed(case14, "bus", 0, 1, 2))
    assert pandapower_loss(net) == pytest.approx(13.3933, abs=1e-4)
    assert "first PV bus, 1," in notes[0]


def test_generators_at_one_bus_stay_apart_and_the_last_sets_the_voltage():
    case = case9()
    case["gen"] = case["gen"][[0, 0, 0, 1, 1, 2]].astype(float)
    case["gen"][:, [1, 5, 7]] = [[5, 1.1, 0], [0, 1, 1], [9, 1.02, 1], [80, 1, 1], [83, 1.03, 1], [85, 1, 1]]
    case["gencost"] = np.array([[2, 0, 0, 2, price, 0] for price in range(6)])
    net, _ = converted(case | {"gen_name": list("abcdef")})
    assert list(net.ext_grid.name) == ["b"]
    assert list(net.gen.vm_pu) == [1.02, 1.02, 1.03, 1.03, 1]
    prices = {net[cost.et].name[cost.element]: cost.cp1_eur_per_mw for cost in net.poly_cost.itertuples()}
    assert prices == dict(zip("abcdef", range(6), strict=True))
    assert list(net.ext_grid.iloc[0][["min_p_mw", "max_p_mw", "max_q_mvar"]]) == [10, 250, 300]


def test_ratings_zones_and_saved_voltages():
    case = changed(case14, "branch", [0, 1, 7], 5, [120, 0, 65])
    case["bus"][7:, 6] = 2
    net, _ = converted(case)
    mva = np.sqrt(3) * net.line.max_i_ka * net.bus.vn_kv[0]
    assert mva[0] == pytest.approx(120)
    assert mva[1:].min() > 9900
    assert net.trafo.sn_mva[0] == 65
    assert list(net.bus.zone) == [1] * 7 + [2] * 7
    np.testing.assert_array_equal(net.res_bus[["vm_pu", "va_degree"]], case["bus"][:, 7:9])


def test_piecewise_costs_are_kept_and_cubic_ones_noted():
    assert converted(case30pwl())[0].pwl_cost.points[0] == [[0, 12, 12], [12, 36, 36], [36, 60, 76]]
    net, notes = converted(case9() | {"gencost": np.array([[2, 0, 0, 4, top, 1, 2, 3] for top in (0, 1, 0)])})
    assert list(net.poly_cost.cp1_eur_per_mw.isna()) == [False, True, False]
    assert "gencost row 2" in notes[0]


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
    case = case14() | {"bus_name": np.array([f"Bus {number}" for number in range(1, 15)], dtype=object)}
    net = load_case(saved("case.mat", mat_bytes(wrap(case), do_compression=True))).net
    assert pandapower_loss(net) == pytest.approx(13.3933, abs=1e-4)
    assert net.bus.description[13] == "Bus 14"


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
