"""Traced currents against Todorovski's example, a dense calculation, and grids with transformers."""

import numpy as np
import pandapower as pp
import pytest

import lossalloc
from tests.support import awkward_grids as grids
from tests.support.nets import solved_by_pandapower

METHOD = "current-tracing"
# Todorovski's loss-allocation repository, case5: kVA of load and generation, and kW by source and load.
POWERS = {
    2: (900 + 300j, 200 + 20j),
    3: (1500 + 450j, 1000 + 500j),
    4: (4800 + 1100j, 5000 + 1200j),
    5: (300 + 120j, 500 - 10j),
}
PUBLISHED_KW = {
    ("1", "2"): 12.9868,
    ("1", "3"): 2.4733,
    ("3", "2"): 0.0117,
    ("3", "5"): 0.2561,
    ("4", "2"): 0.0087,
    ("4", "3"): 1.2194,
    ("4", "5"): 0.4478,
    ("5", "3"): 0.3756,
}


def feeder(more_lines=()):
    net = pp.create_empty_network()
    pp.create_buses(net, 5, 10, index=range(1, 6))
    pp.create_ext_grid(net, 1)
    for ends in [(1, 2), (2, 3), (3, 4), (3, 5), *more_lines]:
        pp.create_line_from_parameters(net, *ends, 1, 2.05, 1.8, 0, 1)
    for bus, (load, generation) in POWERS.items():
        pp.create_load(net, bus, load.real / 1000, load.imag / 1000)
        pp.create_sgen(net, bus, generation.real / 1000, generation.imag / 1000)
    return net


def behind_transformer(shift=0, low_kv=10):
    net = feeder()
    net.ext_grid["bus"] = pp.create_bus(net, 110, index=0)
    pp.create_transformer_from_parameters(net, 0, 1, 2, 110, low_kv, 0.8, 6, 0, 0, shift_degree=shift)
    return net


def pairs_kw(net):
    pairs = lossalloc.run(net, method=METHOD).details["pairs"].frame
    return (1000 * pairs.set_index("load", append=True)["loss_mw"]).to_dict()


def test_todorovskis_example():
    assert pairs_kw(feeder()) == pytest.approx(PUBLISHED_KW, abs=6e-5)
    shares = 2000 * lossalloc.run(feeder(), method=METHOD, options={"reconcile": "none"}).allocation
    assert list(shares["load_loss_mw"]) == pytest.approx([0, 13.007, 4.068, 0, 0.704], abs=5e-4)
    assert list(shares["generation_loss_mw"]) == pytest.approx([15.460, 0, 0.268, 1.676, 0.376], abs=5e-4)


def test_a_meshed_feeder_by_the_formula_of_the_pairs():
    net = solved_by_pandapower(feeder([(1, 5), (2, 4)]), tolerance_mva=1e-11)
    voltage = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    start, end = net.line.from_bus.to_numpy() - 1, net.line.to_bus.to_numpy() - 1
    between = np.zeros((5, 5), complex)
    between[start, end] = (voltage[start] - voltage[end]) * 100 / (2.05 + 1.8j)
    between -= between.T

    def traced(flow):
        injected, arriving = flow.sum(axis=1), np.maximum(flow, 0)
        through = arriving.sum(axis=0) + np.maximum(injected, 0)
        mix = np.diag(np.maximum(injected, 0) / through) @ np.linalg.inv(np.eye(5) - arriving / through)
        return mix * np.maximum(-injected, 0)

    current = traced(between.real) - 1j * traced(-between.imag)
    loss = 1000 * ((voltage[:, None] - voltage) * np.conj(current)).real
    expected = {(str(g + 1), str(d + 1)): kw for (g, d), kw in np.ndenumerate(loss) if abs(kw) > 1e-6}
    assert pairs_kw(net) == pytest.approx(expected, abs=1e-5)


def test_neither_the_slacks_angle_nor_a_vector_group_matters():
    plain, turned = pairs_kw(behind_transformer()), behind_transformer()
    turned.ext_grid["va_degree"] = 70.0
    assert pairs_kw(turned) == pytest.approx(plain, abs=1e-5)
    assert pairs_kw(behind_transformer(shift=150)) == pytest.approx(plain, abs=1e-5)


def test_a_ratio_is_no_loss():
    """By the voltages alone, a ratio of 1.05 would credit the supply with some 40 kW."""
    plain, raised = pairs_kw(behind_transformer()), pairs_kw(behind_transformer(low_kv=10.5))
    assert all(0.8 < raised[pair] / kw < 1 for pair, kw in plain.items() if kw > 1)


def test_reactive_current_costs_its_load_alone():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 10)
    pp.create_ext_grid(net, 0)
    for ends, km in [((0, 1), 1), ((1, 2), 0.01), ((1, 3), 0.01)]:
        pp.create_line_from_parameters(net, *ends, km, 0.05, 0.01, 0, 1)
    pp.create_loads(net, [2, 3], 1, [0, 1])
    shares = lossalloc.run(net, method=METHOD).allocation["loss_mw"]
    real_drop, imaginary_drop = 2 * 0.05 + 0.01, 0.05 - 2 * 0.01  # R P + X Q, and R Q - X P
    assert shares["3"] / shares["2"] == pytest.approx(1 + imaginary_drop / real_drop, rel=0.01)


def test_charging_current_is_shared_by_mw():
    net = feeder()
    pp.create_line_from_parameters(net, 2, pp.create_bus(net, 10, index=6), 20, 0.2, 0.1, 400, 1)
    result = lossalloc.run(net, method=METHOD, options={"reconcile": "none"})
    assert result.unallocated_mw == 0
    assert result.allocation["loss_mw"]["6"] == 0
    assert "(nobody)" in result.details["pairs"].frame.index


@pytest.mark.parametrize("grid", grids.GRIDS)
def test_the_pairs_add_up_to_the_loss(grid):
    result = lossalloc.run(grid(), method=METHOD)
    assert result.details["pairs"].frame["loss_mw"].sum() == pytest.approx(result.total_loss_mw, abs=1e-6)


def test_a_large_grid_has_pairs_only_on_request(monkeypatch):
    monkeypatch.setattr("lossalloc.methods.pairs.MOST_CELLS_UNASKED", 10)
    assert not lossalloc.run(feeder(), method=METHOD).details
    assert "pairs" in lossalloc.run(feeder(), method=METHOD, options={"pairs": "bus"}).details
    monkeypatch.setattr("lossalloc.methods.pairs.MOST_CELLS", 10)
    with pytest.raises(lossalloc.InputError, match="pairs=zone"):
        lossalloc.run(feeder(), method=METHOD, options={"pairs": "bus"})
