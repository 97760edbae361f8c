"""Loads and shunts, of which each bus has the sum as one element."""

import numpy as np

from lossalloc.common.arrays import Bools
from lossalloc.grid.description import BranchTable, ElementTable, load_parts
from lossalloc.inputs.cases.psse.buses import Buses
from lossalloc.inputs.cases.psse.sections import RawCase


def loads(case: RawCase, buses: Buses) -> ElementTable:
    drawn = np.zeros((len(buses), 3), complex)
    for record in case.records("load"):
        row = buses.row(record, "I", "L", record.text("ID"))
        if record.is_on():
            generation = record.pair("DGENP", "DGENQ") if record.integer("DGENF", 0) else 0
            admittance = record.pair("YP", "YQ").conjugate()  # a positive YQ is capacitive
            drawn[row] += record.pair("PL", "QL") - generation, record.pair("IP", "IQ"), admittance
    rows = np.flatnonzero(drawn.any(axis=1))
    names = [f"L{buses[row].name}" for row in rows]
    return ElementTable.of(kind="load", bus=rows, name=names, **load_parts(*-drawn[rows].T))


def shunts(case: RawCase, buses: Buses, branches: BranchTable) -> ElementTable:
    """Switched shunts stay at BINIT."""
    admittance = np.zeros(len(buses), complex)
    for row, record in enumerate(case.records("bus")):
        admittance[row] = record.pair("GL", "BL")
    for section, letter, susceptance in [("fixed shunt", "F", "BL"), ("switched shunt", "S", "BINIT")]:
        for record in case.records(section):
            row = buses.row(record, "I", letter, record.text("ID"))
            admittance[row] += record.pair("GL", susceptance) * record.is_on()
    rows = np.flatnonzero(admittance)
    number = np.cumsum((admittance != 0) | _has_branch_shunt(branches, len(buses))) - 1
    indices = [str(index) for index in number[rows]]
    return ElementTable.of(kind="shunt", bus=rows, index=indices, shunt_mva=-admittance[rows].conjugate())


def _has_branch_shunt(branches: BranchTable, count: int) -> Bools:
    """A bus where a branch has more than its charging uses up a shunt's index. Users' profiles rely on it."""
    charging = 1j * np.minimum(branches.from_shunt.imag, branches.to_shunt.imag).clip(min=0)
    at_from = (branches.from_shunt != charging) | (branches.from_outer_shunt.imag != 0)
    found = np.zeros(count, bool)
    found[branches.from_bus[at_from & branches.in_service]] = True
    found[branches.to_bus[(branches.to_shunt != charging) & branches.in_service]] = True
    return found
