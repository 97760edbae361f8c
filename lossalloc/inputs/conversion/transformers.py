"""The transformers of a net, with what their tap changers do at each position.

A branch holds its transformer as it stands in the case, and each step tells what changes from there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, ratio
from lossalloc.grid.description import BranchTable, BusTable, TapChangerTable, TapStepTable
from lossalloc.grid.description.branches import WINDINGS
from lossalloc.inputs.conversion.branches import usable_rating_mva
from lossalloc.inputs.conversion.cells import bus_rows, describe_rows, flags, identity, numbers
from lossalloc.inputs.conversion.private import winding_models

USUAL_REACH = 16  # the steps to either side of neutral, where tap_min or tap_max is missing
GREATEST_REACH = 100  # the steps to either side of the case's position that are worked out


@dataclass(frozen=True)
class Transformers:
    branches: BranchTable  # those with two windings, and then all hv, all mv and all lv windings
    star_points: BusTable  # they follow the net's buses
    tap_changers: TapChangerTable
    tap_steps: TapStepTable
    notes: tuple[str, ...]


def describe_transformers(net: Any, base_kv: Floats, first_branch: int) -> Transformers:
    branches, changers, steps, notes = list[BranchTable](), list[TapChangerTable](), [], []
    for kind in (kind for kind in ("trafo", "trafo3w") if len(net[kind])):
        models = winding_models(net, kind, net[kind], None, base_kv)
        parts = [_two_windings(net, models)] if kind == "trafo" else _three_windings(net, models, base_kv)
        row, position, is_current, stepped = _at_each_position(net, kind, base_kv)
        for winding, part in enumerate(parts):
            present, then = models[:, winding, row], stepped[:, winding]
            is_sound = np.isfinite(then).all(axis=0) & (then[2] != 0)
            differs = is_sound & ~np.isclose(then, present, rtol=1e-12, atol=0).all(axis=0)
            if (mixed_up := differs & is_current).any():
                notes.append(
                    f"{describe_rows(kind, net[kind].iloc[row[mixed_up]])}: as in pandapower, transformers "
                    "that share a table of characteristics all take the same step. Give each its own."
                )
            kept = np.isin(row, row[differs]) & (is_sound | is_current)
            current = kept & is_current
            changer = sum(map(len, changers)) + np.searchsorted(row[current], row[kept])
            steps.append(
                _steps(
                    changer, position[kept], present[:, kept], np.where(is_current, present, then)[:, kept]
                )
            )
            first = first_branch + sum(map(len, branches))
            changers.append(TapChangerTable.of(branch=first + row[current], position=position[current]))
            branches.append(part)
    star_points = BusTable.of(base_kv=base_kv[bus_rows(net, net.trafo3w, "hv_bus")], is_star_point=True)
    return Transformers(
        BranchTable.joined(*branches),
        star_points,
        TapChangerTable.joined(*changers),
        TapStepTable.joined(*steps),
        tuple(dict.fromkeys(notes)),
    )


def _two_windings(net: Any, models: Complexes) -> BranchTable:
    table = net.trafo
    return BranchTable.of(
        **identity(table),
        **_model_columns(net, *models[:, 0]),
        kind="trafo",
        from_bus=bus_rows(net, table, "hv_bus"),
        to_bus=bus_rows(net, table, "lv_bus"),
        from_resistance_part=numbers(table, "leakage_resistance_ratio_hv", 0.5),
        from_reactance_part=numbers(table, "leakage_reactance_ratio_hv", 0.5),
        rating_mva=usable_rating_mva(table, numbers(table, "sn_mva")),
    )


def _three_windings(net: Any, models: Complexes, base_kv: Floats) -> list[BranchTable]:
    table, parts = net.trafo3w, []
    star = len(net.bus) + np.arange(len(table))
    for winding, side in enumerate(WINDINGS):
        bus = bus_rows(net, table, f"{side}_bus")
        parts.append(
            BranchTable.of(
                **identity(table),
                **_model_columns(net, *models[:, winding]),
                kind="trafo3w",
                winding=side,
                from_bus=bus if side == "hv" else star,
                to_bus=star if side == "hv" else bus,
                to_outer_shunt=_star_shunt(net, base_kv[bus]) if side == "hv" else 0,
                rating_mva=usable_rating_mva(table, numbers(table, f"sn_{side}_mva")),
            )
        )
    return parts


def _model_columns(
    net: Any, impedance: Complexes, admittance: Complexes, tap: Complexes
) -> dict[str, Complexes]:
    if net.user_pf_options.get("trafo_model", "t") == "t":
        return {"impedance": impedance, "from_ratio": tap, "middle_shunt": admittance}
    return {
        "impedance": impedance,
        "from_ratio": tap,
        "from_shunt": admittance / 2,
        "to_shunt": admittance / 2,
    }


def _star_shunt(net: Any, base_kv: Floats) -> Complexes | float:
    """With trafo3w_losses="star", pandapower puts the magnetising admittance at the star point."""
    table = net.trafo3w
    if net.user_pf_options.get("trafo3w_losses", "hv").lower() != "star":
        return 0.0
    active = numbers(table, "pfe_kw") / 1000
    apparent = numbers(table, "sn_hv_mva") * numbers(table, "i0_percent") / 100
    power = active - 1j * np.sqrt(np.maximum(apparent**2 - active**2, 0))
    return power * (base_kv / numbers(table, "vn_hv_kv")) ** 2 / net.sn_mva


def _at_each_position(net: Any, kind: str, base_kv: Floats) -> tuple[Ints, Floats, Bools, Complexes]:
    """By position of each transformer: its row, the position, whether it is the case's, and the models."""
    table = net[kind]
    neutral = numbers(table, "tap_neutral")
    current = np.where(np.isnan(numbers(table, "tap_pos")), neutral, numbers(table, "tap_pos"))
    tapped = np.flatnonzero(np.isfinite(current))
    reach = np.add.outer([-USUAL_REACH, USUAL_REACH], np.where(np.isnan(neutral), current, neutral))
    ends = np.array([numbers(table, "tap_min"), numbers(table, "tap_max")])
    ends = np.clip(
        np.sort(np.where(np.isnan(ends), reach, ends), axis=0),
        current - GREATEST_REACH,
        current + GREATEST_REACH,
    )
    lowest, highest = np.ceil(ends[0, tapped]), np.floor(ends[1, tapped])
    count = (highest - lowest + 1).astype(int)
    within = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
    steps = pd.DataFrame({"row": np.repeat(tapped, count), "step": np.repeat(lowest, count) + within})

    is_tabled, characteristics = flags(table, "tap_dependency_table"), None
    if is_tabled[tapped].any():
        rows = tapped[is_tabled[tapped]]
        users = pd.DataFrame(
            {"row": rows, "id_characteristic": numbers(table, "id_characteristic_table")[rows]}
        )
        known = net.trafo_characteristic_table.astype({"id_characteristic": float, "step": float})
        characteristics = users.merge(known).drop_duplicates(["row", "step"], keep="last")
        steps = pd.concat([steps[~is_tabled[steps["row"]]], characteristics[["row", "step"]]])
    steps = pd.concat([steps, pd.DataFrame({"row": tapped, "step": current[tapped]})])
    steps = steps.drop_duplicates().sort_values(["row", "step"], ignore_index=True)
    row, position = steps["row"].to_numpy(np.int64), steps["step"].to_numpy(float)
    if not len(row):
        return row, position, np.zeros(0, bool), np.zeros((3, len(WINDINGS), 0), complex)

    expanded = table.iloc[row].reset_index(drop=True).assign(tap_pos=position)
    if (
        characteristics is not None
    ):  # pandapower can look up only one step of each table, so each gets its own
        expanded["id_characteristic_table"] = steps.index
        characteristics = characteristics.drop(columns="id_characteristic")
        characteristics = (
            steps.reset_index(names="id_characteristic").merge(characteristics).drop(columns="row")
        )
    return (
        row,
        position,
        position == current[row],
        winding_models(net, kind, expanded, characteristics, base_kv),
    )


def _steps(changer: Ints, position: Floats, present: Complexes, then: Complexes) -> TapStepTable:
    return TapStepTable.of(
        changer=changer,
        position=position,
        ratio=np.where(then[2] == present[2], 1, then[2] / present[2]),
        impedance_change=then[0] - present[0],
        conductance_factor=ratio(then[1].real, present[1].real, 1.0),
        susceptance_factor=ratio(then[1].imag, present[1].imag, 1.0),
    )
