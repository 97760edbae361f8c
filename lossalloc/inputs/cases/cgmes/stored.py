"""What the SV profile holds: the state that the file's own tool found."""

import cmath
import math

from lossalloc.inputs.cases.cgmes.model import Resource

UNKNOWN = complex(math.nan, math.nan)


def voltage_kv(node: Resource | None) -> complex:
    """Of a topological node. A dead one has no voltage, or 0."""
    for state in node.linked_from("SvVoltage", "TopologicalNode") if node else ():
        if (magnitude := state.number("v", 0)) > 0:
            return cmath.rect(magnitude, math.radians(state.number("angle", 0)))
    return UNKNOWN


def flow_mva(terminal: Resource | None) -> complex:
    """From the terminal's bus into its equipment."""
    for state in terminal.linked_from("SvPowerFlow", "Terminal") if terminal else ():
        return complex(state.number("p", math.nan), state.number("q", math.nan))
    return UNKNOWN


def tap_position(changer: Resource, is_live: bool) -> float:
    states = changer.linked_from("SvTapStep", "TapChanger")
    solved = states[0].number("position", math.nan) if states else math.nan
    return _setting(changer, "step", ("normalStep", "neutralStep"), solved, is_live)


def shunt_sections(shunt: Resource, is_live: bool) -> float:
    states = shunt.linked_from("SvShuntCompensatorSections", "ShuntCompensator")
    solved = states[0].number("sections", math.nan) if states else math.nan
    return _setting(shunt, "sections", ("normalSections",), solved, is_live)


def _setting(device: Resource, attribute: str, usual: tuple[str, ...], solved: float, is_live: bool) -> float:
    """SSH holds where a device starts, and SV where its control has moved it."""
    start = device.number(attribute, math.nan)
    is_controlled = device.flag("controlEnabled", True)
    if not math.isnan(solved) and (is_controlled or math.isnan(start)):
        return solved
    if math.isnan(start):
        start = device.number(next((name for name in usual if device.text(name)), attribute))
        remark = "Neither SSH nor SV gives a position to {}: the normal one is used."
    elif abs(solved - start) > 1e-6:
        remark = "SV has another position than SSH for {}, whose control is off: that of SSH is used."
    elif is_controlled and math.isnan(solved) and _has_active_control(device):
        remark = "The control of {} is not run, and there is no solved position: that of SSH is used."
    else:
        return start
    if is_live:
        device.model.remark(remark, device)
    return start


def _has_active_control(device: Resource) -> bool:
    control = device.link("TapChangerControl") or device.link("RegulatingControl")
    return bool(control and control.flag("enabled", False))
