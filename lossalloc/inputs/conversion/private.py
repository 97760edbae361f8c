"""What pandapower itself computes for us. This is the only module that touches its private parts.

They are used as they stand, so that every kind of tap changer means what it means to `runpp`. The tests hold
our solution against pandapower's public result tables.
"""

import copy
from typing import Any

import numpy as np
import pandas as pd
from pandapower import build_branch, build_bus

from lossalloc.common.arrays import Complexes, Floats
from lossalloc.inputs.conversion.cells import bus_rows, flags, numbers

_KINDS_AT_NODES = ("ext_grid", "gen", "load", "motor", "sgen", "shunt", "ward", "xward")


def winding_models(
    net: Any, kind: str, table: pd.DataFrame, characteristics: pd.DataFrame | None, base_kv: Floats
) -> Complexes:
    """(3, windings, rows of `table`): the impedance, the magnetising admittance and the ratio, per unit."""
    options = net.user_pf_options
    net = copy.copy(net)
    net[kind] = frame = table.copy()
    if characteristics is not None:
        net["trafo_characteristic_table"] = characteristics
    net["_options"] = {
        "mode": "pf",
        "trafo_model": "pi",  # which leaves the impedance and the admittance apart
        "calculate_voltage_angles": options.get("calculate_voltage_angles", True),
        "trafo3w_losses": options.get("trafo3w_losses", "hv"),
    }
    sides = ("lv",) if kind == "trafo" else ("hv", "mv", "lv")  # a star point has the base of the hv bus
    from_kv = np.tile(base_kv[bus_rows(net, table, "hv_bus")], len(sides))
    to_kv = np.concatenate([base_kv[bus_rows(net, table, f"{side}_bus")] for side in sides])
    if kind == "trafo3w":
        net["_pd2ppc_lookups"] = {"aux": {"trafo3w": np.zeros(len(table), int)}}
        frame = build_branch._trafo_df_from_trafo3w(net)
    high_kv, low_kv, shift = build_branch._calc_tap_from_dataframe(net, frame)
    r, x, g, b = (
        np.asarray(values, float)
        for values in build_branch._calc_r_x_y_from_dataframe(net, frame, low_kv, to_kv, None)[:4]
    )
    ratio = high_kv / low_kv / (from_kv / to_kv) * np.exp(1j * np.radians(shift))
    return np.array([r + 1j * x, g + 1j * b, ratio]).reshape(3, len(sides), len(table))


def resistance_at_temperature(net: Any) -> Floats | float:
    """The factor on each line's resistance."""
    if len(net.line) and net.user_pf_options.get("consider_line_temperature", False):
        return build_branch._end_temperature_correction_factor(net)
    return 1.0


def node_base_kv(net: Any) -> Floats:
    """By bus. Where closed switches join buses of different voltage, pandapower takes that of one of them."""
    base_kv, switch = numbers(net.bus, "vn_kv"), net.switch
    live = net.bus.index[flags(net.bus, "in_service")]
    joins = (
        (switch["et"] == "b")
        & flags(switch, "closed")
        & switch["bus"].isin(live)
        & switch["element"].isin(live)
    )
    if (base_kv[bus_rows(net, switch[joins])] == base_kv[bus_rows(net, switch[joins], "element")]).all():
        return base_kv
    net = copy.copy(net)
    net["_is_elements"] = {
        kind: flags(net[kind], "in_service") & net[kind]["bus"].isin(live).to_numpy()
        for kind in _KINDS_AT_NODES
    }
    index = net.bus.index.to_numpy()
    return base_kv[build_bus.create_bus_lookup_numpy(net, index, joins.to_numpy())[0][index]]
