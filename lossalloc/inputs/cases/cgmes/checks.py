"""Make sure that a model is whole, and that nothing in it which carries power goes unread."""

from itertools import chain

from lossalloc.errors import InputError, name_some
from lossalloc.inputs.cases.cgmes import direct_current, injections, taps
from lossalloc.inputs.cases.cgmes.equipment import LINES, SWITCHES, is_in_service
from lossalloc.inputs.cases.cgmes.model import Model
from lossalloc.inputs.cases.cgmes.topology import Topology

# They carry no power in a balanced power flow.
PASSIVE = (
    *("BusbarSection", "Junction", "Connector", "Ground", "GroundDisconnector", "GroundingImpedance"),
    *("PetersenCoil", "EarthFaultCompensator", "SurgeArrester"),
)
KNOWN = {
    *PASSIVE,
    *LINES,
    *chain(*SWITCHES),
    *injections.READERS,
    *direct_current.CONVERTERS,
    "PowerTransformer",
}
REMEDY = "Put all profiles in one zip file or folder."


def require_profiles(model: Model) -> None:
    """By what the files hold, as headers are often wrong or missing."""
    if not any(terminal.text("ConductingEquipment") for terminal in model.all("Terminal")):
        raise InputError(f"{model.name}: no CGMES profile EQ (equipment). {REMEDY}")
    powered = model.all("EnergyConsumer", "ConformLoad", "NonConformLoad", "SynchronousMachine")
    terminals = filter(None, (flow.link("Terminal") for flow in model.all("SvPowerFlow")))
    solved = {terminal.link("ConductingEquipment") for terminal in terminals}
    described = {one.document for one in powered if one.text("p") or one.profile == "SSH" or one in solved}
    if bare := sorted({one.document for one in powered} - described):
        raise InputError(
            f"{model.name}: no CGMES profile SSH (steady-state hypothesis) for {bare[0]}. {REMEDY}"
        )
    # An object that only SSH speaks of belongs to a missing file.
    strays = [one for one in model.all(*KNOWN) if one.profile == "SSH"]
    if strays := [one for one in strays if not one.linked_from("Terminal", "ConductingEquipment")]:
        for stray in strays:
            model.remark("Left out, as SSH speaks of it but no EQ file defines it: {}.", stray)
        model.forget(strays)


def refuse_unknown(topology: Topology) -> None:
    model = topology.model
    unknown = [
        equipment
        for equipment, ports in topology.ports.items()
        if equipment.kind not in KNOWN
        and is_in_service(equipment)
        and any(port.is_connected for port in ports)
    ]
    unknown += [
        one
        for one in model.resources.values()
        if "TransformerEnd" in one.values and one.kind not in taps.KINDS
    ]
    if unknown:
        raise InputError(
            f"{model.name}: lossalloc cannot model {name_some(map(str, unknown))}. Take it out of service, "
            "or replace it by what it does at the operating point, such as an EquivalentInjection."
        )
    for terminal in model.all("Terminal"):
        if terminal.text("ConductingEquipment") and not terminal.link("ConductingEquipment"):
            model.remark("Left out, as no file defines its equipment: {}.", terminal)
    for changer in model.all(*taps.KINDS):
        if not changer.link("TransformerEnd"):
            model.remark("Left out, as it is on no transformer end: {}.", changer)
    for mismatch in model.all("SvInjection"):
        if abs(mismatch.number("pInjection", 0)) > 0.01:
            model.remark(
                "The stored state leaves power unexplained (SvInjection) at {}. The slack takes it up.",
                mismatch.link("TopologicalNode") or mismatch,
            )
