"""DC links, as the power that each converter exchanges with the AC grid. The DC side is not solved."""

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable

from lossalloc.inputs.cases.cgmes.equipment import by_identifier, is_in_service
from lossalloc.inputs.cases.cgmes.injections import attachment
from lossalloc.inputs.cases.cgmes.model import Model, Resource
from lossalloc.inputs.cases.cgmes.regulation import holding
from lossalloc.inputs.cases.cgmes.rows import Row
from lossalloc.inputs.cases.cgmes.topology import Topology

CONVERTERS = ("CsConverter", "VsConverter")
CONVERTER_MVAR_PER_MW = 0.5  # what a line-commutated converter typically draws


class DcSide:
    """How the DC equipment is wired."""

    def __init__(self, model: Model) -> None:
        self.nodes: dict[Resource, list[Resource]] = defaultdict(list)
        self.equipment: dict[Resource, list[Resource]] = defaultdict(list)
        terminals = model.all("DCTerminal", "ACDCConverterDCTerminal")
        for terminal in sorted(terminals, key=lambda terminal: terminal.number("sequenceNumber", 0)):
            equipment = terminal.link("DCConductingEquipment")
            node = terminal.link("DCNode") or terminal.link("DCTopologicalNode")
            if equipment and node:
                self.nodes[equipment].append(node)
                self.equipment[node].append(equipment)

    def reach(self, nodes: Iterable[Resource], barriers: tuple[str, ...] = ()) -> list[Resource]:
        """The equipment that these nodes lead to, without passing through the classes of `barriers`."""
        pending, found = list(nodes), dict[Resource, None]()
        while pending:
            for equipment in self.equipment[pending.pop()]:
                if equipment not in found and not equipment.flag("open", False):
                    found[equipment] = None
                    pending += self.nodes[equipment] if equipment.kind not in barriers else []
        return list(found)


def converters(topology: Topology) -> dict[Resource, Row]:
    """First the two ends of each `dcline` in turn, then as `sgen` the converters that form no pair."""
    model, side = topology.model, DcSide(topology.model)
    rows = {converter: attachment(converter, topology) for converter in model.all(*CONVERTERS)}
    links: list[list[Resource]] = []
    for converter in rows:
        if not any(converter in link for link in links):
            links.append(side.reach(side.nodes[converter]) or [converter])
    for link in links:
        for converter, drawn_mw in _active_powers(link, rows).items():
            rows[converter] |= _operation(converter, rows[converter], drawn_mw, topology)

    pairs = [
        (
            segment,
            [_converters(side.reach([node], ("DCLineSegment", *CONVERTERS))) for node in side.nodes[segment]],
        )
        for segment in by_identifier(model.all("DCLineSegment"))
    ]
    pairs += [(ends[0], [[end] for end in ends]) for link in links if len(ends := _converters(link)) == 2]
    ordered: dict[Resource, Row] = {}
    for namesake, candidates in pairs:
        free = [one for found in candidates for one in [c for c in found if c not in ordered][:1]]
        if len(set(free)) == len(candidates) == 2:
            for converter, end in zip(free, ("from", "to"), strict=True):
                ordered[converter] = rows[converter] | {"kind": "dcline", "name": namesake.name, "end": end}
    return ordered | {
        converter: row | {"kind": "sgen"} for converter, row in rows.items() if converter not in ordered
    }


def _converters(equipment: list[Resource]) -> list[Resource]:
    return [one for one in equipment if one.kind in CONVERTERS]


def _active_powers(link: list[Resource], rows: dict[Resource, Row]) -> dict[Resource, float]:
    """What each live converter draws from the AC grid. Those that hold the DC voltage balance the link."""
    live = [converter for converter in _converters(link) if rows[converter]["in_service"]]
    voltage_kv = max((c.positive("targetUdc", 0) for c in live), default=0) or max(
        (c.positive("ratedUdc", math.inf) for c in live), default=math.inf
    )
    drawn = {c: mw for c in live if not math.isnan(mw := _scheduled_mw(c, rows[c], voltage_kv))}
    balancing = [converter for converter in live if converter not in drawn]
    if not drawn:
        return dict.fromkeys(balancing, 0.0)
    current_ka = max(map(abs, drawn.values())) / voltage_kv
    segments = [one for one in link if one.kind == "DCLineSegment" and is_in_service(one)]
    line_loss_mw = sum(segment.number("resistance", 0) for segment in segments) * current_ka**2
    loss_mw = line_loss_mw + sum(_pole_loss_mw(converter, current_ka) for converter in live)
    for converter in drawn:
        # Its current times the voltage is the power at the far end of the line.
        if converter.choice("pPccControl") == "dcCurrent" and math.isnan(rows[converter]["stored_mva"].real):
            drawn[converter] += line_loss_mw / len(drawn) + _pole_loss_mw(converter, current_ka)
    return drawn | {converter: (loss_mw - sum(drawn.values())) / len(balancing) for converter in balancing}


def _scheduled_mw(converter: Resource, row: Row, voltage_kv: float) -> float:
    if not math.isnan(row["stored_mva"].real):
        return -row["stored_mva"].real
    control = converter.choice("pPccControl")
    direction = {"rectifier": 1, "inverter": -1}.get(converter.choice("operatingMode"))
    if control == "activePower" or control.startswith("pPcc"):
        target = converter.number("targetPpcc", 0) or converter.number("p", 0)
        return math.copysign(target, direction or converter.number("p", 0) or target)
    if control == "dcCurrent" and direction and math.isfinite(voltage_kv):
        return direction * abs(converter.number("targetIdc", 0)) / 1000 * voltage_kv
    return converter.number("p", 0) or math.nan


def _pole_loss_mw(converter: Resource, current_ka: float) -> float:
    switching = converter.number("switchingLoss", 0) * current_ka * 1000  # MW per ampere
    modelled = (
        converter.number("idleLoss", 0) + switching + converter.number("resistiveLoss", 0) * current_ka**2
    )
    return converter.number("poleLossP", modelled)


def _operation(converter: Resource, row: Row, drawn_mw: float, topology: Topology) -> Row:
    control = converter.choice("qPccControl")
    drawn_mvar = -row["stored_mva"].imag
    if cmath.isnan(drawn_mvar):
        drawn_mvar = converter.number("q", 0)  # before the target, on whose sign exporters disagree
        if control == "reactivePcc":
            drawn_mvar = drawn_mvar or converter.number("targetQpcc", 0)
        if converter.kind == "CsConverter":
            drawn_mvar = drawn_mvar or CONVERTER_MVAR_PER_MW * abs(drawn_mw)
    columns = {"power_mva": -complex(drawn_mw, drawn_mvar)}
    if control == "voltagePcc" and cmath.isnan(row["stored_mva"]):
        target_kv = converter.number("targetUpcc", 0)
        return columns | holding(converter, row, target_kv, converter.link("PccTerminal"), topology)
    return columns
