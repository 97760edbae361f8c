"""Look up buses, branches and elements by the names that users type."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import numpy as np

from lossalloc.common.arrays import Ints
from lossalloc.errors import MOST_PROBLEMS_SHOWN, InputError, did_you_mean, name_some
from lossalloc.grid.description import Grid
from lossalloc.grid.network import DEAD, Network

BranchName: TypeAlias = str | tuple[str | int, str | int]
# `gen.NAME` finds these too, as most formats know one kind of generator: the slack, and those of fixed Q.
ALSO_GENERATORS = ("ext_grid", "sgen")


class UnknownNameError(InputError):
    """Its message lacks the place, which the caller puts in front."""


class Directory:
    """Positions by label. Letter case is ignored wherever that leaves one match."""

    def __init__(self, labels: Iterable[str]) -> None:
        self._exact = {label: position for position, label in enumerate(labels)}
        self._suggestions_left = MOST_PROBLEMS_SHOWN

    @cached_property
    def _loose(self) -> dict[str, list[int]]:
        matches = defaultdict(list)
        for label, position in self._exact.items():
            matches[_fold(label)].append(position)
        return matches

    def find(self, label: str) -> int | None:
        if label in self._exact:
            return self._exact[label]
        matches = self._loose.get(_fold(label), [])
        return matches[0] if len(matches) == 1 else None

    def suggest(self, label: str) -> str:
        # A search is slow on a large grid, and the nearest number is no help.
        self._suggestions_left -= 1
        return "" if self._suggestions_left < 0 or label.isdigit() else did_you_mean(label, self._exact)


def _fold(label: str) -> str:
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


class Names:
    def __init__(self, network: Network, numbering: str, grid: Grid) -> None:
        self.network = network
        self._numbering, self._grid, self._index_word = numbering, grid, grid.wording.index
        self._buses = Directory(network.buses.label)

    def bus(self, label: str, *, may_be_dead: bool = False) -> int:
        bus = self._buses.find(label)
        if bus is None:
            known = "their names" if self._numbering == "name" else f"their {self._index_word}"
            by_index = (
                self._numbering == "name" and label.isdigit() and not self.network.buses.label[0].isdigit()
            )
            raise UnknownNameError(
                f"{self.network.name} has no bus '{label}'.{self._buses.suggest(label)} "
                f"Its buses go by {known}: {name_some(self.network.buses.label, 3)}."
                + f" To use the {self._index_word}, write `buses: index`."
                * by_index
            )
        if self.network.buses.node[bus] == DEAD and not may_be_dead:
            raise UnknownNameError(
                f"bus '{label}' is dead: it is out of service, or no slack feeds it. "
                "Name a live bus, or connect this one in the case."
            )
        return bus

    def branch(self, label: str) -> int:
        branch = self._branches.find(label)
        if branch is None:
            raise UnknownNameError(
                f"{self.network.name} has no live branch '{label}'.{self._branches.suggest(label)} "
                f"Its branches are {name_some(self.network.branches.label, 3)}; two buses name one too."
            )
        return branch

    def between(self, from_label: str, to_label: str) -> tuple[Ints, Ints]:
        """The branches that join two buses, and +1 or -1 for those that run with or against that order."""
        ends = self.bus(from_label), self.bus(to_label)
        node = self.network.buses.node
        found = self._by_buses.get(ends) or self._by_nodes.get((node[ends[0]], node[ends[1]]))
        if not found:
            raise UnknownNameError(
                f"no live branch joins bus '{from_label}' and bus '{to_label}'. "
                f"Bus '{from_label}' is joined to {name_some(self._neighbours(ends[0]), 8) or 'nothing'}."
            )
        branches, signs = np.array(found).T
        return branches, signs

    def branches(self, branch: str | None, from_bus: str | None, to_bus: str | None) -> tuple[Ints, Ints]:
        """As `between`, for a spec entry that has either one branch's name or two buses."""
        if branch is not None:
            return np.array([self.branch(branch)]), np.array([1])
        return self.between(str(from_bus), str(to_bus))

    def elements(self, reference: str) -> list[int]:
        """The elements called KIND.ID, by index or name. A DC line has two, and one that is out none."""
        kind, _, identifier = reference.partition(".")
        key = f"{kind.strip().lower()}.{identifier.strip()}"
        directory, groups = self._elements
        found = directory.find(key)
        if found is None and self._described_elements.find(key) is not None:
            return []
        if found is None:
            raise UnknownNameError(
                f"{self.network.name} has no '{reference}'.{directory.suggest(key)} "
                f"Write KIND.ID, such as gen.3, with the element's {self._index_word} or its name."
            )
        members = groups[found]
        indices = dict.fromkeys(self.network.elements.index[members])
        if len(indices) > 1:
            raise UnknownNameError(
                f"'{reference}' fits several elements, with the indices {name_some(indices)}. "
                "Give them names that differ from each other and from the indices."
            )
        return members

    @cached_property
    def _branches(self) -> Directory:
        return Directory(self.network.branches.label)

    @cached_property
    def _elements(self) -> tuple[Directory, list[list[int]]]:
        elements, groups = self.network.elements, defaultdict(list)
        for position, (kind, index, name) in enumerate(
            zip(elements.kind, elements.index, elements.name, strict=True)
        ):
            for identifier in dict.fromkeys([index, name or index]):
                groups[f"{kind}.{identifier}"].append(position)
        own = set(groups)
        for position in np.flatnonzero(
            np.isin(elements.kind, ALSO_GENERATORS) & (elements.name != "")
        ).tolist():
            if (key := f"gen.{elements.name[position]}") not in own:
                groups[key].append(position)
        return Directory(groups), list(groups.values())

    @cached_property
    def _described_elements(self) -> Directory:
        elements = self._grid.elements
        return Directory([*(elements.kind + "." + elements.index), *(elements.kind + "." + elements.name)])

    @cached_property
    def _by_buses(self) -> dict[tuple[int, int], list[tuple[int, int]]]:
        return _by_ends(self.network.branches.from_bus, self.network.branches.to_bus)

    @cached_property
    def _by_nodes(self) -> dict[tuple[int, int], list[tuple[int, int]]]:
        return _by_ends(self.network.branches.from_node, self.network.branches.to_node)

    def _neighbours(self, bus: int) -> Iterable[str]:
        return dict.fromkeys(self.network.buses.label[far] for near, far in self._by_buses if near == bus)


def find_branches(names: Names, wanted: BranchName) -> Ints:
    """The branch of that name, or all between two buses: a pair, or text such as "4,5" or "4-5"."""
    if not isinstance(wanted, str):
        if not isinstance(wanted, tuple | list) or len(wanted) != 2:
            raise InputError(f"a branch is a name or a pair of buses, not {wanted!r}.")
        return names.between(*map(str, wanted))[0]
    try:
        return np.array([names.branch(wanted)])
    except UnknownNameError:
        buses = Directory(names.network.buses.label)
        # A bus's own name may hold a separator, so every place is tried.
        cuts = (
            (wanted[: cut.start()], wanted[cut.end() :]) for cut in re.finditer(r"\s*[,-]\s*|\s+", wanted)
        )
        pairs = [pair for pair in cuts if all(buses.find(label) is not None for label in pair)]
        if len(pairs) != 1:
            raise
    return names.between(*pairs[0])[0]


def _by_ends(first: Ints, second: Ints) -> dict[tuple[int, int], list[tuple[int, int]]]:
    found = defaultdict(list)
    for branch, (near, far) in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
        if near != far:
            found[near, far].append((branch, 1))
            found[far, near].append((branch, -1))
    return dict(found)
