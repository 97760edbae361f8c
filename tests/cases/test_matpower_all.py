"""Every case of the `matpower` package against PYPOWER. The large ones are marked slow."""

from dataclasses import replace

import numpy as np
import pytest

from lossalloc.inputs.cases import builtin_names, load_case, load_net
from lossalloc.inputs.cases.builtin import PUBLISHED_LOSS_MW
from tests.cases.references import MATPOWER_DATA, loss_of, pandapower_loss, pypower_loss, read_tables

QUICK = {"case14", "case24_ieee_rts", "case57", "case145", "case300", "case_RTS_GMLC", "case141"}
LOOSER_TOLERANCE = {"case16am": 1e-6}  # a branch of 1e-8 ohm puts round-off above 1e-8 pu
FILE_OF_BUILTIN = {"case_illinois200": "case_ACTIVSg200"}


def marked(names, quick=QUICK):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in names]


def reference_case(name):
    """The tables, with the unit conversions that close the distribution cases written out here."""
    path = MATPOWER_DATA / f"{name}.m"
    case, text = read_tables(path), path.read_text(encoding="latin-1")
    bus, branch = case["bus"], case["branch"]
    if "Vbase^2 / Sbase" in text:
        branch[:, 2:4] /= bus[0, 9] ** 2 / case["baseMVA"]
    if "[PD, QD]) / 1e3" in text:
        bus[:, 2:4] /= 1000
    if "pf = 0.85" in text:
        bus[:, 2:4] = np.outer(bus[:, 2], [0.85, (1 - 0.85**2) ** 0.5])
    return case


def with_dc_terminals(case):
    """Each terminal becomes a generator. Placed first, it yields the set-point to a real one."""
    bus, rows = case["bus"], []
    for line in case["dcline"][case["dcline"][:, 2] > 0]:
        received = line[3] - line[15] - line[16] * line[3]
        for number, mw, vm in ((line[0], -line[3], line[7]), (line[1], received, line[8])):
            at_bus = case["gen"][(case["gen"][:, 0] == number) & (case["gen"][:, 7] > 0)]
            rows.append([number, mw, 0, 9999, -9999, at_bus[-1, 5] if len(at_bus) else vm, 100, 1, 9999, 0])
            bus[(bus[:, 0] == number) & (bus[:, 1] == 1), 1] = 2
    return case | {"gen": np.vstack([case["gen"][:, :10], rows])}


@pytest.mark.parametrize("name", marked(sorted(path.stem for path in MATPOWER_DATA.glob("case*.m"))))
def test_loss_is_pypowers(name):
    ours, case = load_case(MATPOWER_DATA / f"{name}.m"), reference_case(name)
    if "dcline" in case:
        with_dc = pypower_loss(with_dc_terminals(reference_case(name)))
        assert loss_of(ours) == pytest.approx(with_dc, abs=1e-4)
        elements = ours.grid.elements.with_values(ours.grid.elements.kind == "dcline", in_service=False)
        ours = replace(ours, grid=replace(ours.grid, elements=elements))
    tolerance = LOOSER_TOLERANCE.get(name, 1e-8)
    expected = pypower_loss(case, tolerance)
    assert loss_of(ours) == pytest.approx(expected, abs=min(1e-4, 1e-4 * abs(expected)))


def test_dc_line_without_flow_leaves_the_published_loss():
    assert loss_of(MATPOWER_DATA / "case_RTS_GMLC.m") == pytest.approx(153.9653, abs=1e-4)


def test_dc_lines_in_both_directions_with_losses():
    path = MATPOWER_DATA.parent / "lib" / "t" / "t_case9_dcline.m"
    assert loss_of(path) == pytest.approx(pypower_loss(with_dc_terminals(read_tables(path))), abs=1e-6)


TWINS = [
    name for name in builtin_names() if (MATPOWER_DATA / f"{FILE_OF_BUILTIN.get(name, name)}.m").exists()
]


@pytest.mark.parametrize("name", marked(TWINS, quick={"case14", "case118"}))
def test_builtin_has_a_note_exactly_if_it_differs_from_the_file(name):
    published = pypower_loss(reference_case(FILE_OF_BUILTIN.get(name, name)))
    case = load_case(name)
    ours = pandapower_loss(load_net(name))
    assert len(case.notes) == (abs(ours - published) > 1e-4)
    if case.notes:
        assert PUBLISHED_LOSS_MW[name] == pytest.approx(published, abs=5e-5)
