"""Which buses are one node, and which nodes, branches and elements a slack feeds."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lossalloc.common.arrays import Bools, Floats, Ints, Texts
from lossalloc.grid.description import NONE, Grid
from lossalloc.grid.description.branches import BRANCH_KINDS, WINDINGS
from lossalloc.grid.description.elements import ELEMENT_KINDS
from lossalloc.grid.network import DEAD


@dataclass(frozen=True, eq=False)
class Topology:
    """The live part of a grid. Its nodes are those of buses, then the wards' sources, then open ends."""

    bus_node: Ints  # by row of the buses, star points included; DEAD where no slack feeds one
    island: Ints  # by node
    base_kv: Floats
    branch_rows: Ints  # the live ones, in the network's order
    from_node: Ints
    to_node: Ints
    element_rows: Ints  # likewise
    element_node: Ints
    source_node: Ints  # behind the element's source_impedance; DEAD if it has none


def live_topology(grid: Grid) -> Topology:
    buses, branches, elements = grid.buses, grid.branches, grid.elements
    ends, is_open, is_on = _branch_ends(grid)
    is_jumper = is_on & branches.is_jumper & ~is_open.any(axis=0)
    bus_node = _merged_buses(grid, ends[:, is_jumper])
    # A jumper stays a branch only for the sake of its shunts.
    inner = branches.from_shunt, branches.to_shunt, branches.middle_shunt
    has_shunts = np.any([*inner, branches.from_outer_shunt, branches.to_outer_shunt], axis=0)
    is_on &= ~branches.is_jumper | (is_jumper & has_shunts)

    is_running = elements.is_running(buses)
    sources = np.flatnonzero(is_running & (elements.source_impedance != 0))
    is_open &= is_on
    # The nodes without a bus get theirs as a stand-in, for their base voltage.
    node_bus = np.concatenate(
        [np.unique(bus_node, return_index=True)[1], elements.bus[sources], ends[is_open]]
    )
    first_end = len(node_bus) - int(is_open.sum())
    end_node, element_node = bus_node[ends], bus_node[elements.bus]
    end_node[is_open] = np.arange(first_end, len(node_bus))
    source_node = np.full(len(elements), DEAD)
    source_node[sources] = np.arange(first_end - len(sources), first_end)

    links = np.hstack([end_node[:, is_on], [element_node[sources], source_node[sources]]])
    part = _components(len(node_bus), links)
    fed_parts = np.unique(part[element_node[is_running & elements.is_slack]])
    is_fed = np.isin(part, fed_parts)
    number = np.append(np.where(is_fed, np.cumsum(is_fed) - 1, DEAD), DEAD)  # the last is that of DEAD

    branch_rows = np.flatnonzero(is_on & is_fed[end_node[0]])
    branch_rows = _sorted(branch_rows, branches.kind, BRANCH_KINDS, branches.winding, WINDINGS)
    element_rows = np.flatnonzero(is_running & is_fed[element_node])
    element_rows = _sorted(element_rows, elements.kind, ELEMENT_KINDS, elements.end, ("from", "to"))
    return Topology(
        bus_node=number[bus_node],
        island=np.searchsorted(fed_parts, part[is_fed]),
        base_kv=buses.base_kv[node_bus[is_fed]],
        branch_rows=branch_rows,
        from_node=number[end_node[0, branch_rows]],
        to_node=number[end_node[1, branch_rows]],
        element_rows=element_rows,
        element_node=number[element_node[element_rows]],
        source_node=number[source_node[element_rows]],
    )


def _branch_ends(grid: Grid) -> tuple[Ints, Bools, Bools]:
    """(2, branches): the bus at each end and whether it is open there. And whether each branch is on."""
    branches, switches = grid.branches, grid.switches
    ends = np.array([branches.from_bus, branches.to_bus])
    is_open = np.array([branches.from_open, branches.to_open])
    opened = ~switches.closed & (switches.branch != NONE)
    branch = switches.branch[opened]
    is_open[(branches.to_bus[branch] == switches.bus[opened]).astype(int), branch] = True
    is_on = branches.in_service & ~(is_open.any(axis=0) & grid.defaults.drops_open_branches)
    # As in pandapower, a line stays charged when the bus at one end is out of service, and nothing else does.
    is_cut = ~grid.buses.in_service[ends] & ~is_open
    return ends, is_open | is_cut, is_on & ((branches.kind == "line") | ~is_cut.any(axis=0))


def _merged_buses(grid: Grid, jumper_ends: Ints) -> Ints:
    switches = grid.switches
    joining = switches.closed & (switches.other_bus != NONE)
    links = np.hstack([[switches.bus[joining], switches.other_bus[joining]], jumper_ends])
    return _components(len(grid.buses), links[:, grid.buses.in_service[links].all(axis=0)])


def _components(count: int, links: Ints) -> Ints:
    """The connected part of each of `count` vertices, numbered in the order of their first vertex."""
    if not links.size:
        return np.arange(count)
    graph = sp.csr_array((np.ones(links.shape[1]), (links[0], links[1])), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _sorted(rows: Ints, kind: Texts, kinds: tuple[str, ...], part: Texts, parts: tuple[str, ...]) -> Ints:
    def ranks(words: Texts, order: tuple[str, ...]) -> Ints:
        # Rows of a kind mostly stand together, so only the first of each run is looked up.
        firsts = np.flatnonzero(np.append(True, words[1:] != words[:-1])[: len(words)])
        found = [order.index(word) if word in order else len(order) for word in words[firsts]]
        return np.repeat(np.array(found, np.int64), np.diff(firsts, append=len(words)))[rows]

    return rows[np.lexsort([ranks(part, parts), ranks(kind, kinds)])]
