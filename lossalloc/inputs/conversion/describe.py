"""The description of a whole net."""

import re
from typing import Any

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, Ints
from lossalloc.errors import InputError, LossallocError, refuse
from lossalloc.grid.description import NONE, BranchTable, BusTable, Defaults, Grid, SwitchTable, Wording
from lossalloc.inputs.conversion import checks
from lossalloc.inputs.conversion.branches import describe_impedances, describe_lines, describe_lossy_switches
from lossalloc.inputs.conversion.cells import bus_rows, column_texts, flags, identity, index_texts, numbers
from lossalloc.inputs.conversion.elements import describe_elements
from lossalloc.inputs.conversion.private import node_base_kv
from lossalloc.inputs.conversion.transformers import describe_transformers
from lossalloc.inputs.conversion.unit_tables import capabilities, costs, dc_lines, shunt_steps

WORDING = Wording(
    format="pandapower",
    index="pandapower index",
    add_slack="Add an ext_grid",
    join_buses="a closed bus-bus switch joins two buses without impedance",
)
_NUMBER = r"\s*(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*"
_POINT = re.compile(rf"\[{_NUMBER},{_NUMBER}[],]")


def describe_net(net: Any, name: str) -> tuple[Grid, list[str]]:
    """The grid of a net, and notes on what it leaves out."""
    try:
        refuse(name, checks.faults(net))
        with np.errstate(all="ignore"):  # what is out of service may lack its numbers
            return _described(net)
    except LossallocError:
        raise
    except Exception as error:  # pandapower and pandas report bad data through errors of every kind
        reason = " ".join(str(error).split()) or type(error).__name__
        raise InputError(
            f"{name}: pandapower cannot model this case: {reason.rstrip('.')}. "
            "pandapower.diagnostic() helps to find the cause."
        ) from error


def _described(net: Any) -> tuple[Grid, list[str]]:
    options, base_kv = net.user_pf_options, node_base_kv(net)
    lines = describe_lines(net, base_kv)
    transformers = describe_transformers(net, base_kv, first_branch=len(lines))
    branches = BranchTable.joined(
        lines, transformers.branches, describe_impedances(net), describe_lossy_switches(net, base_kv)
    )
    elements = describe_elements(net, base_kv)
    grid = Grid(
        base_mva=float(net.sn_mva),
        buses=BusTable.joined(_buses(net, base_kv), transformers.star_points),
        branches=_with_stored_flows(net, branches),
        elements=elements,
        switches=_switches(net),
        tap_changers=transformers.tap_changers,
        tap_steps=transformers.tap_steps,
        shunt_steps=shunt_steps(net, elements, base_kv),
        capabilities=capabilities(net, elements),
        costs=costs(net, elements),
        dc_lines=dc_lines(net, elements),
        defaults=Defaults(
            reactive_limits=bool(options.get("enforce_q_lims", False)),
            distributed_slack=bool(options.get("distributed_slack", False)),
            averages_load_parts=True,
            chooses_slack=False,
            refuses_rival_setpoints=True,
            drops_open_branches=bool(options.get("neglect_open_switch_branches", False)),
        ),
        wording=WORDING,
    )
    notes = list(transformers.notes)
    if "controller" in net and len(checks.in_service(net.controller)):
        notes.append("The case's controllers are not run: taps and set-points stay as saved.")
    return grid, notes


def _buses(net: Any, base_kv: Floats) -> BusTable:
    points = (_POINT.search(geo) if isinstance(geo, str) else None for geo in column_texts(net.bus, "geo"))
    x, y = (
        np.array([point.groups() if point else (np.nan, np.nan) for point in points], float).reshape(-1, 2).T
    )
    # pandapower goes through the buses of its loads as a set, and the last of a node overwrites the others.
    loaded = net.bus.index.get_indexer(list(set(net.load["bus"])))
    precedence = np.zeros(len(net.bus), np.int64)
    precedence[loaded] = np.arange(len(loaded))
    return BusTable.of(
        **identity(net.bus),
        base_kv=base_kv,
        zone=column_texts(net.bus, "zone"),
        owner=column_texts(net.bus, "owner"),
        x=x,
        y=y,
        precedence=precedence,
        stored_voltage=_stored_voltage(net),
    )


def _stored_voltage(net: Any) -> Complexes:
    if "res_bus" not in net or not len(net.res_bus) or not net.res_bus.index.is_unique:
        return np.full(len(net.bus), np.nan, complex)
    results = net.res_bus.reindex(net.bus.index)
    return np.exp(1j * np.radians(numbers(results, "va_degree"))) * numbers(results, "vm_pu").astype(complex)


def _with_stored_flows(net: Any, branches: BranchTable) -> BranchTable:
    for kind, ends in (("line", ("from", "to")), ("trafo", ("hv", "lv")), ("impedance", ("from", "to"))):
        results = net.get(f"res_{kind}")
        if results is not None and len(results) and results.index.is_unique:
            results = results.reindex(net[kind].index)
            near, far = (
                numbers(results, f"p_{end}_mw") + 1j * numbers(results, f"q_{end}_mvar") for end in ends
            )
            branches = branches.with_values(branches.kind == kind, stored_from_mva=near, stored_to_mva=far)
    return branches


def _switches(net: Any) -> SwitchTable:
    switch = net.switch[~((net.switch["et"] == "b") & (numbers(net.switch, "z_ohm", 0) > 0))]
    if switch.empty:
        return SwitchTable.empty()
    bus, kind, element = bus_rows(net, switch), switch["et"].to_numpy(object), switch["element"].to_numpy()

    def rows(table: str) -> Ints:
        return net[table].index.get_indexer(element)

    winding = np.zeros(len(switch), np.int64)
    if (is_winding := kind == "t3").any():
        ends = np.array([bus_rows(net, net.trafo3w, f"{side}_bus") for side in ("hv", "mv", "lv")])
        winding[is_winding] = np.argmax(ends[:, rows("trafo3w")[is_winding]] == bus[is_winding], axis=0)
    first_winding = len(net.line) + len(net.trafo)
    branch = [
        rows("line"),
        len(net.line) + rows("trafo"),
        first_winding + winding * len(net.trafo3w) + rows("trafo3w"),
    ]
    return SwitchTable.of(
        index=index_texts(switch),
        name=column_texts(switch, "name"),
        bus=bus,
        other_bus=np.where(kind == "b", rows("bus"), NONE),
        branch=np.select([kind == "l", kind == "t", is_winding], branch, NONE),
        closed=flags(switch, "closed"),
    )
