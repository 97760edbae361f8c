"""The base voltage of each bus. CGMES is in ohms and kV, so the choice moves no flow."""

from collections import defaultdict, deque

from lossalloc.grid.description import NONE
from lossalloc.inputs.cases.cgmes.equipment import has_no_impedance, is_closed
from lossalloc.inputs.cases.cgmes.model import Resource

SAME_LEVEL = 1.2  # 380 and 420 kV name one voltage level


def base_voltages(
    nodes: list[Resource],
    topological: list[Resource | None],
    buses: dict[Resource, list[int]],
    transformer_ends: list[tuple[int, Resource]],
) -> list[float]:
    """A node without one takes that of its equipment, or else of a neighbour."""
    kv = [
        nominal_kv(node) or nominal_kv(voltage_level(node)) or nominal_kv(whole)
        for node, whole in zip(nodes, topological, strict=True)
    ]
    neighbours: dict[int, list[int]] = defaultdict(list)
    for equipment, ends in buses.items():
        for bus in ends if equipment.kind != "PowerTransformer" else ():
            kv[bus] = kv[bus] or nominal_kv(equipment)
            neighbours[bus] += [other for other in ends if other != bus]
    _spread(kv, neighbours)
    for bus, end in transformer_ends:
        if bus != NONE:
            kv[bus] = kv[bus] or nominal_kv(end) or end.positive("ratedU", 0)
    _spread(kv, neighbours)
    for bus, others in neighbours.items():
        if others and not kv[bus]:
            raise nodes[bus].fault("it has no base voltage. Add the boundary set, which defines those.")
    return _equal_across_switches([value or 1.0 for value in kv], nodes, buses)


def voltage_level(node: Resource) -> Resource | None:
    container = node.link("ConnectivityNodeContainer")
    return container.link("VoltageLevel") if container and container.kind == "Bay" else container


def nominal_kv(resource: Resource | None) -> float:
    base = resource.link("BaseVoltage") if resource else None
    return base.positive("nominalVoltage", 0) if base else 0.0


def _spread(kv: list[float], neighbours: dict[int, list[int]]) -> None:
    pending = deque(bus for bus in neighbours if kv[bus])
    while pending:
        bus = pending.popleft()
        for other in neighbours[bus]:
            if not kv[other]:
                kv[other] = kv[bus]
                pending.append(other)


def _equal_across_switches(
    kv: list[float], nodes: list[Resource], buses: dict[Resource, list[int]]
) -> list[float]:
    """Buses that are or may become one node share their voltage in per unit, so they must share its base."""
    joined: dict[int, list[int]] = defaultdict(list)
    for equipment, ends in buses.items():
        if len(ends) == 2 and has_no_impedance(equipment):
            low, high = sorted(kv[bus] for bus in ends)
            if high < SAME_LEVEL * low or is_closed(equipment):
                joined[ends[0]].append(ends[1])
                joined[ends[1]].append(ends[0])
    shared = [0.0] * len(kv)
    for first, value in enumerate(kv):
        pending = [] if shared[first] else [first]
        while pending:
            shared[bus := pending.pop()] = value
            pending += [other for other in joined[bus] if not shared[other]]
    for node, own, value in zip(nodes, kv, shared, strict=True):
        if own != value:
            node.model.remark(
                "{} takes the base voltage of a node that it is joined to without impedance.", node
            )
    return shared
