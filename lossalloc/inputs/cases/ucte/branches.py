"""Lines, couplers and transformers, from ohms and microsiemens to per unit."""

import math
from typing import Any

from lossalloc.inputs.cases.ucte.blocks import Record
from lossalloc.inputs.cases.ucte.nodes import Nodes

Row = dict[str, Any]  # of a table in the grid's description

BASE_MVA = 100.0
# Statuses 0 to 2 are in operation and 7 to 9 are not; 1 and 9 are equivalents, 2 and 7 bus couplers.
IN_OPERATION, COUPLERS = "012", "27"
LEAST_OHMS = 1e-3  # for a branch whose charging or ratio a switch would lose
PLACEHOLDER_RATING_MVA = 9899.0


def is_coupler(line: Record) -> bool:
    return line.code("status", "012789") in COUPLERS or not (ohms(line) or line.number("B", 0))


def switch_row(line: Record, nodes: Nodes) -> Row:
    start, end = nodes.ends(line)
    return {
        "bus": start,
        "other_bus": end,
        "name": _name(line),
        "closed": line.text("status") in IN_OPERATION,
    }


def line_row(line: Record, nodes: Nodes) -> Row:
    start, end = nodes.ends(line)
    base_kv = nodes.base_kv[start]
    charging = 0.5e-6j * line.number("B", 0) * base_kv**2 / BASE_MVA
    return {
        "kind": "line",
        "name": _name(line),
        "from_bus": start,
        "to_bus": end,
        "in_service": line.text("status") in IN_OPERATION,
        "impedance": (ohms(line) or 1j * LEAST_OHMS) * BASE_MVA / base_kv**2,
        "to_ratio": base_kv / nodes.base_kv[end],  # a line changes no kV, whatever its nodes' levels
        "from_shunt": charging,
        "to_shunt": charging,
        "rating_mva": _rating_mva(line, base_kv, 0),
    }


def transformer_row(record: Record, nodes: Nodes) -> Row:
    """R, X, G and B refer to winding 1. The from end is the higher voltage, or else winding 2."""
    rated = [record.number(f"rated voltage {side}") for side in (1, 2)]
    if min(rated) <= 0:
        raise record.error("the rated voltages must be above 0.")
    row = {
        "kind": "trafo",
        "name": _name(record),
        "in_service": record.code("status", "0189") in IN_OPERATION,
        "impedance": per_unit(ohms(record), record),
        "middle_shunt": complex(record.number("G", 0), record.number("B", 0))
        * 1e-6
        * rated[0] ** 2
        / BASE_MVA,
        "rating_mva": _rating_mva(record, rated[0], record.number("power", 0)),
    }
    ends = ("from", "to") if regulates_to_end(record) else ("to", "from")
    for end, bus, rated_kv in zip(ends, nodes.ends(record), rated, strict=True):
        row |= {f"{end}_bus": bus, f"{end}_ratio": rated_kv / nodes.base_kv[bus]}
    return row


def regulates_to_end(transformer: Record) -> bool:
    return transformer.number("rated voltage 1") > transformer.number("rated voltage 2")


def ohms(record: Record) -> complex:
    return complex(record.number("R"), record.number("X"))


def per_unit(impedance_ohms: complex, transformer: Record) -> complex:
    return (impedance_ohms or 1j * LEAST_OHMS) * BASE_MVA / transformer.number("rated voltage 1") ** 2


def _name(record: Record) -> str:
    return record.text("name") or "_".join(record.key)


def _rating_mva(record: Record, voltage_kv: float, otherwise: float) -> float:
    rating = math.sqrt(3) * voltage_kv * max(record.number("current limit", 0), 0) / 1e3 or otherwise
    return rating if 0 < rating < PLACEHOLDER_RATING_MVA else math.inf
