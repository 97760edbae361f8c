"""UCTE-DEF, against PYPOWER on powerio's reading, and against the format's own formulas."""

import numpy as np
import powerio
import pytest

import lossalloc
from lossalloc.errors import InputError
from lossalloc.inputs.cases import ucte
from tests.cases.references import DATA, pypower_loss
from tests.support.nets import study_of

UCTE = (DATA / "six-nodes.uct").read_text(encoding="utf-8")
SHIFTER = "DNORTH11 FEAST_11 1                    1.000 90.00 16   5       SYMM"
TABLE = "##TT\nDNORTH11 FEAST_11 1     5 1.1000 80.000 2.000 3.000\n"
LIMITS = {"power_flow": {"reactive_limits": True}}


@pytest.fixture
def solved(saved):
    return lambda text, spec=None: study_of(saved("grid.uct", text), spec).state


def changed(old, new, text=UCTE):
    assert old in text
    return text.replace(old, new, 1)


def test_pypowers_loss_on_powerios_reading(saved, solved):
    # Without what MATPOWER's tables cannot hold: the coupler and the magnetising branch.
    text = changed("-3.00000 1.5000", "0.000000 0.0000", changed("1 2 0.0000 0.0000", "1 0 0.1000 1.0000"))
    expected = pypower_loss(powerio.parse(saved("peer.uct", text)).value.to_ppc())
    assert solved(text).loss_mw == pytest.approx(expected, abs=1e-6)


def test_a_blank_type_is_asymmetrical_as_in_pypowsybl(solved):
    assert solved(changed("       SYMM", "")).loss_mw == pytest.approx(2.7146, abs=1e-3)


def test_names_countries_and_blank_fields(solved):
    network = solved(("\n" + UCTE + "\n##E\nDE FR 100\n").replace("\n", "\r\n").encode("cp1252")).network
    assert list(network.buses.label[:2]) == ["DNORTH11", "DSOUTH11"]
    assert list(network.buses.zone) == ["DE"] * 3 + ["FR"] * 3
    assert list(network.elements.label[:3]) == ["gen.DNORTH11", "gen.DSOUTH11", "load.DSOUTH11"]
    assert network.elements.setpoint_mva.real.sum() == 200 - 760
    assert network.branches.label[4] == "FWEST_21_FWEST_11_1"
    assert network.branches.rating_mw[4:] == pytest.approx([300.078, 599.982, np.inf], abs=1e-3)
    assert network.node_count == 5


def test_iron_loss_is_loss(solved):
    state = solved(UCTE)
    without = solved(changed("-3.00000 1.5000", "-3.00000 0.0000"))
    kv = abs(state.voltage[state.network.buses.node[4]]) * 220
    assert state.loss_mw - without.loss_mw == pytest.approx(1.5e-6 * kv**2, rel=0.05)


@pytest.mark.parametrize(
    ("regulation", "factor"),
    [
        ("2.000 10  -3", 0.94),
        ("                   1.000 60.00 16   5       ASYM", 1 + 0.05 * np.exp(1j * np.pi / 3)),
        ("                   1.000 90.00 16  -5       SYMM", np.exp(-2j * np.arctan(0.025))),
        ("2.000 10  -3 400.0 1.000 90.00 16   5 100.0 SYMM", 0.94 * np.exp(2j * np.arctan(0.025))),
        ("2.000 10  -3       1.000 90.00  4   5", 0.94 * (1 + 0.05j)),
        ("0.000  0   0       0.000 0.000  0   0", 1),
        (SHIFTER[20:] + "\n" + TABLE, 1.02 * np.exp(1j * np.radians(3))),
    ],
)
def test_each_regulation_multiplies_the_voltage_of_winding_2(solved, regulation, factor):
    branches = solved(changed(SHIFTER, SHIFTER[:20] + regulation)).network.branches
    assert branches.tap[5] == pytest.approx(factor)
    ohms = 1.1 + 80j if "##TT" in regulation else 0.9 + 70j
    assert branches.impedance[5] == pytest.approx(ohms * 100 / 380**2)


@pytest.mark.parametrize("limits", ["10.0000 -10.000", "-10.000 10.0000"])
def test_reactive_limits_hold_in_either_order(solved, limits):
    state = solved(changed("300.000 -300.00", limits), LIMITS)
    assert abs(state.element_mva[1].imag) == pytest.approx(10)


def test_equal_limits_are_none(solved):
    assert solved(changed("300.000 -300.00", "0.00000 0.00000"), LIMITS).held.sum() == 2


def test_a_line_between_two_levels_transforms_nothing(solved):
    assert solved(UCTE.replace("FEAST_11", "FEAST_81")).loss_mw == pytest.approx(solved(UCTE).loss_mw)


def test_a_file_without_a_slack_gets_one_with_a_note(saved):
    result = lossalloc.factors(saved("grid.uct", changed("0 3 400.00", "0 2 400.00")))
    assert "slack" in " ".join(result.notes)


def test_a_pv_node_without_a_voltage_is_noted():
    grid, notes = ucte.read(changed("0 2 395.00", "0 2       ").encode(), "grid.uct")
    assert "sgen" in grid.elements.kind
    assert notes == ["Node DSOUTH11 has the type 2 but no voltage, and is read as type 0."]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("FWEST_11 FEAST_11", "FWEST_11 FEAST_19", "line 18 .*: node FEAST_19 is not in ##N"),
        ("0 3 400.00", "0 3       ", "DNORTH11.: a node of type 3 needs a voltage"),
        ("Nord ", "Nord  ", "line 5 .*: move the fields"),
        ("##N", "##X", "no ##N block"),
        ("##R", "##Q", "line 23: UCTE-DEF has no block ##Q"),
        ("3.0000 30.000", "3.0000 30,000", "the X must be a number, not '30,000'"),
        ("1 8 5.0000", "1 5 5.0000", "status must be one of"),
        ("SYMM", "SYMX", "ASYM, SYMM or blank"),
        ("1.250 12  -2", "      12  -2", "the phase step is missing"),
        (SHIFTER, f"{SHIFTER}\n{SHIFTER}", "listed twice"),
        (SHIFTER, TABLE, "no regulation in ##R"),
        (SHIFTER, SHIFTER.replace("  5", "  6") + "\n" + TABLE, "tap 6 .* missing in ##TT"),
    ],
)
def test_refusals(old, new, message):
    with pytest.raises(InputError, match=message):
        ucte.read(changed(old, new, UCTE.replace("2 8 5", "1 8 5")).encode(), "grid.uct")
