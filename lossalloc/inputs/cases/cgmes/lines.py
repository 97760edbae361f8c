"""Lines, series compensators, equivalent branches and switches."""

from lossalloc.grid.description import NONE
from lossalloc.inputs.cases.cgmes import stored
from lossalloc.inputs.cases.cgmes.base_voltages import nominal_kv
from lossalloc.inputs.cases.cgmes.equipment import LINES, SWITCHES, by_identifier, is_closed, is_in_service
from lossalloc.inputs.cases.cgmes.model import Resource
from lossalloc.inputs.cases.cgmes.ratings import rating_mva
from lossalloc.inputs.cases.cgmes.rows import BASE_MVA, Row
from lossalloc.inputs.cases.cgmes.topology import Port, Topology


def lines(topology: Topology) -> list[Row]:
    return [_line(line, topology) for kind in LINES for line in by_identifier(topology.model.all(kind))]


def switches(topology: Topology) -> list[Row]:
    rows = []
    listed = [switch for kinds in SWITCHES for switch in by_identifier(topology.model.all(*kinds))]
    for index, switch in enumerate(listed):
        near, far = topology.ports_of(switch, 2)
        if NONE not in (near.bus, far.bus):
            closed = is_closed(switch) and near.is_connected and far.is_connected
            rows.append(
                {
                    "index": str(index),
                    "name": switch.name,
                    "bus": near.bus,
                    "other_bus": far.bus,
                    "closed": closed,
                }
            )
    return rows


def two_ends(equipment: Resource, near: Port, far: Port) -> Row:
    """Where a branch lies and whether it is live. An end without a node hangs open at the other's bus."""
    return {
        "name": equipment.name,
        "from_bus": near.bus if near.bus != NONE else max(far.bus, 0),
        "to_bus": far.bus if far.bus != NONE else max(near.bus, 0),
        "in_service": is_in_service(equipment) and (near.is_connected or far.is_connected),
        "from_open": far.is_connected and not near.is_connected,
        "to_open": near.is_connected and not far.is_connected,
        "stored_from_mva": stored.flow_mva(near.terminal),
        "stored_to_mva": stored.flow_mva(far.terminal),
    }


def _line(line: Resource, topology: Topology) -> Row:
    ports = topology.ports_of(line, 2)
    row = two_ends(line, *ports)
    from_kv, to_kv = topology.base_kv[row["from_bus"]], topology.base_kv[row["to_bus"]]
    # A line transforms nothing. What a reduction leaves of a grid may stand for transformers too, but not
    # at a border, whose base voltage is only a convention.
    at_border = any("_BD" in topology.nodes[row[end]].profile for end in ("from_bus", "to_bus"))
    transforms = line.kind == "EquivalentBranch" and from_kv != to_kv and not at_border
    base_ohm = (_own_kv(line, from_kv) if transforms else from_kv) ** 2 / BASE_MVA
    needed = None if row["in_service"] else 0
    forward = complex(line.number("r", needed), line.number("x", needed))
    backward = complex(line.number("r21", forward.real), line.number("x21", forward.imag)) or forward
    shunt = complex(line.number("gch", 0), line.number("bch", 0)) * base_ohm / 2
    return row | {
        "kind": LINES[line.kind],
        "impedance": forward / base_ohm,
        "impedance_asymmetry": (backward - forward) / base_ohm,
        "is_jumper": not forward,
        "from_shunt": shunt,
        "to_shunt": shunt,
        "to_ratio": 1 if transforms else from_kv / to_kv,
        "rating_mva": min(
            map(rating_mva, (ports[0].terminal, ports[1].terminal, line), (from_kv, to_kv, from_kv))
        ),
    }


def _own_kv(equivalent: Resource, from_kv: float) -> float:
    """The voltage that an equivalent branch's ohms refer to."""
    own_kv = nominal_kv(equivalent)
    basis = "its BaseVoltage" if own_kv else "its first end, as it has no BaseVoltage"
    equivalent.model.remark(
        f"{{}} transforms between the base voltages of its ends. Its ohms refer to {basis}.", equivalent
    )
    return own_kv or from_kv
