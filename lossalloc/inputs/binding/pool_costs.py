"""The pool's costs: the spec's `pool_costs`, or else the case's. They are read only when a method asks."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints, Texts, sum_by
from lossalloc.common.notes import Note
from lossalloc.errors import NotApplicableError, name_some
from lossalloc.grid.description import Grid
from lossalloc.grid.network import DEAD, Network
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.spec.model import PoolCost
from lossalloc.market.pool_costs import PoolCosts

GENERATOR_KINDS = ("ext_grid", "gen", "sgen")


def bind_pool_costs(binder: Binder, grid: Grid) -> Callable[[Network], PoolCosts]:
    entries = binder.spec.pool_costs
    buses = [binder.bus(entry.bus, "pool_costs", row, "bus") for row, entry in enumerate(entries)]
    if not entries:
        return partial(_from_case, grid)
    live = [row for row, bus in enumerate(buses) if binder.network.buses.node[bus] != DEAD]
    return partial(_from_spec, grid, [entries[row] for row in live], [buses[row] for row in live])


def _from_spec(grid: Grid, entries: Sequence[PoolCost], buses: list[int], network: Network) -> PoolCosts:
    """The entries at a bus stand for all its generators; a lone one without max_mw has their capacity."""
    node, count = network.buses.node[buses], network.node_count
    element, row = _generators(grid, network)
    is_replaced = np.isin(network.elements.node[element], node)
    at = network.elements.node[element[is_replaced]]
    capacity = sum_by(at, grid.elements.max_p_mw[row[is_replaced]], count)
    capacity[(np.bincount(at, minlength=count) == 0) | (np.bincount(node, minlength=count) > 1)] = np.inf
    a, b, least, most = np.array([(e.a, e.b, e.min_mw, e.max_mw) for e in entries], float).reshape(-1, 4).T
    most = np.where(np.isnan(most), np.maximum(capacity[node], least), most)
    has_generators = np.isin(buses, grid.elements.bus[np.isin(grid.elements.kind, GENERATOR_KINDS)])
    stopped = network.buses.label[buses][has_generators & ~np.isin(node, at)]
    text = (
        f"The generators at bus {name_some(dict.fromkeys(stopped))} are out of service, but pool_costs still "
        "dispatches that bus, up to the entry's max_mw if it has one."
    )
    notes = (Note("dispatched though off", text),) if len(stopped) else ()
    return PoolCosts(node, a, b, least, most, element[is_replaced], notes)


def _from_case(grid: Grid, network: Network) -> PoolCosts:
    table, costs = grid.elements, grid.costs
    # Only an external grid takes power in without a stated limit.
    least = np.where(np.isinf(table.min_p_mw) & (table.kind != "ext_grid"), 0.0, table.min_p_mw)
    is_condenser = (least == 0) & (table.max_p_mw == 0)
    element, row = _generators(grid, network)
    is_unit = (table.is_dispatchable & ~is_condenser)[row]
    element, row = element[is_unit], row[is_unit]
    label = network.elements.label[element]
    if faults := list(_faults(grid, row, label, least)):
        raise NotApplicableError(
            *(
                f"{network.name}: {fault}. The pool needs a cost a·P + b·P²/2 with b ≥ 0 for each generator: "
                "correct the case, give pool_costs in the spec, or set the option dispatch=case."
                for fault in faults
            )
        )
    cost = np.full(len(table), -1)
    cost[costs.element] = np.arange(len(costs))
    is_priced = cost[row] >= 0
    element, row = element[is_priced], row[is_priced]
    names = name_some(label[~is_priced])
    note = Note("no cost", f"The case has no cost for {names}, so the pool keeps the case's output there.")
    return PoolCosts(
        node=network.elements.node[element],
        a=costs.linear[cost[row]],
        b=2 * costs.quadratic[cost[row]],
        min_mw=least[row],
        max_mw=table.max_p_mw[row],
        replaced=element,
        notes=(note,) if is_priced.any() and not is_priced.all() else (),
    )


def _faults(grid: Grid, rows: Ints, labels: Texts, least_mw: Floats) -> Iterator[str]:
    costs = grid.costs
    is_polynomial = ~costs.is_piecewise

    def among(chosen: Bools) -> Bools:
        return np.isin(rows, costs.element[chosen])

    is_number = np.isfinite(costs.linear) & np.isfinite(costs.quadratic)
    is_repeated = np.bincount(costs.element[is_polynomial], minlength=len(grid.elements)) > 1
    is_crossed = least_mw > grid.elements.max_p_mw
    for found, fault in [
        (among(costs.is_piecewise), "the cost of {} is piecewise linear"),
        (among(is_polynomial & ~is_number), "the cost of {} is not quadratic, or not a number"),
        (among(is_polynomial & (costs.quadratic < 0)), "the marginal cost of {} falls with its output"),
        (is_repeated[rows], "the costs have several rows for {}"),
        (among(is_polynomial) & is_crossed[rows], "the least output of {} is above max_p_mw"),
    ]:
        if found.any():
            yield fault.format(name_some(labels[found]))


def _generators(grid: Grid, network: Network) -> tuple[Ints, Ints]:
    """The live ones: their places among the network's elements, and their rows in the grid."""
    elements = network.elements
    rows = {key: row for row, key in enumerate(zip(grid.elements.kind, grid.elements.index, strict=True))}
    chosen = np.flatnonzero(np.isin(elements.kind, GENERATOR_KINDS))
    keys = zip(elements.kind[chosen], elements.index[chosen], strict=True)
    return chosen, np.array([rows[key] for key in keys], np.int64)
