"""The user's own names for buses, branches and elements."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Ints, Texts, texts
from lossalloc.errors import InputError, name_some
from lossalloc.grid.description import BranchTable, ElementTable, Grid


@dataclass(frozen=True, eq=False)
class Labels:
    """Unique labels for the rows of a grid, in service or not. Those of buses leave out the star points."""

    bus: Texts
    branch: Texts
    element: Texts


def bus_labels(grid: Grid, choice: str | None = None, place: str = "") -> tuple[Texts, str]:
    """The label of each bus, and whether that is its "name" or its "index"."""
    is_seen = ~grid.buses.is_star_point
    names = grid.buses.name[is_seen]
    counts = Counter(names)
    usable = "" not in counts and len(counts) == len(names)
    if choice == "name" and not usable:
        repeated = name_some(f"'{name}'" for name, count in counts.items() if name and count > 1)
        fault = f"share a name ({repeated})" if repeated else "have no name"
        raise InputError(f"{place}: some buses of the case {fault}. Write `buses: index`, or rename them.")
    return (names, "name") if usable and choice != "index" else (grid.buses.index[is_seen], "index")


def branch_labels(branches: BranchTable, live: Ints) -> Texts:
    winding = np.where(branches.winding == "", "", " " + branches.winding)
    generic = branches.kind + " " + branches.index + winding
    named = np.where(branches.name == "", "", branches.name + winding)
    return _unique(named, np.where(named == "", generic, named + " (" + generic + ")"), live)


def element_labels(elements: ElementTable, live: Ints) -> Texts:
    end = np.where(elements.end == "", "", " " + elements.end)
    generic = elements.kind + "." + elements.index + end
    named = np.where(elements.name == "", "", elements.kind + "." + elements.name + end)
    return _unique(named, np.where(named == "", generic, named + " (index " + elements.index + ")"), live)


def describe_elements(elements: ElementTable, rows: Ints) -> list[str]:
    """For messages: "gen 3 ('North')", or "gen 7"."""
    return [
        f"{kind} {index} ('{name}')" if name else f"{kind} {index}"
        for kind, index, name in zip(
            elements.kind[rows], elements.index[rows], elements.name[rows], strict=True
        )
    ]


def _unique(preferred: Texts, fallback: Texts, live: Ints) -> Texts:
    """What is live keeps a name that it shares only with what is not."""
    labels = _unique_or(preferred, fallback)
    if len(live) < len(labels):
        labels[live] = _unique_or(preferred[live], fallback[live])
    return labels


def _unique_or(preferred: Texts, fallback: Texts) -> Texts:
    """Each preferred label that is set and names nothing else; otherwise its unique fallback."""
    counts = Counter(preferred)
    taken = set(fallback)
    return texts(
        label if label and counts[label] == 1 and label not in taken else other
        for label, other in zip(preferred, fallback, strict=True)
    )
