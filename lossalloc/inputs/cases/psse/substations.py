"""Where a substation's open switches split a bus, or its closed ones join two."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from lossalloc.inputs.cases.psse.records import Record

# A device's connection to a bus: the bus, the device's letter and id, and its other buses.
Terminal = tuple[int, str, str, frozenset[int]]
OTHER_BUSES = {"B": 1, "2": 1, "3": 2}


@dataclass(frozen=True)
class Section:
    """Nodes of one bus that closed switches join."""

    bus: int
    nodes: list[int]
    in_service: bool
    terminals: list[Terminal]


def terminal(bus: int, letter: str, identifier: str, *others: int) -> Terminal:
    return bus, letter, identifier.upper() or "1", frozenset(map(abs, others))


def sections_of(substation: list[Record]) -> list[Section]:
    nodes = _nodes(substation)
    place = {number: position for position, number in enumerate(nodes)}
    ends = [
        (place[one], place[other]) for one, other, buses in closed_switches(substation) if len(buses) == 1
    ]
    links = sp.csr_array((np.ones(len(ends)), np.array(ends, int).reshape(-1, 2).T), shape=(len(nodes),) * 2)
    group = dict(zip(nodes, connected_components(links, directed=False)[1].tolist(), strict=True))
    sections: dict[int, Section] = {}
    for number, node in nodes.items():
        section = sections.setdefault(group[number], Section(node.integer("I"), [], node.is_on(), []))
        section.nodes.append(number)
    for record in _part(substation, "terminal"):
        letter = record.text("TYPE").upper()
        names = ("FIRST", "SECOND", "THIRD")[: OTHER_BUSES.get(letter, 0) + 1]
        found = terminal(
            record.integer("I"), letter, record.text(names[-1]), *map(record.integer, names[:-1])
        )
        sections[group[_node(record, "NI", nodes)]].terminals.append(found)
    return list(sections.values())


def closed_switches(substation: list[Record]) -> Iterator[tuple[int, int, set[int]]]:
    """The two nodes of each, and their one or two buses."""
    nodes = _nodes(substation)
    for record in _part(substation, "switching device"):
        one, other = _node(record, "NI", nodes), _node(record, "NJ", nodes)
        # A status of 2 is a switch that is stuck closed.
        if record.code("STAT", 1, range(3)) and nodes[one].is_on() and nodes[other].is_on():
            yield one, other, {nodes[one].integer("I"), nodes[other].integer("I")}


def split_off(sections: list[Section], swing_buses: set[int]) -> list[Section]:
    """The sections with equipment that are not their bus's main one: the swing machine's, or the largest."""

    def rank(section: Section) -> tuple[bool, bool, int]:
        letters = Counter(letter for _, letter, _, _ in section.terminals)
        return section.in_service, section.bus in swing_buses and "M" in letters, letters.total()

    by_bus = defaultdict(list)
    for section in sections:
        by_bus[section.bus].append(section)
    main = {bus: max(parts, key=rank) for bus, parts in by_bus.items()}
    return [one for one in sections if one.terminals and not (one is main[one.bus] and one.in_service)]


def _part(substation: list[Record], kind: str) -> list[Record]:
    return [record for record in substation if record.section == f"substation {kind}"]


def _nodes(substation: list[Record]) -> dict[int, Record]:
    return {record.integer("NI"): record for record in _part(substation, "node")}


def _node(record: Record, name: str, nodes: dict[int, Record]) -> int:
    if (number := record.integer(name)) not in nodes:
        raise record.error(f"node {number} is not among this substation's nodes.")
    return number
