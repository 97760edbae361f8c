"""The buses of a model, and the bus of each terminal.

In a node-breaker model the buses are the connectivity nodes, and in a bus-branch model the topological
nodes. An assembled model may have parts of both kinds.
"""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

from lossalloc.errors import InputError
from lossalloc.grid.description import NONE, BusTable
from lossalloc.inputs.cases.cgmes import stored
from lossalloc.inputs.cases.cgmes.base_voltages import base_voltages, voltage_level
from lossalloc.inputs.cases.cgmes.equipment import is_in_service
from lossalloc.inputs.cases.cgmes.model import Model, Resource, key_of


@dataclass(frozen=True, slots=True)
class Port:
    """Where a terminal meets the grid."""

    terminal: Resource
    bus: int  # NONE if the terminal has no node
    is_connected: bool


class Topology:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.nodes = model.all("ConnectivityNode")
        self.is_node_breaker = any(node.profile != "EQ_BD" for node in self.nodes)
        if not self.is_node_breaker and (topological := model.all("TopologicalNode")):
            self.nodes = topological
        self._bus = {node: bus for bus, node in enumerate(self.nodes)}
        self._indices = list(range(len(self.nodes)))
        self._twins = _connectivity_twins(model) if self.is_node_breaker else {}
        self._port = {terminal: self._place(terminal) for terminal in model.all("Terminal")}
        placed = {terminal.document for terminal, port in self._port.items() if port.bus != NONE}
        if adrift := sorted(
            {t.document for t in self._port if t.profile != "EQ_BD" and t.text("ConductingEquipment")}
            - placed
        ):
            raise InputError(
                f"{model.name}: no CGMES profile TP (topology) for {adrift[0]}, which is a bus-branch model. "
                "Put all profiles in one zip file or folder."
            )
        self.ports: dict[Resource, list[Port]] = {
            equipment: [self._port[t] for t in sorted(terminals, key=lambda t: t.number("sequenceNumber", 0))]
            for equipment, terminals in model.by_target("Terminal", "ConductingEquipment").items()
        }
        self._topological = self._topological_nodes()
        buses = {one: [p.bus for p in ports if p.bus != NONE] for one, ports in self.ports.items()}
        rated = [
            (p.bus, end) for end in model.all("PowerTransformerEnd") if (p := self.port(end.link("Terminal")))
        ]
        self.base_kv = base_voltages(self.nodes, self._topological, buses, rated)
        self.stored_voltage = [
            stored.voltage_kv(node) / kv for node, kv in zip(self._topological, self.base_kv, strict=True)
        ]

    def port(self, terminal: Resource | None) -> Port | None:
        return self._port.get(terminal) if terminal else None

    def ports_of(self, equipment: Resource, count: int) -> list[Port]:
        """Exactly `count` ports. Equipment that is out of service may lack some."""
        ports = self.ports.get(equipment, [])
        if len(ports) != count and is_in_service(equipment):
            if ports:
                raise equipment.fault(f"it has {len(ports)} terminals, and needs {count}. Correct the model.")
            self.model.remark("Left out, as it has no terminal: {}.", equipment)
        return (ports + [Port(equipment, NONE, False)] * count)[:count]

    def buses_of(self, topological_node: Resource | None) -> list[int]:
        return self._members.get(topological_node, []) if topological_node else []

    def table(self) -> BusTable:
        substations = [_substation(node) for node in self.nodes]
        places = _places(self.model)
        x, y = zip(*(places.get(substation, (math.nan, math.nan)) for substation in substations), strict=True)
        used = {port.bus for port in self._port.values() if port.is_connected}
        return BusTable.of(
            index=list(map(str, self._indices)),
            name=[node.name for node in self.nodes],
            base_kv=self.base_kv,
            zone=[substation.name if substation else "" for substation in substations],
            x=x,
            y=y,
            # A boundary set lists the border points of a whole continent.
            in_service=[bus in used or "_BD" not in node.profile for bus, node in enumerate(self.nodes)],
            stored_voltage=self.stored_voltage,
        )

    def stored_magnitude(self, bus: int, default: float = math.nan) -> float:
        return default if cmath.isnan(voltage := self.stored_voltage[bus]) else abs(voltage)

    @cached_property
    def _members(self) -> dict[Resource, list[int]]:
        members = defaultdict(list)
        for bus, node in enumerate(self._topological):
            if node:
                members[node].append(bus)
        return members

    def _place(self, terminal: Resource) -> Port:
        is_connected = terminal.flag("connected", True)
        order = ("ConnectivityNode", "TopologicalNode")[:: 1 if self.is_node_breaker else -1]
        attribute = next((name for name in order if terminal.text(name)), None)
        if attribute is None:
            if is_connected and (equipment := terminal.link("ConductingEquipment")):
                self.model.remark("A terminal of {} has no node, and counts as disconnected.", equipment)
            return Port(terminal, NONE, False)
        node = terminal.link(attribute) or self._missing_node(terminal, attribute)
        if not self.is_node_breaker:
            node = node.link("TopologicalNode") or node
        if node not in self._bus:
            self._add(node)
        return Port(terminal, self._bus[node], is_connected)

    def _add(self, node: Resource) -> None:
        """Where a bus-branch part meets a node-breaker part, two nodes are one bus and skip an index."""
        if node in self._twins:
            self._bus[node] = self._bus[self._twins[node]]
        else:
            self._indices.append(len(self._bus))
            self._bus[node] = len(self.nodes)
            self.nodes.append(node)

    def _missing_node(self, terminal: Resource, kind: str) -> Resource:
        key = key_of(terminal.text(kind))
        node = self.model.resources[key] = Resource(
            self.model, kind, key, terminal.document, "", {"name": key}
        )
        self.model.remark(
            "No file defines the node {}, which goes by its identifier. The boundary set may be missing.",
            key,
        )
        return node

    def _topological_nodes(self) -> list[Resource | None]:
        found = [n if n.kind == "TopologicalNode" else n.link("TopologicalNode") for n in self.nodes]
        for port in self._port.values():
            if port.is_connected and not found[port.bus]:
                found[port.bus] = port.terminal.link("TopologicalNode")
        return found


def _connectivity_twins(model: Model) -> dict[Resource, Resource]:
    """By topological node: its first connectivity node."""
    pairs = [(node.link("TopologicalNode"), node) for node in model.all("ConnectivityNode")]
    by_terminal = [(t.link("TopologicalNode"), t.link("ConnectivityNode")) for t in model.all("Terminal")]
    return {whole: part for whole, part in reversed([*pairs, *by_terminal]) if whole and part}


def _substation(node: Resource) -> Resource | None:
    level = voltage_level(node)
    return level.link("Substation") if level and level.kind != "Substation" else level


def _places(model: Model) -> dict[Resource | None, tuple[float, float]]:
    places: dict[Resource | None, tuple[float, float]] = {}
    for location, points in model.by_target("PositionPoint", "Location").items():
        if (owner := location.link("PowerSystemResources")) and owner.kind == "Substation":
            try:
                first = min(points, key=lambda point: point.number("sequenceNumber", 0))
                places.setdefault(owner, (first.number("xPosition"), first.number("yPosition")))
            except InputError:
                model.remark("The coordinates of {} are no numbers, and are left out.", owner)
    return places
