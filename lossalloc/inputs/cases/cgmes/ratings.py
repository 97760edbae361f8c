"""The permanent rating of a branch, from its operational limits."""

import math

from lossalloc.inputs.cases.cgmes.model import Resource


def rating_mva(holder: Resource, base_kv: float) -> float:
    """The lowest permanent limit (PATL) of a terminal or of equipment; without one, the lowest of all."""
    permanent, other = [], [math.inf]
    is_terminal = holder.kind == "Terminal"
    for limits in holder.linked_from("OperationalLimitSet", "Terminal" if is_terminal else "Equipment"):
        if not is_terminal and limits.text("Terminal"):
            continue
        for kind, to_mva in [
            ("CurrentLimit", math.sqrt(3) * base_kv / 1000),
            ("ApparentPowerLimit", 1),
            ("ActivePowerLimit", 1),
        ]:
            for limit in limits.linked_from(kind, "OperationalLimitSet"):
                value = limit.positive("value", math.inf)
                if math.isinf(value):
                    value = limit.positive("normalValue", math.inf)
                if _is_permanent(limit.link("OperationalLimitType")):
                    permanent.append(value * to_mva)
                else:
                    other.append(value * to_mva)
    return min(permanent or other)


def _is_permanent(kind: Resource | None) -> bool:
    return bool(kind and (kind.choice("limitType") or kind.choice("kind") or kind.name).lower() == "patl")
