"""Machines, loads, equivalents and shunts. CGMES counts power into the equipment, and we into the grid."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable

from lossalloc.inputs.cases.cgmes import stored
from lossalloc.inputs.cases.cgmes.equipment import is_in_service
from lossalloc.inputs.cases.cgmes.model import Model, Resource
from lossalloc.inputs.cases.cgmes.regulation import holding, reactive_limits, regulation, voltage_control
from lossalloc.inputs.cases.cgmes.rows import Row
from lossalloc.inputs.cases.cgmes.topology import Topology

NEGLIGIBLE_MVA = 0.1


def injections(topology: Topology) -> dict[Resource, Row]:
    rows = {}
    for equipment in topology.model.all(*READERS):
        row = attachment(equipment, topology)
        rows[equipment] = row | READERS[equipment.kind](equipment, row, topology)
    _name_external_grids(rows, topology.model)
    _join_borders(rows, topology)
    return rows


def attachment(equipment: Resource, topology: Topology) -> Row:
    (port,) = topology.ports_of(equipment, 1)
    return {
        "name": equipment.name,
        "bus": max(port.bus, 0),
        "in_service": port.is_connected and is_in_service(equipment),
        "stored_mva": -stored.flow_mva(port.terminal),
    }


def _power(equipment: Resource, row: Row, active: str = "p", reactive: str = "q") -> complex:
    drawn = -row["stored_mva"]
    if not equipment.text(active) and row["in_service"]:
        if math.isnan(drawn.real):
            equipment.model.remark("Neither SSH nor SV gives a power to {}: it counts as 0 MW.", equipment)
        else:
            equipment.model.remark("SSH gives no power to {}: that of SV is used.", equipment)
    drawn = 0j if cmath.isnan(drawn) else drawn
    return -complex(equipment.number(active, drawn.real), equipment.number(reactive, drawn.imag))


def _controlled_power(equipment: Resource, row: Row) -> complex:
    """A control of Mvar or of the power factor is not run, so its result counts where there is one."""
    power, control = _power(equipment, row), equipment.link("RegulatingControl")
    is_on = control and control.flag("enabled", True) and equipment.flag("controlEnabled", True)
    if not (control and is_on and row["in_service"]) or control.choice("mode") == "voltage":
        return power
    if math.isnan(row["stored_mva"].imag):
        equipment.model.remark(
            "The control of {} holds no voltage and is not run: it keeps its Mvar.", equipment
        )
        return power
    return complex(power.real, row["stored_mva"].imag)


def _source(equipment: Resource, row: Row, topology: Topology) -> Row:
    unit = equipment.link("GeneratingUnit")
    least, most = ("minOperatingP", "maxOperatingP") if unit else ("minP", "maxP")
    held = regulation(equipment, row, topology)
    return {
        "power_mva": _controlled_power(equipment, row),
        "min_p_mw": (unit or equipment).number(least, -math.inf),
        "max_p_mw": (unit or equipment).number(most, math.inf),
        "reactive_share": equipment.positive("qPercent", 100),
        "slack_weight": unit.positive("normalPF", 0) if unit else 0,
        "is_dispatchable": bool(held),
        **reactive_limits(equipment),
        **held,
    }


def _external_network(equipment: Resource, row: Row, topology: Topology) -> Row:
    control = equipment.link("RegulatingControl")
    is_on = control and control.flag("enabled", True) and equipment.flag("controlEnabled", True)
    return _source(equipment, row, topology) | {"kind": "gen" if is_on else "sgen"}


def _synchronous_machine(equipment: Resource, row: Row, topology: Topology) -> Row:
    return _source(equipment, row, topology) | {"kind": "gen" if voltage_control(equipment) else "sgen"}


def _power_electronics(equipment: Resource, row: Row, topology: Topology) -> Row:
    return _source(equipment, row, topology) | {"kind": "sgen"}


def _motor(equipment: Resource, row: Row, topology: Topology) -> Row:
    return {"kind": "motor", "power_mva": _power(equipment, row)}


def _energy_source(equipment: Resource, row: Row, topology: Topology) -> Row:
    """One with a voltage and no power of its own is a voltage source, and so a slack."""
    if not (magnitude := equipment.positive("voltageMagnitude", 0)):
        return {"kind": "sgen", "power_mva": _power(equipment, row, "activePower", "reactivePower")}
    power = -complex(equipment.number("activePower", 0), equipment.number("reactivePower", 0))
    if power or not (held := holding(equipment, row, magnitude, None, topology)):
        return {"kind": "ext_grid", "power_mva": power}
    angle = math.degrees(equipment.number("voltageAngle", 0))
    return {"kind": "ext_grid", "is_slack": True, "slack_angle_degree": angle, **held}


def _load(equipment: Resource, row: Row, topology: Topology) -> Row:
    columns: Row = {"kind": "load", "power_mva": _power(equipment, row)}
    if response := equipment.link("LoadResponse"):
        active, reactive = _voltage_parts(response, "p"), _voltage_parts(response, "q")
        columns["current_part"], columns["impedance_part"] = map(complex, active, reactive)
    return columns


def _voltage_parts(response: Resource, side: str) -> tuple[float, float]:
    """The parts of P or Q that go with |V| and with |V|²."""
    if response.flag("exponentModel", False):
        exponent = response.number(f"{side}VoltageExponent", 0)
        if exponent not in (0, 1, 2):
            response.model.remark(
                "The voltage exponent of {} is replaced by the parabola that fits it best at 1 pu.", response
            )
        return exponent * (2 - exponent), exponent * (exponent - 1) / 2
    parts = [response.number(f"{side}Constant{part}", 0) for part in ("Power", "Current", "Impedance")]
    return (parts[1] / total, parts[2] / total) if (total := sum(parts)) else (0, 0)


def _equivalent_injection(equipment: Resource, row: Row, topology: Topology) -> Row:
    is_on = equipment.flag("regulationStatus", False)
    columns = {"kind": "xward" if is_on else "ward", "power_mva": _power(equipment, row)}
    if is_on and equipment.flag("regulationCapability", True):
        target = equipment.number("regulationTarget", 0)
        return columns | reactive_limits(equipment) | holding(equipment, row, target, None, topology)
    return columns


def shunt_mva(holder: Resource, base_kv: float, suffix: str = "") -> complex:
    """What the admittance g + jb feeds in at 1 pu."""
    return complex(-holder.number(f"g{suffix}", 0), holder.number(f"b{suffix}")) * base_kv**2


def _linear_shunt(equipment: Resource, row: Row, topology: Topology) -> Row:
    each = shunt_mva(equipment, topology.base_kv[row["bus"]], "PerSection")
    return {"kind": "shunt", "shunt_mva": each, "step": stored.shunt_sections(equipment, row["in_service"])}


def _nonlinear_shunt(equipment: Resource, row: Row, topology: Topology) -> Row:
    return {"kind": "shunt", "step": stored.shunt_sections(equipment, row["in_service"])}


def shunt_steps(equipment: Resource, row: Row, topology: Topology) -> list[Row]:
    """Each point of a nonlinear shunt is one section, so a step is the sum of the points up to it."""
    if equipment.kind != "NonlinearShuntCompensator":
        return []
    sections = {
        point.number("sectionNumber"): shunt_mva(point, topology.base_kv[row["bus"]])
        for point in equipment.linked_from("NonlinearShuntCompensatorPoint", "NonlinearShuntCompensator")
    }
    if row["in_service"] and not 0 <= row["step"] <= max(sections, default=0):
        raise equipment.fault(f"it has no section {row['step']:g}. Correct its sections, or add the point.")
    return [
        {"step": step, "shunt_mva": sum(mva * min(max(step - n + 1, 0), 1) for n, mva in sections.items())}
        for step in sorted({0, *sections, row["step"], equipment.number("sections", 0)})
    ]


def _equivalent_shunt(equipment: Resource, row: Row, topology: Topology) -> Row:
    return {"kind": "shunt", "shunt_mva": shunt_mva(equipment, topology.base_kv[row["bus"]])}


def _static_var_compensator(equipment: Resource, row: Row, topology: Topology) -> Row:
    """It is the susceptance that gives its stored Mvar. Without those it regulates, if its control is on."""
    reactive = row["stored_mva"].imag
    if math.isnan(reactive):
        if held := regulation(equipment, row, topology):
            if equipment.number("slope", 0) and row["in_service"]:
                equipment.model.remark("{} holds its voltage target without its slope.", equipment)
            ohms = [abs(equipment.number(f"{side}Rating", 0)) for side in ("inductive", "capacitive")]
            least, most = (topology.base_kv[row["bus"]] ** 2 / ohm if ohm else math.inf for ohm in ohms)
            return {"kind": "shunt", "min_q_mvar": -least, "max_q_mvar": most, **held}
        reactive = -equipment.number("q", 0)
    return {"kind": "shunt", "shunt_mva": 1j * reactive / topology.stored_magnitude(row["bus"], 1) ** 2}


# The order of the classes gives the indices within each kind, which users' specs and profiles hold.
READERS: dict[str, Callable[[Resource, Row, Topology], Row]] = {
    "ExternalNetworkInjection": _external_network,
    "EnergyConsumer": _load,
    "ConformLoad": _load,
    "NonConformLoad": _load,
    "StationSupply": _load,
    "SynchronousMachine": _synchronous_machine,
    "AsynchronousMachine": _motor,
    "EnergySource": _energy_source,
    "PowerElectronicsConnection": _power_electronics,
    "LinearShuntCompensator": _linear_shunt,
    "NonlinearShuntCompensator": _nonlinear_shunt,
    "StaticVarCompensator": _static_var_compensator,
    "EquivalentShunt": _equivalent_shunt,
    "EquivalentInjection": _equivalent_injection,
}


def _name_external_grids(rows: dict[Resource, Row], model: Model) -> None:
    """An external network of the model's highest reference priority is an `ext_grid`."""
    sources = model.all("ExternalNetworkInjection", "SynchronousMachine")
    priorities = [s.positive("referencePriority", math.inf) for s in sources if voltage_control(s)]
    highest = min(priorities, default=math.inf)
    for source in model.all("ExternalNetworkInjection"):
        if rows[source]["kind"] == "gen" and source.number("referencePriority", 0) == highest:
            rows[source]["kind"] = "ext_grid"


def _join_borders(rows: dict[Resource, Row], topology: Topology) -> None:
    """At a border, each operator puts an injection in its neighbour's place. Two of those are void."""
    by_bus = defaultdict(list)
    for injection in topology.model.all("EquivalentInjection"):
        if rows[injection]["in_service"]:
            by_bus[rows[injection]["bus"]].append(injection)
    for bus, pair in by_bus.items():
        scheduled, solved = (abs(sum(rows[one][key] for one in pair)) for key in ("power_mva", "stored_mva"))
        cancels = len(pair) > 1 and scheduled < NEGLIGIBLE_MVA
        is_border = len({one.document for one in pair}) > 1 or (
            cancels and "_BD" in topology.nodes[bus].profile
        )
        if not is_border or (solved > NEGLIGIBLE_MVA and not cancels):
            continue
        for injection in pair:
            rows[injection]["in_service"] = False
        if not cancels:
            topology.model.remark(
                "The model holds both sides of the border at {}, so the equivalent injections there are left "
                "out, although they do not cancel.",
                topology.nodes[bus],
            )
