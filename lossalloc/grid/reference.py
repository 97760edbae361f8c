"""Marginal losses against a reference other than the slack.

A reference is a weight u on each node: it takes back an injection in those proportions, so that the slack
does not move. With k the marginal loss and w the slack's relief, k' = k - w (u·k) / (u·w) in each island.
Where w = 1 - k and u adds up to 1, that is k' = 1 - w / (u·w).
"""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats, Ints, by_member, ratio, sum_by
from lossalloc.common.intervals import first_interval
from lossalloc.common.notes import Note
from lossalloc.errors import InputError, did_you_mean, name_some
from lossalloc.grid.network import DEAD, Network

SLACK, LOAD, GENERATION = KEYWORDS = ("slack", "load", "generation")
BUS_PREFIX = "bus."  # for a bus that is named like a keyword


@dataclass(frozen=True)
class Reference:
    name: str  # a keyword, or "bus NAME"
    weights: Floats  # (..., nodes); an island without any keeps its slack

    def notes(self, network: Network) -> tuple[str, ...]:
        outside = sum_by(network.nodes.island, self.weights, network.island_count) == 0
        at = first_interval(outside)
        if self.name == SLACK or not outside.any():
            return ()
        return (
            Note(
                "reference outside an island",
                f"The reference ({self.name}) has no part in the island of bus "
                f"{name_some(network.island_labels[outside[at]])}, so the slack is the reference there.",
                at,
            ),
        )


def find_reference(text: str, network: Network, generation_mw: Floats, load_mw: Floats) -> Reference:
    """`text` is one of the KEYWORDS, or a bus."""
    weights = {SLACK: np.zeros(network.node_count), LOAD: load_mw, GENERATION: generation_mw}
    if (keyword := text.strip().lower()) in weights:
        return Reference(keyword, weights[keyword])
    bus = _bus(text.strip(), network)
    at_bus = np.arange(network.node_count) == network.buses.node[bus]
    return Reference(f"bus {network.buses.label[bus]}", at_bus.astype(float))


def moved(loss: Floats, delivery: Floats, weights: Floats, island: Ints) -> Floats:
    """k' by node, from k (`loss`) and w (`delivery`). The scale of the weights does not matter."""
    islands = int(island.max()) + 1
    shift = ratio(sum_by(island, weights * loss, islands), sum_by(island, weights * delivery, islands))
    return loss - by_member(island, shift) * delivery


def taken_back(injection: Floats, delivery: Floats, weights: Floats, island: Ints) -> Floats:
    """The transpose of `moved`: `injection`, less what the reference takes back of it."""
    return moved(injection, weights, delivery, island)


def _bus(text: str, network: Network) -> int:
    labels = network.buses.label
    name = text if text in labels else text.removeprefix(BUS_PREFIX)
    found = np.flatnonzero(labels == name)
    if not len(found):
        found = np.flatnonzero([label.casefold() == name.casefold() for label in labels])
    if len(found) != 1:
        hint = "" if name.isdigit() else did_you_mean(name, [*KEYWORDS, *labels])
        raise InputError(
            f"the reference '{text}' is no bus of {network.name}.{hint} "
            f"Use {', '.join(KEYWORDS)} or a bus: {name_some(labels, 3)}."
        )
    if network.buses.node[found[0]] == DEAD:
        raise InputError(f"the reference '{text}' is a dead bus of {network.name}. Name a live one.")
    return int(found[0])
