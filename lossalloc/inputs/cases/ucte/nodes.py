"""Nodes, with the load and the generator that each may have. Generation is negative in the file."""

import math
from typing import Any

from lossalloc.errors import name_some
from lossalloc.grid.description import BusTable, ElementTable
from lossalloc.inputs.cases.ucte.blocks import Record

PV_NODE, SLACK_NODE = "2", "3"
# By the seventh character of a node's code. The letters are an extension for generators' terminals.
LEVELS_KV = dict(
    zip(
        "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ",
        (
            *(750, 380, 220, 150, 120, 110, 70, 27, 330, 500),
            *(
                26,
                25,
                24,
                23,
                22,
                21,
                20,
                19,
                18,
                17,
                15.7,
                15,
                13.7,
                13,
                12,
                11,
                9.8,
                9,
                8,
                7,
                6,
                5,
                4,
                3,
                2,
                1,
            ),
        ),
        strict=True,
    )
)


class Nodes:
    def __init__(self, records: list[Record]) -> None:
        self._records = records
        self._rows: dict[str, int] = {}
        for row, record in enumerate(records):
            if self._rows.setdefault(record.text("code"), row) != row:
                raise record.error("the node is listed twice.")
            if record.row[6:7] not in LEVELS_KV:
                raise record.error("the code's 7th character must give the voltage level.")
        self.base_kv = [float(LEVELS_KV[record.row[6]]) for record in records]

    def ends(self, branch: Record) -> tuple[int, int]:
        for code in branch.key[:2]:
            if code not in self._rows:
                raise branch.error(f"node {code} is not in ##N.")
        return self._rows[branch.key[0]], self._rows[branch.key[1]]

    def buses(self) -> BusTable:
        return BusTable.of(
            name=list(self._rows), base_kv=self.base_kv, zone=[node.country for node in self._records]
        )

    def elements(self) -> tuple[ElementTable, list[str]]:
        rows, without_voltage = [], []
        for bus, node in enumerate(self._records):
            kind, voltage = node.code("type", "0123", "0"), node.number("voltage", 0) / self.base_kv[bus]
            named: dict[str, Any] = {"bus": bus, "name": node.text("code")}
            if load := complex(node.number("active load", 0), node.number("reactive load", 0)):
                rows.append(named | {"kind": "load", "power_mva": -load})
            power = -complex(node.number("active generation", 0), node.number("reactive generation", 0))
            named |= _limits(node, "P", "p_mw") | _limits(node, "Q", "q_mvar")
            if kind in (PV_NODE, SLACK_NODE) and voltage > 0:
                named |= {"kind": "gen", "power_mva": power.real, "voltage_setpoint": voltage}
                rows.append(named | {"is_slack": kind == SLACK_NODE, "slack_weight": 1})
                continue
            if kind == SLACK_NODE:
                raise node.error("a node of type 3 needs a voltage.")
            if kind == PV_NODE:
                without_voltage.append(node.text("code"))
            if power:
                rows.append(named | {"kind": "sgen", "power_mva": power})
        rows.sort(key=lambda row: not row.get("is_slack"))
        note = f"Node {name_some(without_voltage)} has the type 2 but no voltage, and is read as type 0."
        return ElementTable.from_rows(rows), [note] if without_voltage else []


def _limits(node: Record, quantity: str, column: str) -> dict[str, float]:
    """Operators write the two in either order, and write equal ones, mostly zeros, for none."""
    lower, upper = (
        -node.number(f"minimum {quantity}", math.nan),
        -node.number(f"maximum {quantity}", math.nan),
    )
    if lower > upper:
        lower, upper = upper, lower
    limits = {f"min_{column}": lower, f"max_{column}": upper}
    return {} if lower == upper else {name: value for name, value in limits.items() if not math.isnan(value)}
