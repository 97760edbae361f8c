"""UCTE and PSS/E. powerio writes the larger samples, and reads some for comparison."""

import re
import sys

import numpy as np
import powerio
import pytest

from lossalloc.errors import InputError
from lossalloc.inputs.cases import load_case
from tests.cases.references import DATA, MATPOWER_DATA, loss_of, pandapower_loss, pypower_loss, read_tables

UCTE = (DATA / "six-nodes.uct").read_text(encoding="utf-8")
RAW = (DATA / "four-buses.raw").read_text()


def exported(name, kind):
    return powerio.emit(powerio.parse(MATPOWER_DATA / f"{name}.m"), kind)


def test_ucte_gives_pypowers_loss_on_powerios_reading(saved):
    # Without what MATPOWER's tables cannot hold: the coupler and the magnetising branch.
    text = UCTE.replace("1 2 0.0000 0.0000", "1 0 0.1000 1.0000").replace(
        "-3.00000 1.5000", "0.000000 0.0000"
    )
    path = saved("grid.uct", text)
    assert loss_of(path) == pytest.approx(pypower_loss(powerio.parse(path).value.to_ppc()), abs=1e-6)


def test_ucte_keeps_codes_countries_blank_fields_and_iron_loss(saved):
    net = load_case(saved("grid.uct", ("\n" + UCTE + "\n\n").replace("\n", "\r\n").encode("cp1252"))).net
    assert list(net.bus.name[:2]) == ["DNORTH11", "DSOUTH11"]
    assert list(net.bus.zone) == ["DE"] * 3 + ["FR"] * 3
    assert net.load.p_mw.sum() == 760
    assert list(net.switch.closed) == [True]
    assert net.trafo.pfe_kw[0] == pytest.approx(1.5e-3 * 225**2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("FWEST_11 FEAST_11", "FWEST_11 FEAST_19", "FWEST_11 FEAST_19 1: a node is not in ##N"),
        ("0 2 395.00", "0 2       ", "node DSOUTH11: type 2 or 3 needs a voltage"),
        ("##R", "##TT\nFWEST_21 FWEST_11 1    -2 0.4000 21.000 -2.50\n##R", "##TT FWEST_21"),
        ("Nord ", "Nord  ", "line 5: move the fields"),
        ("##N", "##X", "no ##N block"),
    ],
)
def test_ucte_refusals(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        load_case(saved("grid.uct", UCTE.replace(old, new)))


@pytest.mark.parametrize("revision", ["psse", "psse34", "psse35"])
def test_psse_revisions(saved, revision):
    path = saved("case.raw", exported("case57", revision).text)
    assert loss_of(path) == pytest.approx(pypower_loss(read_tables(MATPOWER_DATA / "case57.m")), abs=1e-6)


def two_port(z, ratio):
    return np.array([[1 / abs(ratio) ** 2, -1 / np.conj(ratio)], [-1 / ratio, 1]]) / z


def test_psse_balances_under_the_formats_own_equations():
    """The admittances are worked out here from the figures in the file."""
    case = load_case(DATA / "four-buses.raw")
    net, loss = case.net, pandapower_loss(case.net)
    winding_1, winding_2 = 390 / 380, 115 / 110
    correction = np.interp(winding_1, [0.9, 1.1], [0.8, 1.2])
    z12, z23, z31 = (0.003 + 0.1j) / 2, (0.004 + 0.08j) * 2, (0.005 + 0.15j) * 2
    branches = np.zeros((5, 5), complex)
    for ends, z, ratio in [
        ([0, 1], 0.01 + 0.08j, 1),
        (
            [0, 2],
            (0.002 + 0.06j) * winding_2**2 * correction,
            winding_1 / winding_2 * np.exp(3j * np.pi / 180),
        ),
        ([1, 4], (z12 + z31 - z23) / 2, 1.02),
        ([2, 4], (z12 + z23 - z31) / 2, 0.99),
        ([3, 4], (z23 + z31 - z12) / 2, 1.01 * np.exp(30j * np.pi / 180)),
    ]:
        branches[np.ix_(ends, ends)] += two_port(z, ratio)
    branches += np.diag([0.0008 - 1j * np.sqrt(0.008**2 - 0.0008**2), 0.001 - 0.003j, 0, 0, 0])
    shunts = np.diag([0.001 + 0.07j, 0.002 + 0.08j, 0.01 + 0.15j, 0.07j, 0])
    voltage = (net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))).to_numpy()
    injection = 100 * voltage * np.conj((branches + shunts) @ voltage)
    city = abs(voltage[2])
    city_load = 100 + 20j + (10 + 4j) * city + (6 + 2j) * city**2
    np.testing.assert_allclose(injection[2:], [-city_load, -30 - 5j, 0], atol=1e-5)
    assert injection[1].real == pytest.approx(50 + 40 - 5 * 0.1**2)  # the DC line carries 0.1 kA over 5 ohm
    assert loss == pytest.approx(100 * (voltage * np.conj(branches @ voltage)).real.sum(), abs=1e-6)
    assert list(net.bus.name) == [1, 2, 3, 4, "star 2-3-4"]
    assert ["remote bus" in case.notes[0], "DC lines" in case.notes[1]] == [True, True]


@pytest.mark.parametrize(
    ("old", "new"),
    [(" / END.*", ""), ("BEGIN TWO-", "begin\xa0two "), ("BEGIN IMPEDANCE", "BEGIN TRANSFORMER IMPEDANCE")],
)
def test_psse_comments_do_not_matter(saved, old, new):
    assert loss_of(saved("case.raw", re.sub(old, new, RAW))) == loss_of(DATA / "four-buses.raw")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (RAW.replace("BEGIN FACTS DEVICE DATA\n", "BEGIN FACTS DEVICE DATA\n'F',3,0,1\n"), "FACTS DEVICE"),
        (RAW[: RAW.index("0 / END OF BRANCH")], "cut short"),
        (RAW.replace(", BEGIN TRANSFORMER DATA", ""), "line 20: name the next section"),
        (RAW.replace("BEGIN LOAD", "BEGIN LAST"), "line 8: name the next section"),
        (RAW.replace("100.00, 33", "100.00, 30"), "revision 32 to 35"),
        (RAW.replace("0, 100.00, 33", "1, 100.00, 33"), "change case"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_psse_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        load_case(saved("case.raw", text))


@pytest.mark.parametrize(("file", "module", "extra"), [("a.raw", "powerio", "psse")])
def test_a_missing_extra_is_named(saved, monkeypatch, file, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'lossalloc\[{extra}\]'"):
        load_case(saved(file, "any"))
