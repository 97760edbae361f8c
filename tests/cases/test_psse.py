"""PSS/E RAW, against the format's own equations, PYPOWER, and files that say one thing in two ways."""

import re
from dataclasses import replace

import numpy as np
import powerio
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import lossalloc
from lossalloc.errors import InputError
from lossalloc.grid.building import build_network
from lossalloc.grid.newton import solve
from lossalloc.inputs.cases import psse
from lossalloc.inputs.cases.psse import sections
from lossalloc.inputs.cases.psse.records import split_fields
from tests.cases.references import DATA, MATPOWER_DATA, pypower_loss, read_tables
from tests.support.nets import study_of

SAMPLES = {path.stem: path.read_text() for path in (DATA / "psse").iterdir()}
RAW, RADIAL, STATIONS = SAMPLES["four-buses"], SAMPLES["metered-end"], SAMPLES["substations"]
RADIAL_LOSS_MW = 3.2761
NO_LIMITS = {"power_flow": {"reactive_limits": False}}


@pytest.fixture
def solved(saved):
    return lambda text, spec=None: study_of(saved("case.raw", text), spec).state


def changed(text, old, new):
    assert old in text
    return text.replace(old, new, 1)


def with_records(text, **records):
    for section, lines in records.items():
        end = "0 / END OF " + section.upper().replace("_", " ").replace("TWO ", "TWO-").replace("TI ", "TI-")
        text = changed(text, end, f"{lines}\n{end}")
    return text


def grid_of(text):
    return psse.read(text.encode(), "case.raw")[0]


def powers(state):
    return dict(zip(state.network.elements.label, state.element_mva, strict=True))


@pytest.mark.parametrize(
    ("sample", "loss_mw"),
    [
        ("fixed-q-machine", 1.9726),
        ("line-conductance", 4.2947),
        ("zip-load", 3.1415),
        ("jumper", 1.5061),
        ("substations", RADIAL_LOSS_MW),
        ("revision-30", RADIAL_LOSS_MW),
        ("metered-end", RADIAL_LOSS_MW),
        ("swing-bus-without-machine", 1.5061),
    ],
)
def test_losses_that_pypowsybl_or_a_separate_newton_flow_gives(solved, sample, loss_mw):
    assert solved(SAMPLES[sample]).loss_mw == pytest.approx(loss_mw, abs=1e-4)


def test_a_slack_that_moved_is_noted():
    notes = lossalloc.factors(DATA / "psse/swing-bus-without-machine.raw").notes
    assert "the first generator bus, 2, is the slack" in " ".join(notes)


@pytest.mark.parametrize("revision", ["psse", "psse34", "psse35"])
def test_powerios_export_gives_pypowers_loss(solved, revision):
    text = powerio.emit(powerio.parse(MATPOWER_DATA / "case57.m"), revision).text
    expected = pypower_loss(read_tables(MATPOWER_DATA / "case57.m"))
    assert solved(text, NO_LIMITS).loss_mw == pytest.approx(expected, abs=1e-6)


def two_port(z, ratio):
    return np.array([[1 / abs(ratio) ** 2, -1 / np.conj(ratio)], [-1 / ratio, 1]]) / z


def test_the_state_balances_under_the_formats_own_equations(solved):
    """The admittances are worked out here from the figures in the file."""
    state = solved(RAW, NO_LIMITS)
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
    branches += np.diag([0.001 + 0.07j, 0.002 + 0.08j, 0, 0, 0])
    shunts, voltage = np.diag([0, 0, 0.01 + 0.15j, 0.07j, 0]), state.voltage
    injection = 100 * voltage * np.conj((branches + shunts) @ voltage)
    city_load = 100 + 20j + (10 + 4j) * 1.01 + (6 + 2j) * 1.01**2
    assert abs(voltage[2]) == pytest.approx(1.01)  # held by the machine at bus 2
    np.testing.assert_allclose(injection[2:], [-city_load, -30 - 5j, 0], atol=1e-5)
    assert injection[1].real == pytest.approx(50 + 40 - 5 * 0.1**2, abs=1e-3)  # 0.1 kA over 5 ohm
    assert state.loss_mw == pytest.approx(100 * (voltage * np.conj(branches @ voltage)).real.sum(), abs=1e-6)


def test_names_that_specs_and_profiles_rely_on(solved):
    network = solved(with_records(RAW, branch="1,2,'A',0.01,0.08")).network
    assert list(network.buses.label) == ["1", "2", "3", "4", "star 2-3-4"]
    assert list(network.buses.zone) == ["1", "2", "2", "2", "2"]
    assert list(network.branches.label) == ["1-2", "1-2-2", "1-3", *(f"2-3-4 winding {n}" for n in "123")]
    elements = ["ext_grid.0", "gen.0", "dcline.0 from", "dcline.0 to", "load.L3", "load.L4", "shunt.2"]
    assert list(network.elements.label) == elements


def admittance(state):
    return state.network.admittance.toarray()


@pytest.mark.parametrize(
    ("codes", "impedance", "first", "second"),
    [
        ("2,1,1,0.0008,-0.0006", "0.003,0.04", "115.5", "107.8"),
        ("3,1,1,0.0008,-0.0006", "0.003,0.04", "0.9625,120", "0.98,0"),
        ("1,2,1,0.0008,-0.0006", "0.0015,0.02,50", "1.05", "0.98"),
        ("1,3,1,0.0008,-0.0006", f"75000,{np.hypot(0.0015, 0.02)},50", "1.05", "0.98"),
        ("1,1,2,80000,0.002", "0.003,0.04,50", "1.05", "0.98"),
        ("1,1,2,96800,0.00242", "0.003,0.04,50", "1.05,121", "0.98"),
        ("1,1,1,0.0008,-0.0006", "0.0015,0.02", "1.05,0,0,0,0,0,1,0,1.1,.9,1.1,.9,33,7", "0.98"),
        ("1,1,1,0.0008,-0.0006", "0.001,0.0133333333333", "1.05,0,0,0,0,0,3,0,9,-9,9,-9,33,8", "0.98"),
    ],
    ids=["CW 2", "CW 3", "CZ 2", "CZ 3", "CM 2", "CM 2 at NOMV", "table by ratio", "table by angle"],
)
def test_every_unit_gives_the_same_transformer(solved, codes, impedance, first, second):
    tables = with_records(RADIAL, impedance_correction="7,1.0,1.0,1.1,3.0,0,0\n8,-30,2.0,30,4.0")
    given = with_records(tables, transformer=f"1,3,0,'1',{codes}\n{impedance}\n{first}\n{second}")
    plain = with_records(RADIAL, transformer="1,3,0,'1',1,1,1,0.0008,-0.0006\n0.003,0.04\n1.05\n0.98")
    np.testing.assert_allclose(admittance(solved(given)), admittance(solved(plain)), atol=1e-8)


@pytest.mark.parametrize(
    ("by_pairs", "legs"), [(0, [0.1 + 0.2j, 0.1, 0.1]), (1, [0.1 + 0.2j, 0.1 + 0.2j, 0.1 - 0.2j])]
)
def test_complex_correction_of_three_windings(by_pairs, legs):
    winding = "1.0,0,0" + ",0" * 12 + ",0,0,0,1.1,0.9,1.1,0.9,33,"
    transformer = f"1,2,3,'1',1,1,1,0,0,2,'',1{',0' * 8},'',{by_pairs}\n0,.2,,0,.2,,0,.2\n{winding}4\n1\n1"
    text = with_records(STATIONS, transformer=transformer, impedance_correction="4,0.9,1,1\n1.1,1,3,0,0,0")
    np.testing.assert_allclose(grid_of(text).branches.impedance[2:], 1j * np.array(legs))


@pytest.mark.parametrize(("status", "running"), list(enumerate(["000", "111", "101", "110", "011"])))
def test_windings_out_of_service(status, running):
    grid = grid_of(changed(RAW, "'T234',1", f"'T234',{status}"))
    assert "".join(str(int(on)) for on in grid.branches.in_service[2:]) == running


def machine(mw=20, limits="99,-99", voltage=1.0, remote=0, share=100, wind="0,1"):
    return f"'1',{mw},0,{limits},{voltage},{remote},100,0,1,0,0,1,1,{share},99,0,1,1,0,1,0,1,0,1,{wind}"


def with_machines(**machines):
    text = re.sub("110,1,", "110,2,", RADIAL)
    return with_records(text, generator="\n".join(f"{bus[1:]},{fields}" for bus, fields in machines.items()))


@pytest.mark.parametrize(
    ("fields", "mvar"),
    [
        (machine(limits="7,7"), 7),
        (machine(limits="9,-9"), 9),
        (machine(limits="-9,9"), 9),
        (machine(wind="2,0.8"), 15),
        (machine(wind="3,0.8", voltage=0.8), 15),
        (machine(wind="3,-0.8"), -15),
    ],
)
def test_reactive_limits_hold_by_default(solved, fields, mvar):
    assert powers(solved(with_machines(B3=fields)))["gen.0"] == pytest.approx(20 + 1j * mvar)


def test_plants_share_a_remote_bus_by_rmpct(solved):
    state = solved(with_machines(B2=machine(remote=3, share=25), B3=machine(share=75)))
    assert abs(state.voltage[2]) == pytest.approx(1)
    assert powers(state)["gen.1"].imag == pytest.approx(3 * powers(state)["gen.0"].imag)


def test_a_bus_behind_a_held_voltage_is_not_regulated(saved, solved):
    def line(remote):
        text = with_records(with_machines(B2=machine(), B3=machine(remote=remote)), bus="4,'END',110,1")
        return with_records(text, branch="2,4,'1',0.02,0.06")

    assert solved(line(4)).loss_mw == solved(line(0)).loss_mw
    assert "behind voltages that others hold" in lossalloc.factors(saved("case.raw", line(4))).notes[0]


def test_generation_on_a_load_record_counts_while_it_is_on(solved):
    for flag, drawn in enumerate([80 + 30j, 60 + 25j]):
        text = changed(STATIONS, "0,0,1,1,0\n", f"0,0,1,1,0,20,5,{flag}\n")
        assert powers(solved(text))["load.L3"] == pytest.approx(-drawn)


def test_devices_out_of_service_change_nothing(solved):
    converter = "1,25,15,0,9,110"
    text = with_records(
        RADIAL,
        bus="4,'OFF',110,4",
        load="2,'1',0,1,1,50,5\n4,'1',1,1,1,50,5",
        fixed_shunt="2,'1',0,5,50",
        generator="2,'1',50,0,9,-9,1.1,0,100,0,1,0,0,1,0",
        branch="1,3,'1',0.01,0.1,0,0,0,0,0,0,0,0,0\n3,4,'1',0.01,0.1,0.5",
        transformer="1,3,0,'1',1,1,1,0,0,2,'',0\n0,0.1\n1\n1",
        two_terminal="'DC',0,5,40,400\n1," + converter + "\n3," + converter,
        vsc="'V',0,1\n1,1,1,100\n3,2,1,20",
        multi_terminal="'M',1,1,0,0\n1,2,3\n1,1",
        facts="'F',3,0,0",
        switched_shunt="3,1,0,0,1.1,0.9,0,100,'',50",
        induction="3,'1',0",
    )
    assert solved(text).loss_mw == pytest.approx(RADIAL_LOSS_MW, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "shunt"),
    [
        (SAMPLES["revision-30"], "3,1,1.1,0.9,0,100,'',20,1,20"),
        (RADIAL.replace("100.0, 33", "100.0, 31"), "3,1,1.1,0.9,0,100,'',20,1,20"),
        (RADIAL, "3,1,0,1,1.1,0.9,0,100,,20,1,20"),
        (STATIONS, "3,'1',1,0,1,1.1,0.9,0,0,100,'',20,1,1,20"),
    ],
    ids=["30", "31", "33", "35"],
)
def test_a_switched_shunt_stays_at_binit(solved, text, shunt):
    at_its_bus = changed(SAMPLES["revision-30"], "3,'B3',110,1,0,0", "3,'B3',110,1,0,20")
    assert solved(with_records(text, switched_shunt=shunt)).loss_mw == pytest.approx(
        solved(at_its_bus).loss_mw
    )


@pytest.mark.parametrize("order", ["1,5,50.05,500", "1,5,-50,500", "2,5,100,500", "2,5,100,500.5,0,5"])
def test_a_rectifier_draws_the_fundamental_of_its_current(order):
    """The line carries 0.1 kA. The phase current's rise during the overlap is integrated here."""
    converter = "2,30,5,0,60,110,1.8"
    grid = grid_of(with_records(RADIAL, two_terminal=f"'DC',{order}\n1,{converter}\n3,{converter}"))
    rectifier, inverter = grid.elements.power_mva[grid.elements.kind == "dcline"]
    assert (rectifier.real, inverter.real) == pytest.approx((-50.05, 50))
    alpha = np.arccos((500.5 / 2 + 3 / np.pi * 60 * 0.1) / (3 * np.sqrt(2) / np.pi * 198))

    def risen(angle):
        return (np.cos(alpha) - np.cos(angle)) * 198 / (np.sqrt(2) * 60 * 0.1)

    end = brentq(lambda angle: risen(angle) - 1, alpha, np.pi / 2)
    lag = quad(lambda angle: np.sin(angle) * np.exp(1j * angle), alpha, end, complex_func=True)[0]
    assert rectifier.imag / rectifier.real == pytest.approx(lag.imag / lag.real)
    assert inverter.imag < 0


def test_a_vsc_line_holds_a_voltage_and_covers_its_losses(solved):
    state = solved(with_records(RADIAL, vsc="'V',1,2\n1,1,2,100,1.0,100,1\n3,2,1,49,0.99,0,0,500"))
    assert abs(state.voltage[2]) == pytest.approx(0.99)
    # 0.5 kA arrive at 99 kV, and leave 49 MW after the least loss of 500 kW.
    assert powers(state)["dcline.0 from"] == pytest.approx(-(50 + 0.1 + 0.5))
    assert state.network.dc_line_loss_mw == pytest.approx(1.6)


def test_facts_devices_hold_their_schedule(solved):
    state = solved(with_records(RADIAL, facts="'UPFC',2,3,1,30,10,1.01\n'STATCOM',3,0,1,0,0,1.05,5"))
    assert abs(state.voltage[1]) == pytest.approx(1.01)
    assert (powers(state)["gen.UPFC to"], powers(state)["gen.STATCOM"]) == pytest.approx((30 + 10j, 5j))


@pytest.mark.parametrize(("status", "loss_mw"), [(0, RADIAL_LOSS_MW), (1, 1.5061)])
def test_a_system_switching_device(solved, status, loss_mw):
    text = with_records(STATIONS, system_switching=f"2,3,'@1',0.0001{',0' * 12},{status}")
    assert solved(text).loss_mw == pytest.approx(loss_mw, abs=1e-4)


def test_an_open_switch_in_a_substation_cuts_off_what_is_behind_it(solved):
    def station(status):
        text = with_records(STATIONS, load="3,'2',1,1,1,9,0", substation_node="2,'N2',3,1")
        return with_records(
            text, substation_switching=f"1,2,'1','',2,{status}", substation_terminal="3,2,'L','2'"
        )

    assert powers(solved(station(1)))["load.L3"] == pytest.approx(-89 - 30j)
    assert solved(station(0)).loss_mw == pytest.approx(RADIAL_LOSS_MW, abs=1e-4)
    assert "split off the buses 3 node 2" in psse.read(station(0).encode(), "case.raw")[1][0]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" / END.*", ""),
        (", BEGIN TRANSFORMER DATA", ""),
        ("BEGIN TWO-", "begin\xa0two "),
        ("BEGIN IMPEDANCE", "BEGIN TRANSFORMER IMPEDANCE"),
        ("0 / END OF MULTI-TERMINAL DC DATA, BEGIN MULTI-SECTION LINE DATA\n", ""),
        (",", " "),
        (",", "\t, "),
        ("\n", " / it's a comment, 1\r\n"),
        ("DATA\n", "DATA\n@! I, 'ID'\n\n"),
        ("^", "@!IC,SBASE,REV\n"),
        ("'CITY'", "'O'HARE / A, B'"),
        ("'", '"'),
        ("0.08,", "8.0D-2,"),
        ("100.00, 33.*", "100.00"),
        ("0 / END OF SWITCHED SHUNT[^Q]*", ""),
    ],
)
def test_spelling_does_not_matter(solved, old, new):
    assert solved(re.sub(old, new, RAW)).loss_mw == solved(RAW).loss_mw


def test_revision_34_with_the_older_records(solved):
    text = changed(RAW, "100.00, 33", "100.00, 34")
    assert solved(text).loss_mw == solved(RAW).loss_mw


def test_fields_that_are_left_out():
    assert split_fields(" 1,, 'A B' 2 ,,3/4") == ["1", "", "'A B'", "2", "", "3"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_records(RAW, facts="'F',3,4,5"), "line 46: FACTS device 'F' cannot be modelled"),
        (with_records(RAW, induction="3,'M1',1"), "induction machine 'M1 at bus 3'"),
        (with_records(RAW, gne="'G','model',1,3"), "GNE device 'G'"),
        (with_records(RAW, multi_terminal="'M',1,0,0,1\n1"), "multi-terminal DC 'M'"),
        (changed(RAW, "Q", "1,2,3\nQ"), "revision 33 has no such section"),
        (changed(RAW, "0.00625,0,0,0,'1',0", "0.00625,0,0,0,'1',9"), "commutating capacitor"),
        (RAW[: RAW.index("0 / END OF BRANCH")], "cut short in the branch data"),
        (RAW[: RAW.index("115.0")], "cut short in the transformer data"),
        (changed(RAW, "100.00, 33", "100.00, 29"), "revision 30 to 35"),
        (changed(RAW, "100.00, 33", "100.00, 35"), "line 16 .generator data.: STAT must lie from 0 to 1"),
        (changed(RAW, "0, 100.00", "1, 100.00"), "change case"),
        (changed(RAW, "1,2,'1 '", "1,7,'1 '"), "line 19 .branch data.: bus 7 is not in the bus data"),
        (changed(RAW, "0.08,", "nan,"), "X must be a number, not nan"),
        (changed(RAW, "4,'MILL'", "3,'MILL'"), "bus 3 is listed twice"),
        (changed(RAW, "'MILL'", "'" * 6000), "line 7: too long"),
        ("bus,kV\n1,110\n", "not PSS/E RAW"),
    ],
    ids=lambda value: value if len(value) < 70 else "",
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        grid_of(text)


def test_the_number_of_lines_is_limited():
    with pytest.raises(InputError, match="more lines than the limit"):
        grid_of(RAW + "\n" * sections.MOST_LINES)


def with_solution(text, state):
    for bus, voltage in enumerate(state.voltage[:3], 1):
        stored = f"{abs(voltage):.5f},{np.angle(voltage, deg=True):.4f}"
        text = re.sub(rf"(?m)^({bus},'B{bus}',110,\d,1,1,1),1.0,0.0", rf"\1,{stored}", text)
    return text


@pytest.mark.parametrize("solved_by", ["PSS/E", "another program", None])
def test_the_stored_state_tells_whether_a_machine_at_a_load_bus_runs(saved, solved, solved_by):
    text = with_records(RADIAL, generator="2,'1',30,10")
    state = solved(RADIAL if solved_by == "PSS/E" else text)
    result = lossalloc.run(saved("case.raw", with_solution(text, state) if solved_by else text))
    assert result.total_loss_mw == pytest.approx(state.loss_mw)
    assert (result.total_loss_mw == pytest.approx(RADIAL_LOSS_MW, abs=1e-4)) == (solved_by == "PSS/E")
    assert ("are left out" if solved_by == "PSS/E" else "feed in their PG") in result.notes[0]


def test_a_star_point_at_its_default_voltage_does_not_spoil_the_stored_state(saved, solved):
    text = with_records(RADIAL, transformer="1,2,3,'1'\n0.01,0.1,100,0.02,0.2,100,0.03,0.3,100,1,0\n1\n1\n1")
    result = lossalloc.run(saved("case.raw", with_solution(text, solved(text))))
    assert result.stored_loss_mw == pytest.approx(result.total_loss_mw, rel=1e-3)


@pytest.mark.parametrize("third", [0, 2])
@pytest.mark.parametrize(
    ("unit", "winding", "own", "values"),
    [
        (1, "{},0,0,0,0,0,1,3,1.1,0.9,1.1,0.9,5,1", (1.00001, 3), {1: 0.9, 4: 1.05}),
        (2, "{},0,0,0,0,0,-1,3,121,99,1.1,0.9,5,1", (112.2, 3.4), {1: 99, 5: 121}),
        (1, "1.02,0,{},0,0,0,3,0,10,-10,50,40,21,2", (2, 13), {1: -10, 14: 3}),
    ],
    ids=["ratio", "kV between two positions", "angle"],
)
def test_a_tap_position_equals_the_file_with_that_ratio(solved, third, unit, winding, own, values):
    def text(value):
        other = "\n" + ("110" if unit == 2 else "1")
        impedances = "0.01,0.1,100,0.02,0.15,100,0.015,0.12,100"
        device = f"1,3,{third},'1',{unit}\n{impedances}\n{winding.format(value)}{other * (2 if third else 1)}"
        return with_records(RADIAL, transformer=device, impedance="1,0.9,1.3,1.1,0.8\n2,-10,1.5,0,1,10,1.4")

    grid = grid_of(text(own[0]))
    assert grid.tap_changers.position.tolist() == [own[1]]
    for position, value in {own[1]: own[0], **values}.items():
        moved = replace(grid, tap_changers=grid.tap_changers.with_columns(position=[position]))
        ours = solve(build_network(moved).network)
        np.testing.assert_allclose(ours.voltage, solved(text(value)).voltage, atol=1e-9)


@pytest.mark.parametrize("control", ["0,0,1.1,0.9,1.1,0.9,33", "1,0,1,1,1.1,0.9,33", "1,0,1.1,0.9,1,1,9999"])
def test_a_winding_without_control_or_steps_has_no_tap_positions(control):
    device = f"1,3,0,'1'\n0.01,0.1\n1.02,0,0,0,0,0,{control}\n1"
    assert not len(grid_of(with_records(RADIAL, transformer=device)).tap_changers)
