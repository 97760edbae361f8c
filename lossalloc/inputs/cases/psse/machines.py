"""Generators: which is the slack, which hold a voltage, and which feed in a fixed Q."""

import cmath
import math
from collections import Counter
from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Ints
from lossalloc.errors import name_some
from lossalloc.grid.description import NONE, Grid
from lossalloc.inputs.cases.balance import imbalance_mva
from lossalloc.inputs.cases.psse.buses import GENERATOR_BUS, LOAD_BUS, SWING_BUS, Buses, Row
from lossalloc.inputs.cases.psse.records import Record
from lossalloc.inputs.cases.psse.sections import RawCase

LIMITS_BY_POWER_FACTOR, FIXED_POWER_FACTOR = 2, 3  # values of WMOD
UNLIMITED = 9999.0  # the format's default for every limit
LEAST_SHARE = 1e-6
SOLVED_IMBALANCE = 0.25  # of what the loads draw; a flat start leaves about 1
IDLE_IMBALANCE = 0.2  # at a bus without its machines, as a part of that with them


def machine_rows(case: RawCase, buses: Buses) -> list[Row]:
    records = case.records("generator")
    rows = [_machine(record, buses) for record in records]
    running = [(row, record) for row, record in zip(rows, records, strict=True) if row["in_service"]]
    slack_buses = _slack_buses(case, buses, {row["bus"] for row, _ in running})
    # VS, IREG and RMPCT belong to the plant, and each of its records overwrites them.
    plants = {row["bus"]: record for row, record in running}
    without_slack = set(slack_buses)
    for row, record in zip(rows, records, strict=True):
        bus, plant = row["bus"], plants.get(row["bus"], record)
        if row["in_service"] and bus in without_slack:
            without_slack.remove(bus)
            angle = math.degrees(cmath.phase(buses[bus].voltage))
            row |= {"kind": "ext_grid", "is_slack": True, "slack_angle_degree": angle, "slack_weight": 1}
            row |= {"voltage_setpoint": plant.positive("VS", 1), "power_mva": 0}
        elif row["kind"] == "gen" and row["min_q_mvar"] == row["max_q_mvar"]:
            row["power_mva"] += 1j * row["max_q_mvar"]
        elif row["kind"] == "gen" and (row["in_service"] or plant.number("VS", 1) > 0):
            row |= regulation(plant, "VS", buses) | ({"regulated_bus": NONE} if bus in slack_buses else {})
    _divide_plant_shares([row for row, _ in running if "reactive_share" in row])
    return rows


def at_load_buses(grid: Grid, name: str) -> tuple[Grid, list[str]]:
    """PSS/E leaves out a machine at a bus of type 1, whereas other programs write a fixed infeed so."""
    elements = grid.elements
    rows = np.flatnonzero((elements.kind == "sgen") & elements.is_running(grid.buses))
    if not len(rows):
        return grid, []

    def without(stopped: Ints) -> Grid:
        return replace(grid, elements=elements.with_values(stopped, in_service=False))

    bus, left = elements.bus[rows], imbalance_mva(without(rows), name)
    # Only the loads' buses are judged, as not every program saves the machines' solved output.
    is_load = (elements.kind == "load") & ~np.isin(elements.bus, elements.bus[elements.holds_voltage])
    is_solved = (
        left[elements.bus[is_load]].sum() < SOLVED_IMBALANCE * np.abs(elements.power_mva[is_load]).sum()
    )
    is_idle = is_solved & (left < IDLE_IMBALANCE * imbalance_mva(grid, name))[bus]
    notes = []
    if idle := name_some(dict.fromkeys(grid.buses.name[bus[is_idle]])):
        notes.append(f"Machines at a bus of type 1 are left out, as in the stored state (bus {idle}).")
    if feeding := name_some(dict.fromkeys(grid.buses.name[bus[~is_idle]])):
        notes.append(
            f"Machines at a bus of type 1 feed in their PG and QG (bus {feeding}). "
            "PSS/E itself would leave them out: for that, set their STAT to 0."
        )
    return without(rows[is_idle]), notes


def regulation(record: Record, setpoint: str, buses: Buses) -> Row:
    return {
        "voltage_setpoint": record.positive(setpoint, 1),
        "regulated_bus": buses.regulated_row(record),
        "reactive_share": max(record.number("RMPCT", 100) / 100, LEAST_SHARE),
    }


def mvar_at_power_factor(record: Record, field: str, active_mw: float) -> float:
    """A negative power factor gives Q the opposite sign of P."""
    if not 0 < abs(factor := record.number(field, 1)) <= 1:
        raise record.error(f"{field} is a power factor, and cannot be {factor:g}.")
    return active_mw * math.sqrt(1 - factor**2) / factor


def _machine(record: Record, buses: Buses) -> Row:
    bus, power = buses.row(record, "I", "M", record.text("ID")), record.pair("PG", "QG")
    limits = record.number("QB", -UNLIMITED), record.number("QT", UNLIMITED)
    if (mode := record.code("WMOD", 0, range(5))) in (LIMITS_BY_POWER_FACTOR, FIXED_POWER_FACTOR):
        mvar = mvar_at_power_factor(record, "WPF", power.real)
        limits = mvar, mvar if mode == FIXED_POWER_FACTOR else -mvar
    at_load_bus = buses[bus].type == LOAD_BUS
    return {
        "kind": "sgen" if at_load_bus else "gen",
        "bus": bus,
        "in_service": record.is_on(),
        "power_mva": power if at_load_bus else power.real,
        "stored_mva": power,
        "min_q_mvar": min(limits),
        "max_q_mvar": max(limits),
        "min_p_mw": record.number("PB", -UNLIMITED),
        "max_p_mw": record.number("PT", UNLIMITED),
    }


def _slack_buses(case: RawCase, buses: Buses, supplied: set[int]) -> set[int]:
    swing = {row for row, bus in enumerate(buses) if bus.type == SWING_BUS}
    if swing & supplied:
        if idle := name_some(buses[row].name for row in sorted(swing - supplied)):
            case.notes.append(f"Swing bus {idle} has no machine in service, and is read as a load bus.")
        return swing & supplied
    first = sorted(row for row in supplied if buses[row].type == GENERATOR_BUS)[:1]
    case.notes += [
        f"No swing bus has a machine in service, so the first generator bus, {buses[row].name}, is the slack."
        for row in first
    ]
    return set(first)


def _divide_plant_shares(rows: list[Row]) -> None:
    """RMPCT is the whole plant's, and the network adds up the shares at a bus."""
    counts = Counter(row["bus"] for row in rows)
    for row in rows:
        row["reactive_share"] /= counts[row["bus"]]
