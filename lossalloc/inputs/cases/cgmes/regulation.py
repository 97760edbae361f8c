"""Which voltage a machine or compensator holds, and within which reactive limits."""

import math

from lossalloc.grid.description import NONE
from lossalloc.inputs.cases.cgmes.model import Resource
from lossalloc.inputs.cases.cgmes.rows import Row
from lossalloc.inputs.cases.cgmes.topology import Topology

PLAUSIBLE_PU = (0.5, 1.5)


def voltage_control(equipment: Resource) -> Resource | None:
    """Its regulating control, if that is on and in voltage mode. The equipment has its own switch too."""
    control = equipment.link("RegulatingControl")
    return (
        control if control and control.choice("mode") == "voltage" and control.flag("enabled", True) else None
    )


def regulation(equipment: Resource, row: Row, topology: Topology) -> Row:
    """The columns that make the element hold its control's target; none if either is switched off."""
    control = voltage_control(equipment)
    if not (control and equipment.flag("controlEnabled", True)):
        return {}
    return holding(equipment, row, control.number("targetValue", 0), control.link("Terminal"), topology)


def holding(
    equipment: Resource, row: Row, target_kv: float, terminal: Resource | None, topology: Topology
) -> Row:
    """The columns that hold `terminal`, or else the element's own bus, at a target."""
    port = topology.port(terminal)
    bus = port.bus if port and port.bus != NONE else row["bus"]
    # Exporters disagree on the multiplier of a target, but volts and kilovolts cannot be mistaken.
    for target in (target_kv / topology.base_kv[bus], target_kv / 1000 / topology.base_kv[bus]):
        if PLAUSIBLE_PU[0] < target < PLAUSIBLE_PU[1]:
            return {"voltage_setpoint": target, "regulated_bus": NONE if bus == row["bus"] else bus}
    if row["in_service"]:
        equipment.model.remark(
            "The voltage target of {} is missing or far from the nominal voltage, and is not held.",
            equipment,
        )
    return {}


def reactive_limits(equipment: Resource) -> Row:
    least, most = sorted([equipment.number("minQ", -math.inf), equipment.number("maxQ", math.inf)])
    is_unknown = least == most == 0  # what exporters write where they have no limits
    return {} if is_unknown else {"min_q_mvar": least, "max_q_mvar": most}


def capability_curve(equipment: Resource) -> list[Row]:
    curve = equipment.link("InitialReactiveCapabilityCurve") or equipment.link("ReactiveCapabilityCurve")
    if curve is None:
        return []
    points = []
    for point in curve.linked_from("CurveData", "Curve"):
        least, most = sorted([point.number("y1value", -math.inf), point.number("y2value", math.inf)])
        points.append(
            {
                "p_mw": point.number("xvalue"),
                "min_q_mvar": least,
                "max_q_mvar": most,
                "is_stepped": curve.choice("curveStyle") == "constantYValue",
            }
        )
    return points if any(point["min_q_mvar"] or point["max_q_mvar"] for point in points) else []
