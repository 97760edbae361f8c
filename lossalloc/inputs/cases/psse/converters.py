"""DC lines and FACTS devices, as the injections that their schedules give.

Direct voltages are in kV, currents in kA and resistances in ohms, so that their products are MW.
"""

import math
from collections.abc import Iterator

from lossalloc.errors import refuse
from lossalloc.inputs.cases.psse.buses import Buses, Row
from lossalloc.inputs.cases.psse.machines import UNLIMITED, mvar_at_power_factor, regulation
from lossalloc.inputs.cases.psse.records import Record
from lossalloc.inputs.cases.psse.sections import RawCase

POWER_CONTROL, CURRENT_CONTROL = 1, 2  # a two-terminal line's MDC
HOLDS_DC_VOLTAGE, HOLDS_MW = 1, 2  # a VSC converter's TYPE
BRIDGE_RATIO = 3 * math.sqrt(2) / math.pi  # a six-pulse bridge's ideal direct voltage over the AC voltage
LOSS_ROUNDS = 20


def refuse_other_devices(case: RawCase, file: str) -> None:
    def problems() -> Iterator[str]:
        for section, is_refused in [
            ("multi-terminal DC", lambda record: record.integer("MDC", 0) != 0),
            ("induction machine", Record.is_on),
            ("FACTS device", lambda record: _facts_mode(record) and not _has_scheduled_flow(record)),
        ]:
            for record in filter(is_refused, case.records(section)):
                name = record.text("NAME") or f"{record.text('ID', '1')} at bus {record.text('I')}"
                yield f"line {record.line}: {section} '{name}' cannot be modelled. {remedy}"
        for record in case.records("GNE device")[:1]:
            yield f"line {record.line}: GNE device {record.fields[0]} has a model outside the file. {remedy}"

    remedy = "Replace it by loads at its solved powers."
    refuse(file, problems())


def dc_line_rows(case: RawCase, buses: Buses) -> list[tuple[Row, Row]]:
    """The from and the to end of each line."""
    pairs = [_two_terminal(device, buses) for device in case.devices["two-terminal DC"]]
    pairs += [_vsc_line(device, buses) for device in case.devices["VSC DC line"]]
    return [
        (start | {"kind": "dcline", "end": "from"}, end | {"kind": "dcline", "end": "to"})
        for start, end in pairs
    ]


def facts_rows(case: RawCase, buses: Buses) -> Iterator[Row]:
    """The shunt element holds its voltage. A series element moves PDES, and delivers QDES at bus J."""
    for record in filter(_facts_mode, case.records("FACTS device")):
        name, limit = record.text("NAME"), record.number("SHMX", UNLIMITED)
        delivered = record.pair("PDES", "QDES") if record.integer("J", 0) else 0
        shared = {"kind": "gen", "in_service": True}
        yield {
            **shared,
            **regulation(record, "VSET", buses),
            "bus": buses.row(record, "I", "A", name),
            "name": name,
            "power_mva": -delivered.real,
            "min_q_mvar": -limit,
            "max_q_mvar": limit,
        }
        if record.integer("J", 0):
            yield shared | {
                "bus": buses.row(record, "J", "A", name),
                "name": f"{name} to",
                "power_mva": delivered,
            }


def _facts_mode(record: Record) -> int:
    return record.integer("MODE", 1)


def _has_scheduled_flow(record: Record) -> bool:
    has_shunt = record.number("SHMX", UNLIMITED) > 0
    return not record.integer("J", 0) or (_facts_mode(record) == 1 and has_shunt)


def _two_terminal(device: list[Record], buses: Buses) -> tuple[Row, Row]:
    """VSCHD is the inverter's voltage plus RCOMP times the current."""
    line, *converters = device
    mode = line.code("MDC", 0, range(3))
    rows: list[Row] = [
        {"bus": buses.row(converter, "I", "D", line.text("NAME")), "in_service": mode != 0}
        for converter in converters
    ]
    rectifier, inverter = rows
    if mode == 0 or not (order := line.number("SETVL")):
        return rectifier, inverter
    scheduled_kv, resistance, compounding = (
        line.positive("VSCHD"),
        line.number("RDC"),
        line.number("RCOMP", 0),
    )
    if mode == CURRENT_CONTROL:
        current = abs(order) / 1e3
    else:  # a negative order is the power at the inverter
        current = _current(line, abs(order), scheduled_kv, resistance * (order > 0) - compounding)
    inverter_kv = scheduled_kv - compounding * current
    for row, converter, direct_kv, sign in [
        (rectifier, converters[0], inverter_kv + resistance * current, 1),
        (inverter, converters[1], inverter_kv, -1),
    ]:
        row["power_mva"] = -_drawn_mva(converter, abs(buses[row["bus"]].voltage), direct_kv, current, sign)
    return rectifier, inverter


def _current(line: Record, power_mw: float, voltage_kv: float, resistance: float) -> float:
    """The root of power = (voltage + resistance · current) · current."""
    if (discriminant := voltage_kv**2 + 4 * resistance * power_mw) < 0:
        raise line.error(f"DC line '{line.text('NAME')}' cannot carry its power at the scheduled voltage.")
    return 2 * power_mw / (voltage_kv + math.sqrt(discriminant))


def _drawn_mva(converter: Record, voltage_pu: float, direct_kv: float, current: float, sign: int) -> complex:
    """What a rectifier (`sign` 1) or inverter (-1) draws, by the bridge equations with overlap.

    The firing or extinction angle follows from the stored voltage and tap. Beyond its limits it stays at
    them, as the tap changer would see to that.
    """
    if converter.number("XCAP", 0):
        raise converter.error("a converter with a commutating capacitor cannot be modelled. Make it a load.")
    bridges, resistance = converter.positive("NB"), converter.number("RC", 0)
    drop = 3 / math.pi * converter.number("XC") * current
    internal_kv = direct_kv / bridges + sign * 2 * resistance * current  # ideal · cos(angle) - drop
    ideal_kv = BRIDGE_RATIO * voltage_pu * converter.number("EBAS") * converter.number("TR", 1)
    ideal_kv /= converter.positive("TAP", 1)
    lowest, highest = sorted(math.cos(math.radians(converter.number(limit))) for limit in ("ANMX", "ANMN"))
    cosine = min(max((internal_kv + drop) / ideal_kv if ideal_kv > 0 else 1, lowest), highest)
    if min(cosine, internal_kv - drop) <= 0:
        raise converter.error("the converter has no operating point. Check XC, its angles and VSCHD.")
    angle, end = math.acos(cosine), math.acos(cosine * (internal_kv - drop) / (internal_kv + drop))
    tangent = math.tan(angle)
    if end - angle > 1e-6:
        rise = 2 * (end - angle) + math.sin(2 * angle) - math.sin(2 * end)
        tangent = rise / (math.cos(2 * angle) - math.cos(2 * end))
    active = bridges * internal_kv * current
    return complex(sign * active, active * tangent)


def _vsc_line(device: list[Record], buses: Buses) -> tuple[Row, Row]:
    line, *converters = device
    types = [converter.code("TYPE", 0, range(3)) for converter in converters]
    is_on = line.code("MDC", 1, range(2)) == 1 and any(types)
    rows: list[Row] = [
        {"bus": buses.row(converter, "I", "V", line.text("NAME")), "in_service": is_on and kind != 0}
        for converter, kind in zip(converters, types, strict=True)
    ]
    if is_on:
        for row, converter, active in zip(rows, converters, _vsc_mw(line, converters, types), strict=True):
            row["power_mva"] = active
            if converter.code("MODE", 1, range(1, 3)) == 2:
                row["power_mva"] += 1j * mvar_at_power_factor(converter, "ACSET", active)
            else:
                limits = converter.number("MINQ", -UNLIMITED), converter.number("MAXQ", UNLIMITED)
                row |= regulation(converter, "ACSET", buses) | {
                    "min_q_mvar": min(limits),
                    "max_q_mvar": max(limits),
                }
    return rows[0], rows[1]


def _vsc_mw(line: Record, converters: list[Record], types: list[int]) -> list[float]:
    """What each converter feeds into its AC bus."""
    if not all(types):
        return [-_vsc_loss_mw(converter, 0) for converter in converters]
    if types[0] == types[1]:
        raise line.error("one converter must hold the DC voltage (TYPE 1), and the other the MW (TYPE 2).")
    holding, ordering = (converters[types.index(kind)] for kind in (HOLDS_DC_VOLTAGE, HOLDS_MW))
    direct_kv, delivered, current = holding.positive("DCSET"), ordering.number("DCSET"), 0.0
    for _ in range(LOSS_ROUNDS):
        current = _current(line, delivered + _vsc_loss_mw(ordering, current), direct_kv, -line.number("RDC"))
    taken = direct_kv * current + _vsc_loss_mw(holding, current)
    return [delivered if kind == HOLDS_MW else -taken for kind in types]


def _vsc_loss_mw(converter: Record, current: float) -> float:
    kilowatts = converter.number("ALOSS", 0) + converter.number("BLOSS", 0) * abs(current) * 1e3
    return max(kilowatts, converter.number("MINLOSS", 0)) / 1e3
