"""A MATPOWER case as a grid, with the same admittances and the same bus types."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Texts, texts
from lossalloc.errors import name_some
from lossalloc.grid.description import BranchTable, BusTable, DcLineTable, ElementTable, Grid, Wording
from lossalloc.inputs.cases.matpower_costs import cost_table
from lossalloc.inputs.cases.matpower_tables import ISOLATED, PQ, PV, REFERENCE, Matrix, Tables, checked_tables

UNSTATED_KV = 100.0  # per-unit results do not depend on it
PLACEHOLDER_RATING_MVA = 9900.0
WORDING = Wording(
    format="MATPOWER",
    index="index, counted from 0",
    add_slack="Give a generator's bus the type 3",
    join_buses="give the branch a small x, or merge its buses",
)


def matpower_grid(mpc: Mapping[str, Any], name: str) -> tuple[Grid, list[str]]:
    """The grid and its notes, from the fields of a case."""
    tables = checked_tables(mpc, name)
    buses, set_points = _buses(tables.bus), _voltage_set_points(tables)
    is_reference, notes = _reference_buses(tables)
    branches = _branches(tables.branch, buses.base_kv)
    # The generators come first, so their rows are those of gen and gencost.
    generators = _generators(tables, set_points, is_reference)
    terminals, dc_lines = _dc_lines(tables.dcline, set_points, first_row=len(generators))
    costs, cost_notes = cost_table(tables.gencost, len(generators))
    grid = Grid(
        base_mva=tables.base_mva,
        buses=buses,
        branches=branches,
        elements=ElementTable.joined(generators, terminals, *_demand(tables.bus, buses.name)),
        costs=costs,
        dc_lines=dc_lines,
        wording=WORDING,
    )
    return grid, [*tables.notes, *notes, *cost_notes, *_dc_line_notes(tables.dcline, buses.name)]


def _whole_numbers(column: Floats) -> Texts:
    return texts(str(int(number)) if number % 1 == 0 else "" for number in column.tolist())


def _limits(matrix: Matrix, least: str, most: str) -> tuple[Floats, Floats]:
    lower, upper = matrix[least], matrix[most]
    return np.where(np.isfinite(lower), lower, -np.inf), np.where(np.isfinite(upper), upper, np.inf)


def _buses(bus: Matrix) -> BusTable:
    has_areas = len(np.unique(bus["area"][~np.isnan(bus["area"])])) > 1
    return BusTable.of(
        name=_whole_numbers(bus["number"]),
        base_kv=np.where(bus["base_kv"] == 0, UNSTATED_KV, bus["base_kv"]),
        zone=_whole_numbers(bus["area" if has_areas else "zone"]),
        in_service=bus["type"] != ISOLATED,
        stored_voltage=bus["vm"] * np.exp(1j * np.radians(bus["va"])),
    )


def _demand(bus: Matrix, numbers: Texts) -> tuple[ElementTable, ElementTable]:
    load, shunt = -(bus["pd"] + 1j * bus["qd"]), -bus["gs"] + 1j * bus["bs"]
    loaded, shunted = np.flatnonzero(load), np.flatnonzero(shunt)
    return (
        ElementTable.of(kind="load", bus=loaded, name="L" + numbers[loaded], power_mva=load[loaded]),
        ElementTable.of(kind="shunt", bus=shunted, shunt_mva=shunt[shunted]),
    )


def _branches(branch: Matrix, base_kv: Floats) -> BranchTable:
    ratio, rate = np.where(branch["ratio"] == 0, 1, branch["ratio"]), branch["rate_a"]
    is_line = (ratio == 1) & (branch["angle"] == 0) & (base_kv[branch["fbus"]] == base_kv[branch["tbus"]])
    charging = branch["b"] / 2
    flows = np.array([branch["pf"], branch["qf"], branch["pt"], branch["qt"]])
    pf, qf, pt, qt = np.where(np.isfinite(flows) & flows.any(axis=0), flows, np.nan)
    return BranchTable.of(
        kind=np.where(is_line, "line", "trafo"),
        name=branch["name"],
        from_bus=branch["fbus"],
        to_bus=branch["tbus"],
        in_service=branch["on"],
        impedance=branch["r"] + 1j * branch["x"],
        from_ratio=ratio * np.exp(1j * np.radians(branch["angle"])),
        from_shunt=1j * charging * is_line,
        to_shunt=1j * charging * is_line,
        # As in a pandapower net of the same case, so that methods on branch currents agree between the two.
        from_bus_susceptance=charging / ratio**2 * ~is_line,
        to_bus_susceptance=charging * ~is_line,
        rating_mva=np.where((rate > 0) & (rate < PLACEHOLDER_RATING_MVA), rate, np.inf),
        stored_from_mva=pf + 1j * qf,
        stored_to_mva=pt + 1j * qt,
    )


def _voltage_set_points(tables: Tables) -> Floats:
    """By bus, or NaN. Of several generators the last counts; a DC terminal counts where there is none."""
    gen, dcline = tables.gen, tables.dcline
    holds = gen["on"] & (tables.bus["type"][gen["bus"]] != PQ)
    set_points = np.full(len(tables.bus["type"]), np.nan)
    set_points[dcline["fbus"][dcline["on"]]] = dcline["vf"][dcline["on"]]
    set_points[dcline["tbus"][dcline["on"]]] = dcline["vt"][dcline["on"]]
    set_points[gen["bus"][holds]] = gen["vg"][holds]
    return set_points


def _reference_buses(tables: Tables) -> tuple[Bools, list[str]]:
    bus, gen = tables.bus, tables.gen
    rows = np.arange(len(bus["type"]))
    is_supplied = np.isin(rows, gen["bus"][gen["on"]])
    if (is_reference := is_supplied & (bus["type"] == REFERENCE)).any():
        return is_reference, []
    first = np.argmax(is_supplied & (bus["type"] == PV))
    return rows == first, [
        f"No reference bus has a generator in service; as in MATPOWER, the first PV bus, "
        f"{bus['number'][first]:.0f}, is the slack."
    ]


def _generators(tables: Tables, set_points: Floats, is_reference: Bools) -> ElementTable:
    gen, bus = tables.gen, tables.gen["bus"]
    is_fixed = (tables.bus["type"][bus] == PQ) & np.isnan(set_points[bus])
    at_reference = np.flatnonzero(gen["on"] & is_reference[bus])
    is_slack = np.zeros(len(bus), bool)
    is_slack[at_reference[np.unique(bus[at_reference], return_index=True)[1]]] = True
    (min_p, max_p), (min_q, max_q) = _limits(gen, "pmin", "pmax"), _limits(gen, "qmin", "qmax")
    return ElementTable.of(
        kind=np.select([is_slack, is_fixed], ["ext_grid", "sgen"], "gen"),
        name=gen["name"],
        bus=bus,
        in_service=gen["on"],
        power_mva=gen["pg"] * ~is_slack + 1j * gen["qg"] * is_fixed,
        voltage_setpoint=np.select(
            [is_fixed, np.isnan(set_points[bus])], [np.nan, gen["vg"]], set_points[bus]
        ),
        own_voltage_setpoint=np.where(tables.bus["type"][bus] == PQ, np.nan, gen["vg"]),
        min_p_mw=min_p,
        max_p_mw=max_p,
        min_q_mvar=min_q,
        max_q_mvar=max_q,
        clips_q=is_fixed,
        is_slack=is_slack,
        slack_angle_degree=tables.bus["va"][bus] * is_slack,
        slack_weight=is_slack,
        is_dispatchable=~is_fixed,
    )


def _dc_lines(dcline: Matrix, set_points: Floats, first_row: int) -> tuple[ElementTable, DcLineTable]:
    """The from ends, then the to ends, and the lines between them."""
    received = dcline["pf"] - dcline["loss0"] - dcline["loss1"] * dcline["pf"]
    ends = []
    for end, letter, mw in (("from", "f", -dcline["pf"]), ("to", "t", received)):
        bus, (min_q, max_q) = dcline[f"{letter}bus"], _limits(dcline, f"qmin{letter}", f"qmax{letter}")
        terminals = ElementTable.of(
            kind="dcline",
            end=end,
            name=dcline["name"],
            bus=bus,
            in_service=dcline["on"],
            power_mva=mw,
            voltage_setpoint=np.where(np.isnan(set_points[bus]), dcline[f"v{letter}"], set_points[bus]),
            own_voltage_setpoint=dcline[f"v{letter}"],
            min_q_mvar=min_q,
            max_q_mvar=max_q,
        )
        ends.append(terminals)
    rows = first_row + np.arange(len(received))
    return ElementTable.joined(*ends), DcLineTable.of(
        from_element=rows, to_element=rows + len(rows), loss_mw=dcline["loss0"], loss_fraction=dcline["loss1"]
    )


def _dc_line_notes(dcline: Matrix, numbers: Texts) -> list[str]:
    if not dcline["on"].any():
        return []
    ends = name_some((numbers[dcline["fbus"]] + "-" + numbers[dcline["tbus"]])[dcline["on"]])
    return [
        f"DC lines carry their scheduled power and hold their terminals' voltage ({ends}); "
        "MATPOWER's runpf leaves them out unless toggle_dcline is on."
    ]
