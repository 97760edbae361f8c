"""Tap changers, which all sit on winding 2.

At tap n, with the step δu and the angle Θ, that winding's voltage is multiplied by

    1 + n δu                   phase regulation, the format's name for a change of ratio
    1 + n δu exp(jΘ)           asymmetrical angle regulation, also where the type is blank
    exp(2j atan(n δu / 2))     symmetrical angle regulation

A table in ##TT gives the ratio, the angle and the impedance at each tap in their place.
"""

import cmath
import math
from collections import defaultdict

from lossalloc.grid.description import TapChangerTable, TapStepTable
from lossalloc.inputs.cases.ucte.blocks import Record
from lossalloc.inputs.cases.ucte.branches import Row, ohms, per_unit, regulates_to_end


def tap_tables(blocks: dict[str, list[Record]], first_row: int) -> tuple[TapChangerTable, TapStepTable]:
    """`first_row` is the first transformer's among the branches."""
    transformers = {record.key: (row, record) for row, record in enumerate(blocks["T"], start=first_row)}
    tables = defaultdict(list)
    for record in blocks["TT"]:
        tables[record.key].append(record)
    changers: list[Row] = []
    steps: list[Row] = []
    for regulation in blocks["R"]:
        if regulation.key not in transformers:
            raise regulation.error("the transformer is listed twice here, or is not in ##T.")
        branch, transformer = transformers.pop(regulation.key)
        kinds = [kind for kind in ("phase", "angle") if _is_given(regulation, kind)]
        table = tables.pop(regulation.key, []) if kinds else []
        if table and len(kinds) > 1:
            raise table[0].error("it is unclear to which of the two regulations in ##R the table belongs.")
        for number, kind in enumerate(kinds, start=1):
            position = regulation.number(f"{kind} tap")
            found = _from_table(table, transformer) if table else _by_formula(regulation, kind)
            if position not in found:
                raise regulation.error(f"tap {position:g} is no whole number, or is missing in ##TT.")
            steps += [step | {"changer": len(changers), "position": tap} for tap, step in found.items()]
            at_to_end = regulates_to_end(transformer)
            changers.append(
                {"branch": branch, "position": position, "at_to_end": at_to_end, "number": number}
            )
    for table in tables.values():
        raise table[0].error("the transformer has no regulation in ##R that gives its tap.")
    return TapChangerTable.from_rows(changers), TapStepTable.from_rows(steps)


def _is_given(regulation: Record, kind: str) -> bool:
    """A regulation without a step or a tap does nothing, but one that is off neutral must be whole."""
    if regulation.number(f"{kind} tap", 0):
        return True
    return bool(regulation.number(f"{kind} step", 0) and regulation.text(f"{kind} tap"))


def _by_formula(regulation: Record, kind: str) -> dict[float, Row]:
    last = int(min(max(regulation.number(f"{kind} taps", 0), abs(regulation.number(f"{kind} tap"))), 999))
    step = regulation.number(f"{kind} step") / 100
    form = regulation.text("type").upper() or "ASYM"
    if kind == "angle" and form not in ("ASYM", "SYMM"):
        raise regulation.error("the type of angle regulation must be ASYM, SYMM or blank.")

    def ratio(boost: float) -> complex:
        if kind == "phase":
            return 1 + boost
        if form == "ASYM":
            return 1 + cmath.rect(boost, math.radians(regulation.number("angle")))
        direction = -1 if regulation.number("angle", 90) % 360 > 180 else 1
        return cmath.rect(1, 2 * math.atan(direction * boost / 2))

    return {tap: {"ratio": ratio(tap * step)} for tap in range(-last, last + 1)}


def _from_table(table: list[Record], transformer: Record) -> dict[float, Row]:
    neutral = per_unit(ohms(transformer), transformer)
    return {
        record.number("tap"): {
            "ratio": cmath.rect(1 + record.number("step", 0) / 100, math.radians(record.number("angle", 0))),
            "impedance_change": per_unit(ohms(record), transformer) - neutral,
        }
        for record in table
    }
