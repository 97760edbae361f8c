"""The lines, impedances and lossy switches of a net."""

from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Complexes, Floats
from lossalloc.grid.description import BranchTable
from lossalloc.inputs.conversion.cells import bus_rows, flags, identity, numbers
from lossalloc.inputs.conversion.private import resistance_at_temperature

PLACEHOLDER_RATING_MVA = 9899.0  # the IEEE cases write 9900 for "no limit"
UNRATED_TRANSFORMER_MVA = 99.999  # what pandapower's built-in cases hold where the source has no rating


def describe_lines(net: Any, base_kv: Floats) -> BranchTable:
    line = net.line
    from_bus = bus_rows(net, line, "from_bus")
    base_ohm = base_kv[from_bus] ** 2 / net.sn_mva
    length, parallel = numbers(line, "length_km"), numbers(line, "parallel")
    resistance = numbers(line, "r_ohm_per_km") * length / base_ohm / parallel * resistance_at_temperature(net)
    reactance = numbers(line, "x_ohm_per_km") * length / base_ohm / parallel
    siemens = (
        numbers(line, "g_us_per_km") * 1e-6 + 2j * np.pi * net.f_hz * numbers(line, "c_nf_per_km") * 1e-9
    )
    half_shunt = siemens * base_ohm * length * parallel / 2
    rating = np.sqrt(3) * numbers(net.bus, "vn_kv")[from_bus] * numbers(line, "max_i_ka")
    return BranchTable.of(
        **identity(line),
        kind="line",
        from_bus=from_bus,
        to_bus=bus_rows(net, line, "to_bus"),
        impedance=resistance + 1j * reactance,
        from_shunt=half_shunt,
        to_shunt=half_shunt,
        rating_mva=usable_rating_mva(line, rating),
    )


def describe_impedances(net: Any) -> BranchTable:
    table = net.impedance
    if table.empty:
        return BranchTable.empty()
    rebase = net.sn_mva / numbers(table, "sn_mva")

    def per_unit(real: str, imaginary: str, default: float = np.nan) -> Complexes:
        return numbers(table, f"{real}_pu", default) + 1j * numbers(table, f"{imaginary}_pu", default)

    return BranchTable.of(
        **identity(table),
        kind="impedance",
        from_bus=bus_rows(net, table, "from_bus"),
        to_bus=bus_rows(net, table, "to_bus"),
        impedance=per_unit("rft", "xft") * rebase,
        impedance_asymmetry=(per_unit("rtf", "xtf") - per_unit("rft", "xft")) * rebase,
        from_shunt=per_unit("gf", "bf", 0) / rebase,
        to_shunt=per_unit("gt", "bt", 0) / rebase,
        rating_mva=usable_rating_mva(table, numbers(table, "rating_mva")),  # its sn_mva is only its base
    )


def describe_lossy_switches(net: Any, base_kv: Floats) -> BranchTable:
    switch = net.switch[(net.switch["et"] == "b") & (numbers(net.switch, "z_ohm", 0) > 0)]
    if switch.empty:
        return BranchTable.empty()
    bus = bus_rows(net, switch)
    direction = net.user_pf_options.get("switch_rx_ratio", 2) + 1j
    rating = np.sqrt(3) * numbers(net.bus, "vn_kv")[bus] * numbers(switch, "in_ka")
    return BranchTable.of(
        **identity(switch) | {"in_service": flags(switch, "closed")},
        kind="switch",
        from_bus=bus,
        to_bus=bus_rows(net, switch, "element"),
        impedance=numbers(switch, "z_ohm") * net.sn_mva / base_kv[bus] ** 2 * direction / abs(direction),
        rating_mva=usable_rating_mva(switch, rating),
    )


def usable_rating_mva(table: pd.DataFrame, rating: Floats) -> Floats:
    usable = numbers(table, "parallel", 1) * numbers(table, "df", 1) * rating
    usable *= numbers(table, "max_loading_percent", 100) / 100
    is_real = (rating < PLACEHOLDER_RATING_MVA) & (np.abs(rating - UNRATED_TRANSFORMER_MVA) > 1e-9)
    return np.where((usable > 0) & is_real, usable, np.inf)
