import re

import numpy as np
import pandapower as pp
import pytest

from cases.build import CASES, build, compact_json
from lossalloc.inputs.cases import load_net, quiet_pandapower
from tests.cases.references import SHIPPED, pandapower_loss, pypower_loss

# MW, and half a unit of the last digit. The last four are printed in the papers.
LOSSES = {
    "ieee14": (13.3933, 5e-5),
    "ieee118": (132.8629, 5e-5),
    "ieee300": (408.3156, 5e-5),
    "rts24": (51.2464, 5e-5),
    "rts96": (148.56, 5e-3),
    "khorasan": (4.88, 5e-3),
    "five-bus": (55.25, 5e-3),
    "ieee14-ebrahimi": (13.5, 5e-2),
    "six-bus": (1.56, 5e-3),
    "bialek": (14, 1e-6),
}


def solved(stem):
    net = load_net(SHIPPED / f"{stem}.json")
    pandapower_loss(net)
    return net


@pytest.mark.parametrize("stem", CASES)
def test_file_gives_its_loss(stem):
    loss = pandapower_loss(load_net(SHIPPED / f"{stem}.json"))
    assert loss == pytest.approx(LOSSES[stem][0], abs=LOSSES[stem][1])
    assert loss == pytest.approx(pypower_loss(CASES[stem][1]()), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("stem", CASES)
def test_file_is_what_the_script_builds(stem):
    with quiet_pandapower():
        texts = compact_json(build(stem)), (SHIPPED / f"{stem}.json").read_text()
    # Some dispatches come from a power flow, whose last digits depend on the processor.
    built, shipped = (re.split(r"(\d+\.\d{9,})", text) for text in texts)
    assert built[::2] == shipped[::2]
    assert list(map(float, built[1::2])) == pytest.approx(list(map(float, shipped[1::2])), rel=1e-11, abs=0)


def test_pandapower_opens_the_files_too():
    with quiet_pandapower():
        net = pp.from_json(SHIPPED / "ieee300.json")
    assert pandapower_loss(net) == pytest.approx(408.3156, abs=5e-5)
    assert {7049, 9533} <= set(net.bus.name)


def test_bialek_has_the_flows_of_the_example():
    flows = solved("bialek").res_line
    np.testing.assert_allclose(flows.p_from_mw, [60, 225, 115, 173, 83], atol=1e-5)
    np.testing.assert_allclose(-flows.p_to_mw, [59, 218, 112, 171, 82], atol=1e-5)


def test_five_bus_gives_the_loss_of_case_a_at_its_printed_generation():
    net = load_net(SHIPPED / "five-bus.json")
    net.gen["p_mw"] = net.gen.name.map({"G3": 258.3, "G4": 538.5}).fillna(0.0)
    assert pandapower_loss(net) == pytest.approx(54.2, abs=0.25)
    np.testing.assert_allclose(net.res_bus.vm_pu, 1)
    slack_cost = net.poly_cost.query("et == 'ext_grid'").iloc[0]
    assert list(slack_cost[["cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"]]) == [928, 21.8, 0.02]


def test_six_bus_has_the_printed_reactive_loss():
    assert solved("six-bus").res_line.ql_mvar.sum() == pytest.approx(7.56, abs=5e-3)


def test_ebrahimi_variant_has_the_printed_currents():
    buses = solved("ieee14-ebrahimi").res_bus
    amperes = 1e3 * np.hypot(buses.p_mw, buses.q_mvar) / buses.vm_pu / 138
    printed = [1598, 188, 676, 339, 55, 298, 0, 190, 239, 76, 27, 43, 102, 112]
    np.testing.assert_allclose(amperes, printed, atol=1.5)


def test_rts96_has_three_areas_and_unique_names():
    net = load_net(SHIPPED / "rts96.json")
    assert list(net.bus.zone) == [name // 100 for name in net.bus.name]
    assert list(net.bus.name[net.ext_grid.bus]) == [113]
    assert net.gen.name.is_unique
    assert net.load.name.is_unique
