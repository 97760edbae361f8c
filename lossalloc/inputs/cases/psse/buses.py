"""The buses of a case, with those that substations and three-winding transformers add."""

import cmath
import math
from dataclasses import dataclass, replace
from typing import Any

from lossalloc.grid.description import NONE, BusTable
from lossalloc.inputs.cases.psse import substations
from lossalloc.inputs.cases.psse.records import Record
from lossalloc.inputs.cases.psse.sections import RawCase

Row = dict[str, Any]  # of a table in the grid's description

LOAD_BUS, GENERATOR_BUS, SWING_BUS, ISOLATED_BUS = 1, 2, 3, 4
UNSTATED_KV = 100.0  # per-unit results do not depend on it


@dataclass(frozen=True)
class Bus:
    name: str
    type: int
    base_kv: float  # 0 where the file gives none
    zone: str
    voltage: complex  # 0 where it is unknown


class Buses(list[Bus]):
    """In the order of the description's rows."""

    def __init__(self, case: RawCase) -> None:
        records = case.records("bus")
        zone = "AREA" if len({record.integer("AREA", 1) for record in records}) > 1 else "ZONE"
        super().__init__(_bus(record, zone) for record in records)
        self._rows: dict[int, int] = {}
        for row, record in enumerate(records):
            if self._rows.setdefault(record.integer("I"), row) != row:
                raise record.error(f"bus {self[row].name} is listed twice.")
        self._moved: dict[substations.Terminal, int] = {}
        self.couplers: list[Row] = []
        self.split: list[str] = []
        for substation in case.devices["substation"]:
            self._apply(substation)

    def row(self, record: Record, field: str, letter: str = "", identifier: str = "", *others: int) -> int:
        """Where the bus in `field` is, for the device that a substation knows by the other arguments."""
        number = abs(record.integer(field))  # a minus sign marks the metered end
        if number not in self._rows:
            raise record.error(f"bus {number} is not in the bus data.")
        return self._moved.get(substations.terminal(number, letter, identifier, *others), self._rows[number])

    def regulated_row(self, record: Record) -> int:
        """The remote bus in IREG. As in PSS/E, only one of type 1 or 2 counts."""
        number = abs(record.integer("IREG", 0))
        if number in (0, abs(record.integer("I"))) or number not in self._rows:
            return NONE
        return self._rows[number] if self[self._rows[number]].type in (LOAD_BUS, GENERATOR_BUS) else NONE

    def add(self, bus: Bus) -> int:
        self.append(bus)
        return len(self) - 1

    def table(self) -> BusTable:
        return BusTable.of(
            name=[bus.name for bus in self],
            base_kv=[bus.base_kv or UNSTATED_KV for bus in self],
            zone=[bus.zone for bus in self],
            in_service=[bus.type != ISOLATED_BUS for bus in self],
            stored_voltage=[bus.voltage or math.nan for bus in self],
        )

    def _apply(self, substation: list[Record]) -> None:
        nodes = (record for record in substation if record.section == "substation node")
        row_of_node = {record.integer("NI"): self.row(record, "I") for record in nodes}
        sections = substations.sections_of(substation)
        swing = {section.bus for section in sections if self[self._rows[section.bus]].type == SWING_BUS}
        for section in substations.split_off(sections, swing):
            whole = self[self._rows[section.bus]]
            kind = GENERATOR_BUS if whole.type == SWING_BUS else whole.type
            name = f"{whole.name} node {min(section.nodes)}"
            row = self.add(replace(whole, name=name, type=kind if section.in_service else ISOLATED_BUS))
            self._moved |= dict.fromkeys(section.terminals, row)
            row_of_node |= dict.fromkeys(section.nodes, row)
            self.split.append(name)
        for one, other, buses in substations.closed_switches(substation):
            if len(buses) > 1:
                self.couplers.append({"bus": row_of_node[one], "other_bus": row_of_node[other]})


def stored_voltage(record: Record, magnitude: str, angle: str) -> complex:
    return cmath.rect(record.number(magnitude, 1), math.radians(record.number(angle, 0)))


def _bus(record: Record, zone: str) -> Bus:
    if (base_kv := record.number("BASKV", 0)) < 0:
        raise record.error("BASKV cannot be negative.")
    kind = record.code("IDE", LOAD_BUS, range(1, 8))
    return Bus(
        name=str(int(record.positive("I"))),
        type=kind - 4 if kind > ISOLATED_BUS else kind,  # 4 more marks the boundary of an equivalent
        base_kv=base_kv,
        zone=str(record.integer(zone, 1)),
        voltage=stored_voltage(record, "VM", "VA"),
    )
