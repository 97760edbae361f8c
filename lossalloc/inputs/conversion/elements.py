"""The generators, loads and other injections of a net."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from lossalloc.arrays import Complexes, Floats, Ints, Sparse, fractions, selection, sum_by
from lossalloc.grid.network import DEAD, Elements
from lossalloc.inputs.conversion.branches import bus_rows, numbers
from lossalloc.inputs.conversion.checks import in_service
from lossalloc.inputs.conversion.labels import column_texts, index_texts, unique_or
from lossalloc.inputs.conversion.matrices import Matrices

DEMAND_KINDS = ("sgen", "asymmetric_sgen", "storage", "load", "asymmetric_load", "motor", "ward", "xward")


def build_elements(net: Any, matrices: Matrices, reactive_limits: bool) -> tuple[Elements, Floats]:
    """The elements, and the weight that the case gives each in a distributed slack."""
    rows = pd.concat(
        [*_generators(net, matrices), *_demand(net, matrices, reactive_limits), _shunts(net, matrices)],
        ignore_index=True,
    )
    kind, name, bus = rows["kind"].to_numpy(), rows["name"].to_numpy(), rows["bus"].to_numpy()
    node, count = matrices.bus_node[bus], len(matrices.base_kv)
    end = rows["end"].to_numpy()
    is_slack, weight = rows["is_slack"].to_numpy(), rows["weight"].to_numpy()
    weighted = sum_by(node, weight * is_slack, count)[node] > 0
    owner = rows["owner"].to_numpy()
    index = rows["index"].to_numpy()
    named = np.where(name == "", "", kind + "." + name + end)
    elements = Elements(
        label=unique_or(
            named, np.where(name == "", kind + "." + index + end, named + " (index " + index + ")")
        ),
        kind=kind,
        index=index,
        name=name,
        owner=np.where(owner == "", column_texts(net.bus, "owner")[bus], owner),
        bus=bus,
        node=node,
        setpoint_mva=rows["power"].to_numpy(complex),
        holds_voltage=np.isin(kind, ["ext_grid", "gen", "dcline"]),
        current_part=matrices.voltage_dependence[0, node] * np.isin(kind, DEMAND_KINDS),
        impedance_part=matrices.voltage_dependence[1, node] * np.isin(kind, DEMAND_KINDS),
        slack_weight=fractions(node, is_slack * np.where(weighted, weight, 1.0), count),
        admittance=_drawn_current(net, matrices, rows, node),
    )
    return elements, weight


def scheduled_injection(kind: str, table: pd.DataFrame) -> Complexes:
    """The power that each row of one of the DEMAND_KINDS feeds in at 1 pu."""
    if kind == "motor":
        active = numbers(table, "pn_mech_mw") * numbers(table, "loading_percent")
        active /= numbers(table, "efficiency_percent")
        power = active + 1j * np.abs(active) * np.sqrt(1 / numbers(table, "cos_phi") ** 2 - 1)
    elif kind.endswith("ward"):
        return -(numbers(table, "ps_mw") + 1j * numbers(table, "qs_mvar"))
    else:
        phases = ("_a", "_b", "_c") if kind.startswith("asymmetric") else ("",)
        power = np.sum([numbers(table, f"p{p}_mw") + 1j * numbers(table, f"q{p}_mvar") for p in phases], 0)
    return power * numbers(table, "scaling") * (1 if kind.endswith("sgen") else -1)


def _rows(net: Any, kind: str, table: pd.DataFrame, bus_column: str = "bus", **columns: Any) -> pd.DataFrame:
    defaults = {"power": 0j, "conductance": 0.0, "is_slack": False, "weight": 0.0, "end": ""}
    return pd.DataFrame(
        {
            "kind": np.full(len(table), kind, object),
            "index": index_texts(table),
            "name": column_texts(table, "name"),
            "owner": column_texts(table, "owner"),
            "bus": bus_rows(net, table, bus_column),
            **(defaults | columns),
        }
    )


def _live(net: Any, kind: str, matrices: Matrices) -> pd.DataFrame:
    table = in_service(net[kind])
    return table[matrices.bus_node[bus_rows(net, table)] != DEAD]


def _generators(net: Any, matrices: Matrices) -> Iterator[pd.DataFrame]:
    generators = matrices.generators
    for kind in ("ext_grid", "gen"):
        chosen = generators.kind == kind
        table = net[kind].iloc[generators.row[chosen]]
        yield _rows(
            net,
            kind,
            table,
            power=generators.p_mw[chosen] + 0j,
            is_slack=numbers(table, "slack", 0) > 0 if kind == "gen" else True,
            weight=numbers(table, "slack_weight", 0),
        )
    for parity, end in ((1, "from"), (0, "to")):
        if (chosen := (generators.kind == "dcline") & (generators.row % 2 == parity)).any():
            table = net.dcline.iloc[generators.row[chosen] // 2]
            yield _rows(net, "dcline", table, f"{end}_bus", power=generators.p_mw[chosen] + 0j, end=f" {end}")


def _demand(net: Any, matrices: Matrices, reactive_limits: bool) -> Iterator[pd.DataFrame]:
    clipped = {"q_mvar": reactive_limits, "p_mw": net.user_pf_options.get("enforce_p_lims", False)}
    for kind in (kind for kind in DEMAND_KINDS if len(net[kind])):
        table = _live(net, kind, matrices)
        for column in (column for column, wanted in clipped.items() if wanted and kind == "sgen"):
            limits = numbers(table, f"min_{column}", -np.inf), numbers(table, f"max_{column}", np.inf)
            table = table.assign(**{column: np.clip(numbers(table, column), *limits)})
        conductance = numbers(table, "pz_mw") if kind.endswith("ward") else 0.0
        yield _rows(net, kind, table, power=scheduled_injection(kind, table), conductance=conductance)


def _shunts(net: Any, matrices: Matrices) -> pd.DataFrame:
    """The shunts that draw active power. Steps and their tables are left to pandapower's node totals."""
    table, count = _live(net, "shunt", matrices), len(matrices.base_kv)
    node = matrices.bus_node[bus_rows(net, table)]
    total = matrices.shunt_mva.real.copy()
    for wards in (_live(net, kind, matrices) for kind in ("ward", "xward") if len(net[kind])):
        total -= sum_by(matrices.bus_node[bus_rows(net, wards)], numbers(wards, "pz_mw"), count)
    rated_kv = numbers(table, "vn_kv")
    step_up = np.where(np.isnan(rated_kv), 1, matrices.base_kv[node] / rated_kv) ** 2
    nominal = numbers(table, "p_mw") * numbers(table, "step") * step_up
    tabled = fractions(node, numbers(table, "step_dependency_table", 0), count)
    plain = np.where(tabled > 0, 0, nominal)
    conductance = plain + tabled * (total - sum_by(node, plain, count))[node]
    return _rows(net, "shunt", table, conductance=conductance)[np.abs(conductance) > 1e-12]


def _drawn_current(net: Any, matrices: Matrices, rows: pd.DataFrame, node: Ints) -> Sparse:
    count, branches = len(matrices.base_kv), matrices.branches
    drawn = selection(node, count, rows["conductance"].to_numpy() / net.sn_mva + 0j)
    if (inner := branches.kind == "xward").any():
        wards = np.flatnonzero(rows["kind"] == "xward")  # in table order, as their inner branches are
        cells = np.tile(wards, 2), np.concatenate([branches.from_node[inner], branches.to_node[inner]])
        drawn = drawn + sp.csr_array((branches.admittances[:2, inner].ravel(), cells), shape=drawn.shape)
    drawn.eliminate_zeros()
    return drawn
