"""Faults in a net that would otherwise end in a traceback or, worse, in a figure."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.inputs.conversion.cells import describe_rows, numbers

LARGEST_INDEX = 10**8  # pandapower allocates arrays as long as the largest index

NUMBERS_NEEDED = {
    "bus": ["vn_kv"],
    "load": ["p_mw", "q_mvar", "scaling"],
    "sgen": ["p_mw", "q_mvar", "scaling"],
    "storage": ["p_mw", "q_mvar", "scaling"],
    "motor": ["pn_mech_mw", "cos_phi", "efficiency_percent", "loading_percent", "scaling"],
    "asymmetric_load": ["p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar", "scaling"],
    "asymmetric_sgen": ["p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar", "scaling"],
    "gen": ["p_mw", "vm_pu", "scaling"],
    "ext_grid": ["vm_pu", "va_degree"],
    "shunt": ["p_mw", "q_mvar", "step"],
    "ward": ["ps_mw", "qs_mvar", "pz_mw", "qz_mvar"],
    "xward": ["ps_mw", "qs_mvar", "pz_mw", "qz_mvar", "r_ohm", "x_ohm", "vm_pu"],
    "dcline": ["p_mw", "loss_percent", "loss_mw", "vm_from_pu", "vm_to_pu"],
    "line": ["length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "g_us_per_km", "parallel"],
    "trafo": ["sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent"],
    "trafo3w": [f"{name}_{side}_{unit}" for name, unit in [("sn", "mva"), ("vn", "kv"), ("vk", "percent")]
                for side in ("hv", "mv", "lv")],
    "impedance": ["rft_pu", "xft_pu", "rtf_pu", "xtf_pu", "sn_mva"],
    "switch": [],
}  # fmt: skip
MUST_BE_POSITIVE = {"vn_kv", "vm_pu", "vm_from_pu", "vm_to_pu", "parallel", "sn_mva", "efficiency_percent"}
BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
DC_BUS_COLUMNS = ("bus_dc", "from_bus_dc")
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def in_service(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["in_service"].to_numpy(bool)] if "in_service" in table else table


def faults(net: Any) -> list[str]:
    """Every fault found, each naming its elements and the remedy."""
    if unclear := list(_bad_switches(net)):  # the other checks ask what is in service
        return unclear
    found = [*_unmodelled(net), *_bad_indices(net), *_bad_numbers(net)]
    if not (isinstance(net.sn_mva, int | float | np.number) and 0 < net.sn_mva < np.inf):
        found.append(f"the base power sn_mva is {net.sn_mva}. Set it to a positive number.")
    if net.user_pf_options.get("tdpf"):
        found.append("lossalloc cannot model a temperature-dependent power flow. Remove the option tdpf.")
    return found or list(_beyond_range(net))


def _beyond_range(net: Any) -> Iterator[str]:
    for power in "pq" if net.user_pf_options.get("voltage_depend_loads", True) else "":
        columns = f"const_z_{power}_percent", f"const_i_{power}_percent"
        if len(bad := net.load[sum(numbers(net.load, column, 0) for column in columns) > 100]):
            yield f"{describe_rows('load', bad)}: {' and '.join(columns)} add up to over 100. Lower them."
    if len(bad := net.trafo[numbers(net.trafo, "df", 1) <= 0]):
        yield f"{describe_rows('trafo', bad)}: the rating factor df is not positive. Correct it."
    if (model := net.user_pf_options.get("trafo_model", "t")) not in ("t", "pi"):
        yield f"the option trafo_model is '{model}'. Set it to 't' or 'pi'."


def _unmodelled(net: Any) -> Iterator[str]:
    for kind, table in net.items():
        if kind in NUMBERS_NEEDED or kind.startswith(("_", "res_")) or not isinstance(table, pd.DataFrame):
            continue
        connected = any(column in table for column in BUS_COLUMNS + DC_BUS_COLUMNS)
        if connected and "in_service" in table and len(active := in_service(table)):
            yield (
                f"lossalloc cannot model {describe_rows(kind, active)}. Take it out of service, or replace "
                "it by what it does at the operating point: a shunt, an impedance, a generator or a DC line."
            )


def _bad_switches(net: Any) -> Iterator[str]:
    for kind, table in net.items():
        if kind.startswith(("_", "res_")) or not isinstance(table, pd.DataFrame) or table.empty:
            continue
        for column in table.columns.intersection(["in_service", "closed", "slack"]):
            if table[column].dtype != bool and len(bad := table[~table[column].isin([True, False, 0, 1])]):
                yield f"{describe_rows(kind, bad)}: {column} is neither true nor false. Correct it."


def _bad_indices(net: Any) -> Iterator[str]:
    for kind in NUMBERS_NEEDED:
        table = net[kind]
        if table.empty:
            continue
        if not table.index.is_unique:
            yield f"{describe_rows(kind, table[table.index.duplicated()])} repeats an index. Renumber it."
        elif kind in ("bus", "gen", "ext_grid") and not (
            pd.api.types.is_integer_dtype(table.index)
            and 0 <= table.index.min() <= table.index.max() <= LARGEST_INDEX
        ):
            yield f"the indices of the table {kind} must lie from 0 to {LARGEST_INDEX:,}. Renumber them."
        for column in (column for column in BUS_COLUMNS if column in table):
            if len(stray := table[~table[column].isin(net.bus.index)]):
                yield f"{describe_rows(kind, stray)}: {column} is not a bus of the case. Correct or drop it."
    for code, kind in SWITCHED_TABLES.items() if len(net.switch) else ():
        if len(stray := net.switch[(net.switch.et == code) & ~net.switch.element.isin(net[kind].index)]):
            yield f"{describe_rows('switch', stray)}: its {kind} is not in the case. Correct or drop it."


def _bad_numbers(net: Any) -> Iterator[str]:
    for kind, columns in NUMBERS_NEEDED.items():
        table = in_service(net[kind]) if len(net[kind]) else net[kind]
        for column in columns if len(table) else ():
            if column not in table:
                yield f"the table {kind} has no column {column}. Add it."
                continue
            values = pd.to_numeric(table[column], errors="coerce").to_numpy(float, na_value=np.nan)
            positive = column in MUST_BE_POSITIVE
            if (bad := ~np.isfinite(values) | (positive & (values <= 0))).any():
                wanted = "a positive number" if positive else "a number"
                yield f"{describe_rows(kind, table[bad])}: {column} is not {wanted}. Give it one."
