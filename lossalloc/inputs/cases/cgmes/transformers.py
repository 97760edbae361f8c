"""Transformers of two and three windings.

Each end is an ideal transformer from its bus to 1 pu of its rated voltage, which its tap changers multiply.
The impedance lies behind that, with the magnetising admittance in its middle.
"""

import cmath
import math
from dataclasses import dataclass, field

from lossalloc.grid.description import NONE
from lossalloc.grid.description.branches import WINDINGS
from lossalloc.inputs.cases.cgmes import stored, taps
from lossalloc.inputs.cases.cgmes.equipment import by_identifier, is_in_service
from lossalloc.inputs.cases.cgmes.lines import two_ends
from lossalloc.inputs.cases.cgmes.model import Resource
from lossalloc.inputs.cases.cgmes.ratings import rating_mva
from lossalloc.inputs.cases.cgmes.rows import BASE_MVA, Row
from lossalloc.inputs.cases.cgmes.topology import Port, Topology

LEAST_IMPEDANCE = 1e-5j  # stands for none, as the two sides of a ratio cannot be one node


@dataclass(frozen=True)
class Winding:
    end: Resource
    port: Port
    rated_kv: float
    ratio: float
    impedance: complex  # per unit
    shunt: complex
    clock: complex  # the turn of its vector group
    rating_mva: float


@dataclass
class Transformers:
    """The rows that the transformers add to the tables of a grid."""

    topology: Topology
    branches: list[Row] = field(default_factory=list)
    star_points: list[Row] = field(default_factory=list)
    changers: dict[Resource, Row] = field(default_factory=dict)
    steps: list[Row] = field(default_factory=list)
    _tap_ratios: dict[int, complex] = field(default_factory=dict)  # by branch

    def __post_init__(self) -> None:
        units = {
            unit: _windings(unit, self.topology)
            for unit in by_identifier(self.topology.model.all("PowerTransformer"))
        }
        self._turns = _state_shows_vector_groups(list(units.values()), self.topology)
        for unit, windings in units.items():
            if len(windings) == 2:
                self._add_two_windings(unit, *windings)
            elif len(windings) == 3:
                self._add_three_windings(unit, windings)
            elif is_in_service(unit) and any(port.is_connected for port in self.topology.ports.get(unit, ())):
                raise unit.fault(f"it has {len(windings)} ends. Give it two or three.")

    def _add_two_windings(self, unit: Resource, first: Winding, second: Winding) -> None:
        row = two_ends(unit, first.port, second.port) | {
            "kind": "trafo",
            "impedance": first.impedance + second.impedance or _least_reactance([first, second]),
            "from_ratio": self._ratio(first),
            "to_ratio": self._ratio(second),
            "middle_shunt": first.shunt + second.shunt,
            "rating_mva": first.rating_mva if math.isfinite(first.rating_mva) else second.rating_mva,
        }
        self._add_changers(row, [first, second], 0)
        self.branches.append(row)

    def _add_three_windings(self, unit: Resource, windings: list[Winding]) -> None:
        star = len(self.topology.nodes) + len(self.star_points)
        in_service = is_in_service(unit) and any(winding.port.is_connected for winding in windings)
        self.star_points.append(
            {"base_kv": windings[0].rated_kv, "is_star_point": True, "in_service": in_service}
        )
        first_changer = len(self.changers)
        for side, winding in zip(WINDINGS, windings, strict=True):
            row = {
                "kind": "trafo3w",
                "name": unit.name,
                "winding": side,
                "from_bus": max(winding.port.bus, 0),
                "to_bus": star,
                "in_service": in_service,
                "from_open": in_service and not winding.port.is_connected,
                "impedance": winding.impedance or LEAST_IMPEDANCE,
                "from_ratio": self._ratio(winding),
                "middle_shunt": winding.shunt,
                "rating_mva": winding.rating_mva,
                "stored_from_mva": stored.flow_mva(winding.port.terminal),
            }
            self._add_changers(row, [winding], len(self.changers) - first_changer)
            self.branches.append(row)
        # The star point's base is free. With this one, a flat start puts no voltage across the stiffest leg.
        leg, stiffest = min(
            enumerate(windings, len(self.branches) - 3), key=lambda pair: abs(pair[1].impedance)
        )
        for row in self.branches[-3:]:
            row["to_ratio"] = stiffest.ratio * abs(self._tap_ratios.get(leg, 1))

    def _ratio(self, winding: Winding) -> complex:
        return winding.ratio * (winding.clock if self._turns else 1)

    def _add_changers(self, branch: Row, windings: list[Winding], earlier: int) -> None:
        found = [
            (changer, winding)
            for kind in taps.KINDS
            for winding in windings
            for changer in winding.end.linked_from(kind, "TransformerEnd")
        ]
        for number, (changer, winding) in enumerate(found, earlier + 1):
            position = stored.tap_position(changer, branch["in_service"])
            reactance_ohm = branch["impedance"].imag * winding.rated_kv**2 / BASE_MVA
            steps = taps.steps_of(changer, position, reactance_ohm)
            self.steps += [step | {"changer": len(self.changers)} for step in steps]
            ratio = next(step["ratio"] for step in steps if step["position"] == position)
            self._tap_ratios[len(self.branches)] = self._tap_ratios.get(len(self.branches), 1) * ratio
            self.changers[changer] = {
                "branch": len(self.branches),
                "position": position,
                "at_to_end": winding is not windings[0],
                "number": number,
            }


def _windings(unit: Resource, topology: Topology) -> list[Winding]:
    ends = unit.linked_from("PowerTransformerEnd", "PowerTransformer")
    if ends and is_in_service(unit):
        if not any(end.text("x") for end in ends):
            raise unit.fault("none of its ends has a reactance x. Add it.")
        if not any(end.text("r") for end in ends):
            unit.model.remark("No end of {} has a resistance r, so it has no load loss.", unit)
    return [_winding(end, topology) for end in sorted(ends, key=lambda end: end.number("endNumber", 0))]


def _least_reactance(windings: list[Winding]) -> complex:
    """For a transformer without an impedance of its own: a phase shifter's xMin, if there is one."""
    for winding in windings:
        for changer in (
            one for kind in taps.KINDS for one in winding.end.linked_from(kind, "TransformerEnd")
        ):
            if ohm := changer.positive("xMin", 0):
                return 1j * ohm * BASE_MVA / winding.rated_kv**2
    return LEAST_IMPEDANCE


def _winding(end: Resource, topology: Topology) -> Winding:
    if (port := topology.port(end.link("Terminal"))) is None:
        raise end.fault("it has no terminal. Add one.")
    rated_kv = end.positive("ratedU")
    base_kv = rated_kv if port.bus == NONE else topology.base_kv[port.bus]
    base_ohm = rated_kv**2 / BASE_MVA
    return Winding(
        end=end,
        port=port,
        rated_kv=rated_kv,
        ratio=rated_kv / base_kv,
        impedance=complex(end.number("r", 0), end.number("x", 0)) / base_ohm,
        shunt=complex(end.number("g", 0), end.number("b", 0)) * base_ohm,
        clock=cmath.rect(1, -math.pi / 6 * end.number("phaseAngleClock", 0)),
        rating_mva=end.positive("ratedS", 0) or rating_mva(port.terminal, base_kv),
    )


def _state_shows_vector_groups(units: list[list[Winding]], topology: Topology) -> bool:
    """`phaseAngleClock` is short-circuit data, which some tools turn their voltages by, and most do not."""
    evidence = 0.0
    for windings in units:
        live = [winding for winding in windings if winding.port.is_connected]
        for other in live[1:]:
            across = topology.stored_voltage[other.port.bus] / topology.stored_voltage[live[0].port.bus]
            if not cmath.isnan(across):
                evidence += abs(cmath.phase(across)) - abs(cmath.phase(across * live[0].clock / other.clock))
    return evidence > 1e-6
