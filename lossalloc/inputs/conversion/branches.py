"""The branches of a net, with their names and ratings."""

from typing import Any

import numpy as np
import pandas as pd

from lossalloc.arrays import Floats, Ints
from lossalloc.grid.network import Branches
from lossalloc.inputs.conversion.labels import column_texts, index_texts, unique_or
from lossalloc.inputs.conversion.matrices import WINDINGS, Matrices

PLACEHOLDER_RATING_MVA = 9899.0  # the IEEE cases write 9900 for "no limit"
UNRATED_TRANSFORMER_MVA = 99.999  # what pandapower's built-in cases hold where the source has no rating
END_COLUMNS = {
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "switch": ("bus", "element"),
}


def numbers(table: pd.DataFrame, column: str, default: float = np.nan) -> Floats:
    """A column as floats, with `default` where it, or a value in it, is missing."""
    if column not in table:
        return np.full(len(table), default)
    values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def bus_rows(net: Any, table: pd.DataFrame, column: str = "bus") -> Ints:
    return net.bus.index.get_indexer(table[column].to_numpy())


def build_branches(net: Any, matrices: Matrices) -> Branches:
    rows = matrices.branches
    counted = np.flatnonzero(rows.kind != "xward")  # an extended ward's inner impedance is load
    kind, row, winding = rows.kind[counted], rows.row[counted], rows.winding[counted]
    name, generic = np.empty(len(counted), object), np.empty(len(counted), object)
    ends, rating = np.zeros((2, len(counted)), np.int64), np.zeros(len(counted))
    for table_name, side in sorted(set(zip(kind, winding, strict=True))):
        chosen = (kind == table_name) & (winding == side)
        table = net[table_name].iloc[row[chosen]]
        suffix = f" {WINDINGS[side]}" if table_name == "trafo3w" else ""
        names = column_texts(table, "name")
        name[chosen] = np.where(names == "", "", names + suffix)
        generic[chosen] = f"{table_name} " + index_texts(table) + suffix
        columns = END_COLUMNS.get(table_name, ("hv_bus", f"{WINDINGS[side]}_bus"))
        ends[:, chosen] = [bus_rows(net, table, column) for column in columns]
        rating[chosen] = _rating_mva(table_name, table, side, numbers(net.bus, "vn_kv")[ends[0, chosen]])

    y_ff, y_ft, y_tf, y_tt = rows.admittances[:, counted]
    # With trafo3w_losses="star", pandapower puts the iron loss into a shunt at the star point.
    first_winding = (kind == "trafo3w") & (winding == 0)
    y_tt[first_winding] += matrices.shunt_mva[rows.to_node[counted][first_winding]].real / net.sn_mva
    return Branches(
        label=unique_or(name, np.where(name == "", generic, name + " (" + generic + ")")),
        from_node=rows.from_node[counted],
        to_node=rows.to_node[counted],
        from_bus=ends[0],
        to_bus=ends[1],
        impedance=rows.impedance[counted],
        tap=rows.tap[counted],
        y_ff=y_ff,
        y_ft=y_ft,
        y_tf=y_tf,
        y_tt=y_tt,
        rating_mw=rating,
    )


def _rating_mva(kind: str, table: pd.DataFrame, winding: int, from_kv: Floats) -> Floats:
    if kind == "line":
        rating = np.sqrt(3) * from_kv * numbers(table, "max_i_ka")
    elif kind == "switch":
        rating = np.sqrt(3) * from_kv * numbers(table, "in_ka")
    elif kind == "trafo":
        rating = numbers(table, "sn_mva")
    elif kind == "trafo3w":
        rating = numbers(table, f"sn_{WINDINGS[winding]}_mva")
    else:  # an impedance's sn_mva is only its base
        rating = numbers(table, "rating_mva")
    usable = numbers(table, "parallel", 1) * numbers(table, "df", 1) * rating
    usable *= numbers(table, "max_loading_percent", 100) / 100
    is_real = (rating < PLACEHOLDER_RATING_MVA) & (np.abs(rating - UNRATED_TRANSFORMER_MVA) > 1e-9)
    return np.where((usable > 0) & is_real, usable, np.inf)
