"""zbus and current-projection against the papers' equations, with Z formed in full from PYPOWER's data."""

import numpy as np
import pandapower as pp
import pytest
from pypower import api as pypower
from pypower.ext2int import ext2int
from pypower.idx_brch import F_BUS, T_BUS
from pypower.idx_bus import VA, VM

import lossalloc
from tests.support import awkward_grids as grids
from tests.support.nets import shipped, study_of

RAW = {"reconcile": "none"}


def shares(case, method, **options):
    return lossalloc.run(case, method=method, options=RAW | options).allocation["loss_mw"].to_numpy()


@pytest.fixture(scope="module", params=[("ieee14", pypower.case14), ("rts24", pypower.case24_ieee_rts)])
def circuit(request):
    name, make = request.param
    solved, _ = pypower.runpf(make(), pypower.ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-12))
    solved.pop("order")
    case = ext2int(solved)
    matrices = [np.asarray(m.todense()) for m in pypower.makeYbus(100, case["bus"], case["branch"])]
    voltage = case["bus"][:, VM] * np.exp(1j * np.radians(case["bus"][:, VA]))
    return shipped(name), case["branch"], voltage, *matrices


def test_zbus_is_the_resistance_matrix_between_the_currents(circuit):
    net, _, voltage, y, _, _ = circuit
    current = y @ voltage
    expected = 100 * (np.conj(current) * (np.linalg.inv(y).real @ current)).real
    assert shares(net, "zbus") == pytest.approx(expected, abs=1e-6)


def test_current_projection_follows_equations_1_to_13(circuit):
    net, branch, voltage, y, y_from, y_to = circuit
    caused = np.linalg.inv(y) * (y @ voltage)
    expected = np.zeros(len(voltage))
    for row, at_from, at_to in zip(branch, y_from, y_to, strict=True):
        ends = [(at_from, voltage[int(row[F_BUS])]), (at_to, voltage[int(row[T_BUS])])]
        power = [(v * np.conj(admittance @ voltage)).real for admittance, v in ends]
        parts = ends[np.argmax(power)][0] @ caused
        whole = parts.sum()
        expected += (
            100 * sum(power) * np.abs(parts) * np.cos(np.angle(parts) - np.angle(whole)) / np.abs(whole)
        )
    assert shares(net, "current-projection") == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("grid", [grids.ring, grids.no_shunts, grids.phase_shifter, grids.islands])
def test_projecting_on_the_series_current_is_zbus(grid):
    series = shares(grid(), "current-projection", current="series")
    assert series == pytest.approx(shares(grid(), "zbus"), abs=1e-7)


def tapped_feeder():
    """Without shunts and loops, Y is singular even though no voltage is common to all buses."""
    net = pp.create_empty_network()
    grids.line(net, "A", "B", c=0)
    grids.transformer(net, "B", "C", shift=30)
    grids.line(net, "C", "D", c=0)
    net.trafo["vn_lv_kv"] = 115.0
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, [1, 3], [10, 20], [3, 4])
    return net


@pytest.mark.parametrize(
    ("grid", "is_singular"),
    [
        (grids.no_shunts, True),
        (tapped_feeder, True),
        (grids.phase_shifter, False),
        (grids.phase_shifter_without_shunts, False),
    ],
)
def test_zbus_is_the_hermitian_part_of_the_pseudo_inverse(grid, is_singular):
    state = study_of(grid()).state
    y = state.network.admittance.toarray()
    z, current = np.linalg.pinv(y, rcond=1e-11), y @ state.voltage
    expected = state.network.base_mva * (np.conj(current) * ((z + z.conj().T) / 2 @ current)).real
    result = lossalloc.run(grid(), method="zbus", options=RAW)
    assert result.allocation["loss_mw"].to_numpy() == pytest.approx(expected, abs=1e-7)
    assert any("pseudo-inverse" in note for note in result.notes) == is_singular


def test_shares_that_dwarf_the_loss_get_a_note():
    net = grids.no_shunts()
    assert not any("sensitive" in note for note in lossalloc.run(net, method="zbus").notes)
    grids.transformer(net, "E", "F", iron_kw=50)
    result = lossalloc.run(net, method="zbus")
    assert result.allocation["loss_mw"].abs().sum() > 10 * result.total_loss_mw
    assert any("sensitive to shunts" in note for note in result.notes)
