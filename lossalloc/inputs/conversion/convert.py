"""Assemble our Network from a net, and make sure that nothing of the net was dropped."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lossalloc.arrays import Floats, Sparse, Texts, selection, sum_by
from lossalloc.errors import InputError, name_some, refuse
from lossalloc.grid.network import DEAD, Branches, Buses, Elements, Network, Nodes, Settings, Slack
from lossalloc.inputs.cases import Case, quiet_pandapower
from lossalloc.inputs.conversion import checks
from lossalloc.inputs.conversion.branches import build_branches, bus_rows, numbers
from lossalloc.inputs.conversion.elements import build_elements
from lossalloc.inputs.conversion.labels import column_texts
from lossalloc.inputs.conversion.matrices import Matrices, extract

_NUMBER = r"\s*(-?\d+\.?\d*(?:[eE][-+]?\d+)?)\s*"
_POINT = re.compile(rf"\[{_NUMBER},{_NUMBER}[],]")


@dataclass(frozen=True)
class Conversion:
    network: Network
    case_slack_weights: Floats  # by element, for a distributed slack
    notes: tuple[str, ...]


def convert(case: Case, bus_labels: Texts, settings: Settings) -> Conversion:
    net = case.net
    refuse(case.name, checks.faults(net))
    with quiet_pandapower():
        try:
            matrices = extract(net, settings.reactive_limits)
        except Exception as error:  # pandapower reports bad data through errors of every kind
            reason = " ".join(str(error).split()) or type(error).__name__
            refuse(case.name, checks.setpoint_faults(net) if "setpoints" in reason else [])
            raise InputError(
                f"{case.name}: pandapower cannot model this case: {reason.rstrip('.')}. "
                "pandapower.diagnostic() helps to find the cause."
            ) from error
        branches = build_branches(net, matrices)
        elements, weights = build_elements(net, matrices, settings.reactive_limits)
    refuse(case.name, _branch_faults(matrices, branches))

    admittance = _admittance(matrices, net.sn_mva)
    buses = Buses(bus_labels, matrices.bus_node, column_texts(net.bus, "zone"), _positions(net))
    count = len(matrices.base_kv)
    network = Network(
        name=case.name,
        base_mva=float(net.sn_mva),
        buses=buses,
        nodes=_nodes(net, matrices, buses, branches),
        branches=branches,
        elements=elements,
        slack=Slack(
            matrices.reference_node,
            matrices.reference_angle,
            selection(matrices.reference_node, count).T.tocsr(),
        ),
        admittance=admittance,
        settings=settings,
        dc_line_loss_mw=_dc_line_loss(elements),
    )
    refuse(case.name, _dropped_power(network, matrices))
    return Conversion(network, weights, tuple(_notes(net, network)))


def _branch_faults(matrices: Matrices, branches: Branches) -> list[str]:
    unsound = ~np.isfinite(matrices.branches.admittances.sum(axis=0))
    inner = matrices.branches.kind == "xward"
    names = [*branches.label[unsound[~inner]], *(["an xward"] if unsound[inner].any() else [])]
    if not names:
        return []
    return [
        f"{name_some(names)}: the impedance is zero or not a number. Correct the data; "
        "a closed bus-bus switch joins two buses without impedance."
    ]


def _admittance(matrices: Matrices, base_mva: float) -> Sparse:
    rows, diagonal = matrices.branches, np.arange(len(matrices.base_kv))
    near = np.concatenate([rows.from_node, rows.from_node, rows.to_node, rows.to_node, diagonal])
    far = np.concatenate([rows.from_node, rows.to_node, rows.from_node, rows.to_node, diagonal])
    values = np.concatenate([rows.admittances.ravel(), matrices.shunt_mva / base_mva])
    return sp.csr_array((values, (near, far)), shape=(len(diagonal), len(diagonal)))


def _nodes(net: Any, matrices: Matrices, buses: Buses, branches: Branches) -> Nodes:
    count, generators, rows = len(matrices.base_kv), matrices.generators, matrices.branches
    live = np.flatnonzero(buses.node != DEAD)[::-1]  # reversed, so that a node takes its first bus's name
    label = np.full(count, "inside an xward", object)
    label[branches.from_node] = label[branches.to_node] = "inside " + branches.label
    label[buses.node[live]] = buses.label[live]

    setpoint = np.full(count, np.nan)
    setpoint[generators.node] = generators.voltage
    q_min = sum_by(generators.node, generators.q_min_mvar, count)
    q_max = sum_by(generators.node, generators.q_max_mvar, count)
    q_min[matrices.reference_node], q_max[matrices.reference_node] = -np.inf, np.inf

    stored = np.full(count, np.nan, complex)
    if "res_bus" in net and len(net.res_bus) and net.res_bus.index.is_unique:
        results = net.res_bus.reindex(net.bus.index)
        voltage = numbers(results, "vm_pu") * np.exp(1j * np.radians(numbers(results, "va_degree")))
        stored[buses.node[live]] = np.where(voltage == 0, np.nan, voltage)[live]

    links = sp.csr_array((np.ones(len(rows.kind)), (rows.from_node, rows.to_node)), shape=(count, count))
    return Nodes(
        label=label,
        island=connected_components(links, directed=False)[1].astype(np.int64),
        base_kv=matrices.base_kv,
        shunt_susceptance=matrices.shunt_mva.imag / net.sn_mva,
        voltage_setpoint=setpoint,
        regulated_node=np.arange(count),
        reactive_share=np.ones(count),
        q_min_mvar=q_min,
        q_max_mvar=q_max,
        stored_voltage=stored,
    )


def _positions(net: Any) -> Floats:
    points = (_POINT.search(geo) if isinstance(geo, str) else None for geo in net.bus.get("geo", []))
    found = [point.groups() if point else (np.nan, np.nan) for point in points]
    return np.array(found, float) if found else np.full((len(net.bus), 2), np.nan)


def _dc_line_loss(elements: Elements) -> float:
    ends = elements.kind == "dcline"
    _, line, live_ends = np.unique(elements.index[ends], return_inverse=True, return_counts=True)
    return 0.0 - float(elements.setpoint_mva[ends].real[live_ends[line] == 2].sum())


def _dropped_power(network: Network, matrices: Matrices) -> list[str]:
    """Our elements must add up, node by node, to what pandapower put into its matrices."""
    elements, count = network.elements, network.node_count
    following = ~elements.holds_voltage
    demand = -sum_by(elements.node[following], elements.setpoint_mva[following], count)
    drawn = sum_by(elements.node, elements.admittance.sum(axis=1).real, count)
    shunt = (network.admittance - network.branch_admittance).sum(axis=1).real
    gap = np.abs(demand - matrices.demand_mva) + np.abs(drawn - shunt) * network.base_mva
    # pandapower sums by differences of one running total, whose rounding grows with the grid.
    tolerance = 1e-6 + 1e-12 * (np.abs(demand).sum() + abs(network.admittance).max() * network.base_mva)
    # Its demand is NaN where an element out of service has no number; ours is right then.
    unexplained = (gap > tolerance) | ~np.isfinite(matrices.shunt_mva) | ~np.isfinite(demand)
    if not unexplained.any():
        return []
    return [
        f"lossalloc cannot account for the power at bus {name_some(network.nodes.label[unexplained])}. "
        "Look there for missing numbers, also in elements out of service, and for capability curves."
    ]


def _notes(net: Any, network: Network) -> Iterator[str]:
    dead = (network.buses.node == DEAD) & net.bus["in_service"].to_numpy(bool)
    if dead.any():
        loads = checks.in_service(net.load)
        unserved = (numbers(loads, "p_mw") * numbers(loads, "scaling"))[dead[bus_rows(net, loads)]].sum()
        yield (
            f"No slack feeds bus {name_some(network.buses.label[dead])}: "
            f"left out, with {unserved:g} MW of load."
        )
    if "controller" in net and len(checks.in_service(net.controller)):
        yield "The case's controllers are not run: taps and set-points stay as saved."
    ends = network.elements.kind == "dcline"
    lines, live_ends = np.unique(network.elements.index[ends], return_counts=True)
    if (live_ends == 1).any():
        yield f"One end of dcline {name_some(lines[live_ends == 1])} is dead; the other keeps its power."
