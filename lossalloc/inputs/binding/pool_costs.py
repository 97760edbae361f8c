"""The pool's costs: the spec's `pool_costs`, or else the case's. They are read only when a method asks."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.arrays import Bools, Ints, sum_by
from lossalloc.errors import NotApplicableError, name_some
from lossalloc.grid.network import Network
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.conversion.labels import index_texts
from lossalloc.inputs.spec.model import PoolCost
from lossalloc.market.pool_costs import PoolCosts

GENERATOR_KINDS = ("ext_grid", "gen", "sgen")
Tables = Mapping[str, pd.DataFrame]


def bind_pool_costs(binder: Binder, net: Any) -> Callable[[Network], PoolCosts]:
    tables = {key: net[key] for key in (*GENERATOR_KINDS, "poly_cost", "pwl_cost")}
    entries = binder.spec.pool_costs
    buses = [binder.bus(entry.bus, "pool_costs", row, "bus") for row, entry in enumerate(entries)]
    return partial(_from_spec, tables, entries, buses) if entries else partial(_from_case, tables)


def _from_spec(tables: Tables, entries: Sequence[PoolCost], buses: list[int], network: Network) -> PoolCosts:
    """The entries at a bus stand for all its generators; a lone one without max_mw has their capacity."""
    node, count = network.buses.node[buses], network.node_count
    generators = _generators(tables, network)
    generators = generators[generators["node"].isin(node)]
    at = generators["node"].to_numpy()
    capacity = sum_by(at, generators["max_mw"].to_numpy(), count)
    capacity[(np.bincount(at, minlength=count) == 0) | (np.bincount(node, minlength=count) > 1)] = np.inf
    a, b, least, most = np.array([(e.a, e.b, e.min_mw, e.max_mw) for e in entries], float).T
    most = np.where(np.isnan(most), np.maximum(capacity[node], least), most)
    return PoolCosts(node, a, b, least, most, generators["element"].to_numpy())


def _from_case(tables: Tables, network: Network) -> PoolCosts:
    generators = _generators(tables, network)
    is_condenser = (generators["min_mw"] == 0) & (generators["max_mw"] == 0)
    generators = generators[generators["controllable"] & ~is_condenser]
    costs = _active_costs(tables["poly_cost"])
    costs = costs[costs.index.isin(generators.index)]
    if faults := list(_faults(generators, costs, _active_costs(tables["pwl_cost"]))):
        raise NotApplicableError(
            *(
                f"{network.name}: {fault}. The pool needs a cost a·P + b·P²/2 with b ≥ 0 for each generator: "
                "correct the case, give pool_costs in the spec, or set the option dispatch=case."
                for fault in faults
            )
        )
    is_priced = generators.index.isin(costs.index)
    units, unpriced = generators[is_priced], generators["label"][~is_priced]
    costs = costs.reindex(units.index)
    note = f"The case has no cost for {name_some(unpriced)}, so the pool keeps the case's output there."
    return PoolCosts(
        node=units["node"].to_numpy(),
        a=costs["a"].to_numpy(),
        b=costs["b"].to_numpy(),
        min_mw=units["min_mw"].to_numpy(),
        max_mw=units["max_mw"].to_numpy(),
        replaced=units["element"].to_numpy(),
        notes=(note,) if len(units) and len(unpriced) else (),
    )


def _faults(generators: pd.DataFrame, costs: pd.DataFrame, curves: pd.DataFrame) -> Iterator[str]:
    def among(rows: pd.Index) -> Bools:
        return generators.index.isin(rows)

    is_number = np.isfinite(costs[["a", "b"]]).all(axis=1)
    is_crossed = generators["min_mw"] > generators["max_mw"]
    for found, fault in [
        (among(curves.index), "the cost of {} is piecewise linear"),
        (among(costs.index[~is_number]), "the cost of {} is not quadratic, or not a number"),
        (among(costs.index[costs["b"] < 0]), "the marginal cost of {} falls with its output"),
        (among(costs.index[costs.index.duplicated()]), "poly_cost has several rows for {}"),
        (among(costs.index) & is_crossed, "min_p_mw of {} is above max_p_mw"),
    ]:
        if found.any():
            yield fault.format(name_some(generators["label"][found]))


def _active_costs(table: pd.DataFrame) -> pd.DataFrame:
    """Indexed by KIND.INDEX."""
    from lossalloc.inputs.conversion.branches import numbers  # imports pandapower

    if "power_type" in table:
        table = table[table["power_type"] != "q"]
    owners = table["et"].to_numpy(object) + "." + index_texts(table.set_index("element"))
    a, half_b = (numbers(table, key) for key in ("cp1_eur_per_mw", "cp2_eur_per_mw2"))
    return pd.DataFrame({"a": a, "b": 2 * half_b}, index=pd.Index(owners, dtype=object))


def _generators(tables: Tables, network: Network) -> pd.DataFrame:
    """The live ones, indexed by KIND.INDEX. What is controllable by default follows pandapower's OPF."""
    from lossalloc.inputs.conversion.branches import numbers  # imports pandapower

    elements, parts = network.elements, []
    for kind in GENERATOR_KINDS:
        chosen: Ints = np.flatnonzero(elements.kind == kind)
        table = tables[kind].set_axis(index_texts(tables[kind])).loc[elements.index[chosen]]
        most = numbers(table, "max_p_mw", np.inf)
        controllable = numbers(table, "controllable", float(kind == "gen")) > 0
        columns = {
            "element": chosen,
            "label": elements.label[chosen],
            "node": elements.node[chosen],
            "min_mw": numbers(table, "min_p_mw", -np.inf if kind == "ext_grid" else 0.0),
            "max_mw": most,
            "controllable": controllable | (kind == "ext_grid"),
        }
        parts.append(pd.DataFrame(columns, index=kind + "." + elements.index[chosen]))
    return pd.concat([part for part in parts if len(part)])
