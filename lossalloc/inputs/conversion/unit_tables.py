"""What a net says of its elements in tables of their own: steps, curves, costs and DC losses."""

from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats
from lossalloc.grid.description import CapabilityTable, CostTable, DcLineTable, ElementTable, ShuntStepTable
from lossalloc.inputs.conversion.cells import bus_rows, column_texts, describe_rows, flags, numbers
from lossalloc.inputs.conversion.elements import shunt_step_mva


def shunt_steps(net: Any, elements: ElementTable, base_kv: Floats) -> ShuntStepTable:
    rows = np.flatnonzero(flags(net.shunt, "step_dependency_table"))
    if not len(rows):
        return ShuntStepTable.empty()
    users = pd.DataFrame(
        {"row": rows, "id_characteristic": numbers(net.shunt, "id_characteristic_table")[rows]}
    )
    steps = users.merge(net.shunt_characteristic_table.astype({"id_characteristic": float}))
    lacking = net.shunt.iloc[np.setdiff1d(rows, steps["row"])]
    if len(lacking := lacking[flags(lacking, "in_service")]):
        raise ValueError(f"shunt_characteristic_table has no steps for {describe_rows('shunt', lacking)}")
    shunts = net.shunt.iloc[steps["row"]]
    return ShuntStepTable.of(
        element=np.flatnonzero(elements.kind == "shunt")[steps["row"]],
        step=numbers(steps, "step"),
        shunt_mva=shunt_step_mva(
            net, shunts, steps.fillna({"p_mw": 0, "q_mvar": 0}), base_kv[bus_rows(net, shunts)]
        ),
    )


def capabilities(net: Any, elements: ElementTable) -> CapabilityTable:
    """A curve is read at its own points and at the case's MW. Where it has no value, fixed limits hold."""
    parts = []
    for kind in ("gen", "sgen") if "q_capability_characteristic" in net else ():
        table, known = net[kind], net.q_capability_characteristic
        margin = net.user_pf_options.get("delta_q", 0) if kind == "gen" else 0
        for row in np.flatnonzero(flags(table, "reactive_capability_curve")):
            element = np.flatnonzero(elements.kind == kind)[row]
            if (
                curve := table["id_q_capability_characteristic"].iloc[row]
            ) is pd.NA or curve not in known.index:
                continue
            least, most = known.loc[curve, ["q_min_characteristic", "q_max_characteristic"]]
            points = np.unique([*least.x_vals, *most.x_vals, np.nan_to_num(elements.power_mva[element].real)])
            low, high = least(points) - margin, most(points) + margin
            parts.append(
                CapabilityTable.of(
                    element=element,
                    p_mw=points,
                    min_q_mvar=np.where(np.isnan(low), elements.min_q_mvar[element], low),
                    max_q_mvar=np.where(np.isnan(high), elements.max_q_mvar[element], high),
                )
            )
    return CapabilityTable.joined(*parts)


def costs(net: Any, elements: ElementTable) -> CostTable:
    parts = []
    for key in (key for key in ("poly_cost", "pwl_cost") if len(net[key])):
        rows = {owner: row for row, owner in enumerate(zip(elements.kind, elements.index, strict=True))}
        table = net[key]
        owners = zip(column_texts(table, "et"), column_texts(table, "element"), strict=True)
        element = np.array([rows.get(owner, -1) for owner in owners])
        part = CostTable.of(
            element=element,
            linear=numbers(table, "cp1_eur_per_mw"),
            quadratic=numbers(table, "cp2_eur_per_mw2"),
            is_piecewise=key == "pwl_cost",
        )
        parts.append(part.take((element >= 0) & (column_texts(table, "power_type") != "q")))
    return CostTable.joined(*parts)


def dc_lines(net: Any, elements: ElementTable) -> DcLineTable:
    return DcLineTable.of(
        from_element=np.flatnonzero(elements.end == "from"),
        to_element=np.flatnonzero(elements.end == "to"),
        loss_mw=numbers(net.dcline, "loss_mw"),
        loss_fraction=numbers(net.dcline, "loss_percent") / 100,
    )
