"""The classes of equipment that join nodes, and what holds for equipment of any class."""

from lossalloc.inputs.cases.cgmes.model import Resource

# The order of the classes, and of the identifiers within a group, gives the indices that users' specs hold.
LINES = {"ACLineSegment": "line", "EquivalentBranch": "impedance", "SeriesCompensator": "impedance"}
SWITCHES = (
    ("Breaker", "Disconnector", "LoadBreakSwitch", "Switch"),
    ("Cut", "DisconnectingCircuitBreaker", "Fuse", "Jumper", "ProtectedSwitch", "Recloser", "Sectionaliser"),
)


def by_identifier(resources: list[Resource]) -> list[Resource]:
    return sorted(resources, key=lambda resource: resource.id)


def is_in_service(equipment: Resource) -> bool:
    return equipment.flag("inService", equipment.flag("normallyInService", True))


def is_closed(switch: Resource) -> bool:
    return is_in_service(switch) and not switch.flag("open", switch.flag("normalOpen", False))


def has_no_impedance(equipment: Resource) -> bool:
    if equipment.kind in LINES:
        return equipment.number("r", 0) == equipment.number("x", 0) == 0
    return any(equipment.kind in kinds for kinds in SWITCHES)
