"""The generators, loads and other injections of a net."""

from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Complexes, Floats
from lossalloc.grid.description import ElementTable
from lossalloc.inputs.conversion.cells import bus_rows, column_texts, flags, identity, numbers

UNLIMITED_MVAR = 1e9
UNBALANCE = 1e-6  # phases that differ by this part of their sum


def describe_elements(net: Any, base_kv: Floats) -> ElementTable:
    """The rows of a kind stand together in the order of its table. DC lines' from ends come first."""
    parts = []
    for kind, columns_of in _COLUMNS.items():
        table = net[kind]
        for end in (("from", "to") if kind == "dcline" else ("",)) if len(table) else ():
            bus = bus_rows(net, table, f"{end}_bus" if end else "bus")
            columns = _dc_end(net, table, end) if end else columns_of(net, table, kind, base_kv[bus])
            words = {column: column_texts(table, column) for column in ("owner", "profile")}
            parts.append(ElementTable.of(**identity(table), **words, kind=kind, end=end, bus=bus, **columns))
    return ElementTable.joined(*parts)


def _external_grid(net: Any, table: pd.DataFrame, kind: str, base_kv: Floats) -> dict[str, Any]:
    has_angles = net.user_pf_options.get("calculate_voltage_angles", True)
    return {
        **_active_range(table),
        "voltage_setpoint": numbers(table, "vm_pu"),
        "is_slack": True,
        "slack_angle_degree": numbers(table, "va_degree") if has_angles else 0,
        "slack_weight": numbers(table, "slack_weight", 0),
        "is_dispatchable": True,
    }


def _generator(net: Any, table: pd.DataFrame, kind: str, base_kv: Floats) -> dict[str, Any]:
    return {
        **_active_range(table),
        **_reactive_range(table, "q", margin=net.user_pf_options.get("delta_q", 0)),
        "power_mva": numbers(table, "p_mw"),
        "scaling": numbers(table, "scaling"),
        "clips_p": bool(net.user_pf_options.get("enforce_p_lims", False)),
        "voltage_setpoint": numbers(table, "vm_pu", 0),  # so that one without it cannot come into service
        "is_slack": flags(table, "slack"),
        "slack_weight": numbers(table, "slack_weight", 0),
        "is_dispatchable": flags(table, "controllable", default=True),  # the defaults are those of its OPF
    }


def _static_generator(net: Any, table: pd.DataFrame, kind: str, base_kv: Floats) -> dict[str, Any]:
    return {
        **_active_range(table),
        **_reactive_range(table, "q"),
        "power_mva": _power(table, "p", "q"),
        "scaling": numbers(table, "scaling"),
        "clips_p": bool(net.user_pf_options.get("enforce_p_lims", False)),
        "clips_q": True,
        "is_dispatchable": flags(table, "controllable"),
    }


def _load(net: Any, table: pd.DataFrame, kind: str, base_kv: Floats) -> dict[str, Any]:
    columns = {"power_mva": -_power(table, "p", "q"), "scaling": numbers(table, "scaling")}
    if kind == "load" and net.user_pf_options.get("voltage_depend_loads", True):
        for part, letter in (("current_part", "i"), ("impedance_part", "z")):
            active, reactive = (numbers(table, f"const_{letter}_{power}_percent", 0) / 100 for power in "pq")
            columns[part] = active + 1j * reactive
    return columns


def _three_phases(net: Any, table: pd.DataFrame, kind: str, base_kv: Floats) -> dict[str, Any]:
    phases = np.array([_power(table, f"p_{phase}", f"q_{phase}") for phase in "abc"])
    return {
        "power_mva": phases.sum(axis=0) * (1 if kind.endswith("sgen") else -1),
        "scaling": numbers(table, "scaling"),
        "is_unbalanced": np.abs(phases - phases[0]).max(axis=0) > UNBALANCE * np.abs(phases).sum(axis=0),
    }


def _motor(net: Any, table: pd.DataFrame, kind: str, base_kv: Floats) -> dict[str, Any]:
    active = (
        numbers(table, "pn_mech_mw")
        * numbers(table, "loading_percent")
        / numbers(table, "efficiency_percent")
    )
    reactive = np.abs(active) * np.sqrt(1 / numbers(table, "cos_phi") ** 2 - 1)
    return {"power_mva": -(active + 1j * reactive), "scaling": numbers(table, "scaling")}


def _ward(net: Any, table: pd.DataFrame, kind: str, base_kv: Floats) -> dict[str, Any]:
    columns: dict[str, Any] = {
        "power_mva": -_power(table, "ps", "qs"),
        "shunt_mva": -_power(table, "pz", "qz"),
    }
    if kind == "xward":
        impedance = (numbers(table, "r_ohm") + 1j * numbers(table, "x_ohm")) * net.sn_mva / base_kv**2
        columns["source_impedance"] = np.where(impedance == 0, np.nan, impedance)
        columns["voltage_setpoint"] = numbers(table, "vm_pu")
        columns["slack_weight"] = numbers(table, "slack_weight", 0)
    return columns


def _shunt(net: Any, table: pd.DataFrame, kind: str, base_kv: Floats) -> dict[str, Any]:
    return {"shunt_mva": shunt_step_mva(net, table, table, base_kv), "step": numbers(table, "step")}


def shunt_step_mva(net: Any, shunts: pd.DataFrame, powers: pd.DataFrame, base_kv: Floats) -> Complexes:
    """What the `powers`, drawn at the rated voltage of `shunts`, feed in at 1 pu."""
    rated_kv = numbers(shunts, "vn_kv")
    rated_kv = np.where(np.isnan(rated_kv), numbers(net.bus, "vn_kv")[bus_rows(net, shunts)], rated_kv)
    return -_power(powers, "p", "q") * (base_kv / rated_kv) ** 2


def _dc_end(net: Any, table: pd.DataFrame, end: str) -> dict[str, Any]:
    flow = numbers(table, "p_mw")
    delivered = np.abs(flow) * (1 - numbers(table, "loss_percent") / 100) - numbers(table, "loss_mw")
    most = numbers(table, "max_p_mw", np.inf)
    is_sending = (flow > 0) == (end == "from")
    return {
        **_reactive_range(table, f"q_{end}", margin=net.user_pf_options.get("delta_q", 0)),
        "power_mva": np.where(is_sending, -np.abs(flow), delivered),
        "min_p_mw": -most,
        "max_p_mw": most,
        "clips_p": bool(net.user_pf_options.get("enforce_p_lims", False)),
        "voltage_setpoint": numbers(table, f"vm_{end}_pu", 0),
    }


def _power(table: pd.DataFrame, active: str, reactive: str) -> Complexes:
    power = numbers(table, f"{active}_mw").astype(complex)
    power.imag = numbers(table, f"{reactive}_mvar")  # apart, so that a missing Q leaves P as it is
    return power


def _active_range(table: pd.DataFrame) -> dict[str, Floats]:
    return {"min_p_mw": numbers(table, "min_p_mw", -np.inf), "max_p_mw": numbers(table, "max_p_mw", np.inf)}


def _reactive_range(table: pd.DataFrame, name: str, margin: float = 0.0) -> dict[str, Floats]:
    least, most = numbers(table, f"min_{name}_mvar") - margin, numbers(table, f"max_{name}_mvar") + margin
    return {
        "min_q_mvar": np.where(least > -UNLIMITED_MVAR, least, -np.inf),
        "max_q_mvar": np.where(most < UNLIMITED_MVAR, most, np.inf),
    }


_COLUMNS: dict[str, Any] = {
    "ext_grid": _external_grid,
    "gen": _generator,
    "dcline": None,  # see _dc_end
    "sgen": _static_generator,
    "asymmetric_sgen": _three_phases,
    "storage": _load,
    "load": _load,
    "asymmetric_load": _three_phases,
    "motor": _motor,
    "ward": _ward,
    "xward": _ward,
    "shunt": _shunt,
}
