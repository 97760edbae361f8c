"""pandapower's own model of a net. This is the only module that touches its private parts.

Its conversion is used as it stands, so that every element means what it means to `runpp`. The tests
hold our solution against pandapower's public result tables.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapower import auxiliary, build_branch
from pandapower.auxiliary import _add_auxiliary_elements, _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeYbus import branch_vectors

from lossalloc.arrays import Complexes, Floats, Ints, Texts, texts
from lossalloc.grid.network import DEAD

# The settings stored in a net that shape its model rather than its solution.
MODEL_OPTIONS = {
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "delta_q": 0,
    "enforce_p_lims": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2,
    "trafo3w_losses": "hv",
    "trafo_model": "t",
    "voltage_depend_loads": True,
}
WINDINGS = ("hv", "mv", "lv")
UNLIMITED_MVAR = 1e9


@dataclass(frozen=True)
class BranchRows:
    """The live branches. `row` is the position in the table `kind`; `winding` counts hv, mv, lv."""

    kind: Texts
    row: Ints
    winding: Ints
    from_node: Ints
    to_node: Ints
    impedance: Complexes
    tap: Complexes
    admittances: Complexes  # (4, branches): ff, ft, tf, tt


@dataclass(frozen=True)
class GeneratorRows:
    """What holds a voltage: external grids, generators, the ends of DC lines and extended wards."""

    kind: Texts
    row: Ints  # for "dcline", twice the position, plus 1 at the from end
    node: Ints
    p_mw: Floats
    voltage: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats


@dataclass(frozen=True)
class Matrices:
    bus_node: Ints  # for each row of net.bus
    base_kv: Floats
    demand_mva: Complexes
    shunt_mva: Complexes  # G + jB at 1 pu
    voltage_dependence: Complexes
    reference_node: Ints
    reference_angle: Floats
    branches: BranchRows
    generators: GeneratorRows


def extract(net: Any, reactive_limits: bool) -> Matrices:
    case_gens = len(net.gen)
    net = copy.copy(net)
    net.gen = net.gen.copy()  # each DC line appends two generators
    stored = {name: net.user_pf_options.get(name, default) for name, default in MODEL_OPTIONS.items()}
    _init_runpp_options(
        net,
        algorithm="nr",
        init="flat",
        max_iteration=1,
        tolerance_mva=1.0,
        trafo_loading="current",
        enforce_q_lims=reactive_limits,
        check_connectivity=True,
        numba=False,
        lightsim2grid=False,
        **stored,
    )
    _add_auxiliary_elements(net)
    net._pd2ppc_lookups = {name: np.array([], np.int64) for name in ("bus", "bus_dc", "ext_grid", "gen")}
    with _without_compilation():
        _, model = _pd2ppc(net)

    bus = model["bus"]
    node = net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]
    references = np.flatnonzero(bus[:, idx_bus.BUS_TYPE] == idx_bus.REF)
    return Matrices(
        bus_node=np.where(node < len(bus), node, DEAD),
        base_kv=bus[:, idx_bus.BASE_KV].copy(),
        demand_mva=bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD],
        shunt_mva=bus[:, idx_bus.GS] + 1j * bus[:, idx_bus.BS],
        voltage_dependence=(
            bus[:, [idx_bus.CID_P, idx_bus.CZD_P]] + 1j * bus[:, [idx_bus.CID_Q, idx_bus.CZD_Q]]
        ).T,
        reference_node=references,
        reference_angle=np.radians(bus[references, idx_bus.VA]),
        branches=_branch_rows(net, model),
        generators=_generator_rows(net, model, case_gens),
    )


@contextmanager
def _without_compilation() -> Iterator[None]:
    """Even with numba=False, pandapower compiles three small loops. They take less time as plain Python."""
    places = [
        (auxiliary, "set_elements_oos"),
        (auxiliary, "set_isolated_buses_oos"),
        (build_branch, "get_values"),
    ]
    compiled = [getattr(module, name) for module, name in places]
    try:
        for (module, name), function in zip(places, compiled, strict=True):
            setattr(module, name, getattr(function, "py_func", function))
        yield
    finally:
        for (module, name), function in zip(places, compiled, strict=True):
            setattr(module, name, function)


def _branch_rows(net: Any, model: dict[str, Any]) -> BranchRows:
    live, branch = model["internal"]["branch_is"], model["branch"]
    kind, row, winding = np.empty(len(live), object), np.zeros(len(live), int), np.zeros(len(live), int)
    for name, (first, end) in net._pd2ppc_lookups["branch"].items():
        kind[first:end] = name
        if name == "switch":
            row[first:end] = np.flatnonzero(net._impedance_bb_switches)
        else:
            winding[first:end], row[first:end] = np.divmod(np.arange(end - first), len(net[name]))
    impedance = branch[:, idx_brch.BR_R] + 1j * branch[:, idx_brch.BR_X]
    # Branches that the caller will refuse by name must not stop the arithmetic here.
    sound = np.isfinite(branch[:, [idx_brch.BR_R, idx_brch.BR_X, idx_brch.BR_B, idx_brch.TAP]]).all(axis=1)
    sound &= impedance != 0
    admittances = np.full((4, len(branch)), np.nan, complex)
    y_tt, y_ff, y_ft, y_tf = branch_vectors(branch[sound], int(sound.sum()))
    admittances[:, sound] = y_ff, y_ft, y_tf, y_tt
    ratio = np.where(branch[:, idx_brch.TAP] == 0, 1, branch[:, idx_brch.TAP])
    return BranchRows(
        kind=kind[live],
        row=row[live],
        winding=winding[live],
        from_node=branch[:, idx_brch.F_BUS].astype(np.int64),
        to_node=branch[:, idx_brch.T_BUS].astype(np.int64),
        impedance=impedance,
        tap=ratio * np.exp(1j * np.radians(branch[:, idx_brch.SHIFT])),
        admittances=admittances,
    )


def _generator_rows(net: Any, model: dict[str, Any], case_gens: int) -> GeneratorRows:
    rows = {name: np.flatnonzero(net._is_elements[name]) for name in net._gen_order}
    live, gen = model["internal"]["gen_is"], model["gen"]
    kind = texts(name for name, members in rows.items() for _ in members)[live]
    row = np.concatenate(list(rows.values()))[live]
    hidden = (kind == "gen") & (row >= case_gens)
    kind[hidden], row[hidden] = "dcline", row[hidden] - case_gens
    q_min, q_max = gen[:, idx_gen.QMIN], gen[:, idx_gen.QMAX]
    return GeneratorRows(
        kind=kind,
        row=row,
        node=gen[:, idx_gen.GEN_BUS].astype(np.int64),
        p_mw=gen[:, idx_gen.PG].copy(),
        voltage=gen[:, idx_gen.VG].copy(),
        q_min_mvar=np.where(q_min > -UNLIMITED_MVAR, q_min, -np.inf),
        q_max_mvar=np.where(q_max < UNLIMITED_MVAR, q_max, np.inf),
    )
