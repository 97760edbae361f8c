"""The slack of a case that names none."""

from dataclasses import replace

import numpy as np
import pytest

import lossalloc
from lossalloc.grid.description import BranchTable, BusTable, Defaults, ElementTable, Grid
from lossalloc.inputs.cases import Case

NO = np.nan


def case(*sources, **fields):
    """Two islands, A-B-C and D-E, and a lone bus F. A source is (kind, bus, MW, set-point)."""
    kind, bus, mw, setpoint = zip(*sources, ("load", "B", -100, NO), ("load", "E", -10, NO), strict=True)
    grid = Grid(
        base_mva=100.0,
        buses=BusTable.of(name=list("ABCDEF"), base_kv=110.0),
        branches=BranchTable.of(kind="line", from_bus=[0, 1, 3], to_bus=[1, 2, 4], impedance=0.01 + 0.1j),
        elements=ElementTable.of(
            kind=kind, bus=["ABCDEF".index(b) for b in bus], power_mva=mw, voltage_setpoint=setpoint
        ),
    )
    return Case(replace(grid, **fields), "case", "")


@pytest.mark.parametrize(
    ("sources", "slack"),
    [
        ([("gen", "A", 40, 1.0), ("gen", "C", 60, 1.0)], "C"),
        ([("gen", "A", 40, 1.0), ("gen", "C", 60, NO)], "A"),
        ([("gen", "C", 50, 1.0), ("gen", "A", 50, 1.0)], "A"),
        ([("sgen", "A", 40, NO), ("load", "C", 60, NO)], "C"),
        ([("gen", "A", 100, 1.0), ("gen", "D", 10, 1.0), ("gen", "F", 0, 1.0)], "AD"),
    ],
)
def test_the_rule_chooses_and_a_note_says_so(sources, slack):
    result = lossalloc.run(case(*sources))
    assert result.provenance.slack == tuple(slack)
    assert "names no slack" in result.notes[0]
    assert all(f"{bus} (" in result.notes[0] for bus in slack)


@pytest.mark.parametrize("setpoint", [1.0, NO])
def test_the_spec_decides_in_its_island(setpoint):
    sources = ("gen", "A", 30, setpoint), ("gen", "C", 60, 1.0), ("gen", "D", 10, 1.0)
    result = lossalloc.run(case(*sources), {"power_flow": {"slack": "A"}}, by="bus")
    assert result.provenance.slack == ("A", "D")
    assert result.allocation["generation_mw"]["C"] == pytest.approx(60)
    assert "at bus D (10 MW)." in result.notes[0]


@pytest.mark.parametrize(
    "refused",
    [case(("gen", "A", 100, 1.0), defaults=Defaults(chooses_slack=False)), case(("load", "A", -1, NO))],
)
def test_without_a_rule_or_a_source_the_case_is_refused(refused):
    with pytest.raises(lossalloc.InputError, match="no slack is in service"):
        lossalloc.run(refused)
