"""Transformers in each of the format's units, with their tables of impedance correction.

    bus I ──┬── t1 ∠ANG1 : 1 ── impedance ── 1 : t2 ── bus J
       magnetising

Three windings are three such branches to a star point. An impedance in per unit is on the windings' own
voltages, so only its MVA base is converted.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Complexes
from lossalloc.inputs.cases.psse.buses import ISOLATED_BUS, LOAD_BUS, Bus, Buses, Row, stored_voltage
from lossalloc.inputs.cases.psse.records import Record
from lossalloc.inputs.cases.psse.sections import RawCase
from lossalloc.inputs.cases.psse.taps import Taps, controls_angle, positions_of

PAIRS = ("1-2", "2-3", "3-1")
LEAST_REACTANCE = 1e-6  # for a winding without impedance, whose ratio a jumper would lose
WINDING_OUT = {2: 1, 3: 2, 4: 0}  # by STAT
HIGHEST_RATIO = 3.0  # a table that reaches beyond it, or down to 0, is one of angles
PLACEHOLDER_RATING_MVA = 9899.0  # the IEEE cases write 9900 for "no limit"


def rating_mva(record: Record) -> float:
    rating = record.number("RATE1", 0)
    return rating if 0 < rating < PLACEHOLDER_RATING_MVA else math.inf


class Transformers:
    def __init__(self, case: RawCase, buses: Buses, unique: Callable[[str], str]) -> None:
        self._base_mva, self._buses, self._unique = case.base_mva, buses, unique
        devices = case.devices["impedance correction"]
        self._tables = {device[0].integer("I"): _points(device, case.revision) for device in devices}
        self.missing_tables: set[int] = set()

    def two_windings(self, device: list[Record]) -> Row:
        head, impedances, first, second = device
        ends = self._ends(head, "IJ")
        ratio = self._ratio(head, first, ends[0])
        impedance = self._impedance(head, impedances, PAIRS[0])
        return _winding(first, ends[0], ends[1], impedance * self._correction(first, ratio), ratio) | {
            "taps": self._taps(first, ratio, impedance),
            "name": self._name(head, "IJ"),
            "in_service": head.code("STAT", 1, range(5)) != 0,
            "to_ratio": abs(self._ratio(head, second, ends[1])),
            "from_outer_shunt": self._magnetising(device, self._buses[ends[0]]),
        }

    def three_windings(self, device: list[Record]) -> list[Row]:
        head, impedances, *windings = device
        ends, name, status = self._ends(head, "IJK"), self._name(head, "IJK"), head.code("STAT", 1, range(5))
        first = self._buses[ends[0]]
        # Many programs leave the star point at the default, whatever they have solved.
        voltage = 0 if (voltage := stored_voltage(impedances, "VMSTAR", "ANSTAR")) == 1 else voltage
        kind = LOAD_BUS if status else ISOLATED_BUS
        star = self._buses.add(replace(first, name=f"star {name}", type=kind, voltage=voltage))

        ratios = [self._ratio(head, winding, end) for winding, end in zip(windings, ends, strict=True)]
        factors = np.array(list(map(self._correction, windings, ratios)))
        between = np.array([self._impedance(head, impedances, pair) for pair in PAIRS])
        corrects_pairs = head.code("ZCOD", 0, range(2)) == 1
        between *= factors if corrects_pairs else 1
        plain = between.sum() / 2 - between[[1, 2, 0]]
        legs = plain * (1 if corrects_pairs else factors)
        rows = [
            _winding(windings[side], ends[side], star, legs[side], ratios[side])
            | {"name": f"{name} winding {side + 1}", "in_service": status and WINDING_OUT.get(status) != side}
            for side in range(3)
        ]
        for row, winding, ratio, leg in zip(rows, windings, ratios, plain, strict=True):
            # A table that corrects a pair changes all three legs, which one winding's steps cannot say.
            if not (corrects_pairs and winding.integer("TAB", 0)):
                row["taps"] = self._taps(winding, ratio, leg)
        rows[0]["from_outer_shunt"] = self._magnetising(device, first)
        return rows

    def _ends(self, head: Record, fields: str) -> list[int]:
        def others(own: str) -> list[int]:
            return [head.integer(field) for field in fields if field != own]

        letter = str(len(fields))
        return [self._buses.row(head, field, letter, head.text("CKT"), *others(field)) for field in fields]

    def _name(self, head: Record, fields: str) -> str:
        return self._unique("-".join(str(abs(head.integer(field))) for field in fields))

    def _ratio(self, head: Record, winding: Record, row: int) -> complex:
        """CW says whether WINDV is per unit of the bus (1), in kV (2), or per unit of NOMV (3)."""
        bus, unit = self._buses[row], head.code("CW", 1, range(1, 4))
        if unit == 2:
            if not bus.base_kv:
                raise winding.error(f"a winding voltage in kV (CW = 2) needs the BASKV of bus {bus.name}.")
            ratio = winding.positive("WINDV", bus.base_kv) / bus.base_kv
        else:
            ratio = winding.positive("WINDV", 1) * (_nominal_ratio(winding, bus) if unit == 3 else 1)
        return cmath.rect(ratio, math.radians(winding.number("ANG", 0)))

    def _impedance(self, head: Record, record: Record, pair: str) -> complex:
        """CZ says whether it is on the system's MVA (1), the winding's (2), or a loss in W and |Z| (3)."""
        unit = head.code("CZ", 1, range(1, 4))
        resistance, reactance = record.number(f"R{pair}", 0), record.number(f"X{pair}")
        if unit == 1:
            return complex(resistance, reactance)
        own_mva = self._own_mva(record, pair)
        if unit == 3:
            resistance /= 1e6 * own_mva
            if abs(resistance) > abs(reactance):
                raise record.error(f"with CZ = 3, the load loss R{pair} exceeds the impedance X{pair}.")
            reactance = math.copysign(math.sqrt(reactance**2 - resistance**2), reactance)
        return complex(resistance, reactance) * self._base_mva / own_mva

    def _magnetising(self, device: list[Record], bus: Bus) -> complex:
        """CM says whether it is an admittance (1), or a loss in W and the exciting current (2)."""
        head, impedances, first = device[:3]
        given = head.pair("MAG1", "MAG2")
        if head.code("CM", 1, range(1, 3)) == 1:
            return given
        conductance = given.real / 1e6 / self._base_mva
        admittance = given.imag * self._own_mva(impedances, PAIRS[0]) / self._base_mva
        susceptance = -math.sqrt(max(admittance**2 - conductance**2, 0))
        return complex(conductance, susceptance) / _nominal_ratio(first, bus) ** 2

    def _own_mva(self, impedances: Record, pair: str) -> float:
        return abs(impedances.number(f"SBASE{pair}", 0)) or self._base_mva

    def _taps(self, winding: Record, ratio: complex, uncorrected: complex) -> Taps | None:
        if (found := positions_of(winding)) is None:
            return None
        position, positions, moves = found
        change = self._corrections(winding, ratio, moves) - self._correction(winding, ratio)
        return Taps(position, positions, moves, uncorrected * change)

    def _correction(self, winding: Record, ratio: complex) -> complex:
        return complex(self._corrections(winding, ratio, np.ones(1, complex))[0])

    def _corrections(self, winding: Record, ratio: complex, moves: Complexes) -> Complexes:
        """The factor on the impedance, once the file's ratio is multiplied by each of `moves`."""
        number = winding.integer("TAB", 0)
        if not (points := self._tables.get(number)):
            self.missing_tables |= {number} - {0}
            return np.ones_like(moves)
        places, factors = zip(*sorted(points.items()), strict=True)
        by_angle = controls_angle(winding) or places[0] <= 0 or places[-1] > HIGHEST_RATIO
        at = winding.number("ANG", 0) + np.angle(moves, deg=True) if by_angle else np.abs(ratio * moves)
        return np.interp(at, places, factors)


def _winding(record: Record, start: int, end: int, impedance: complex, ratio: complex) -> Row:
    return {
        "from_bus": start,
        "to_bus": end,
        "impedance": impedance if abs(impedance) > LEAST_REACTANCE else 1j * LEAST_REACTANCE,
        "from_ratio": ratio,
        "rating_mva": rating_mva(record),
    }


def _nominal_ratio(winding: Record, bus: Bus) -> float:
    """NOMV per unit of the bus's base, for which a NOMV of 0 stands."""
    return (winding.number("NOMV", 0) or bus.base_kv) / bus.base_kv if bus.base_kv else 1


def _points(table: list[Record], revision: int) -> dict[float, complex]:
    """A table's factors by ratio or angle. They are complex from revision 34 on, and zeros end the table."""
    values = [record.parsed(field or "0", "each point") for record in table for field in record.fields][1:]
    width = 3 if revision >= 34 and len(values) % 3 == 0 else 2
    points = (values[first : first + width] for first in range(0, len(values), width))
    return {place: complex(*factor) for place, *factor in points if any(factor)}
