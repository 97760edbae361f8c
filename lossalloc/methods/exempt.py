"""Exempt parties bear no loss: what a method gives them is handed on to the others of their island.

With E the exempt shares, S the sum of the others' and G the sum of their sizes, all of E goes by their
shares if S ≥ ¾ G, all by their MW if S ≤ ½ G, and a linear mix between. So shares are simply scaled unless
charges and credits largely cancel, where scaling would blow both up.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from lossalloc.common.arrays import Bools, Floats, Ints, by_member, fractions, ratio, sum_by
from lossalloc.common.intervals import first_interval
from lossalloc.common.notes import Note
from lossalloc.errors import name_some
from lossalloc.grid.network import Network, per_network
from lossalloc.grid.tracing import IDLE_MW, active_sides_mw
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation, Breakdown, Slots
from lossalloc.methods.parties import slot_parts
from lossalloc.methods.reconcile import NEGLIGIBLE_MW
from lossalloc.methods.sides import EvenBreakdown, both_sides, is_generation

NOTABLE_RISE = 4  # an exempt external grid about doubles the shares on its feeder
_SUGGESTION = Note(
    "exempt the external grid",
    "An external grid feeds a radial network here, and bears a share of its loss. If it stands for the "
    "upstream network, write `exempt: [slack]` in the spec. `exempt: []` keeps its share, without this note.",
)


def liable_elements(study: Study) -> Bools | None:
    """None where nobody is exempt."""
    exempt = study.market.exempt
    liable = None if exempt is None else exempt.liable(study.network)
    return None if liable is None or liable.all() else liable


def liable_sides_mw(study: Study, liable: Bools | None, netting: bool) -> tuple[Floats, Floats]:
    """By node: the generation and the load that bear loss.

    In an island where none of them has any, each keeps a token amount, so that the loss has a party.
    """
    if liable is None:
        return active_sides_mw(study.state, netting)
    network, elements = study.network, study.network.elements
    node, island = elements.node, network.nodes.island
    generation, load = (sum_by(node, mw * liable, len(island)) for mw in study.element_volumes.values())
    if netting:
        net = generation - load
        generation, load = net * (net > IDLE_MW), -net * (net < -IDLE_MW)
    if (is_idle := sum_by(island, generation + load, network.island_count) == 0).any():
        token = IDLE_MW * (liable & is_idle[..., island[node]])
        feeds = is_generation(study.state.element_mva.real, elements.holds_voltage)
        generation = generation + sum_by(node, token * feeds, len(island))
        load = load + sum_by(node, token * ~feeds, len(island))
    return generation, load


def with_exemptions(allocation: Allocation, study: Study, method: str) -> Allocation:
    """For a method that has not dealt with them itself, and so has left `liable` unset."""
    if study.market.exempt is None:
        return _noting(allocation, *_suggestion(allocation, study))
    if (liable := liable_elements(study)) is None:
        return allocation
    if allocation.slots is Slots.TRANSACTIONS:
        text = f"Nobody is exempt: that is for buses and elements, and {method} allocates to transactions."
        return _noting(allocation, Note("exempt not applied", text))
    if allocation.liable is None:
        allocation = _handed_on(allocation, study, liable)
    return _noting(allocation, *_without_a_party(study, liable))


@dataclass(frozen=True)
class _HandedOn:
    own: Breakdown
    scale: Floats  # by slot, of the method's own shares
    by_mw: EvenBreakdown

    def of_party(self, slot_weights: Floats) -> Floats:
        return self.own.of_party(slot_weights * self.scale) + self.by_mw.of_party(slot_weights)

    def of_branch(self, branch: int) -> Floats:
        return self.own.of_branch(branch) * self.scale + self.by_mw.of_branch(branch)


def _handed_on(allocation: Allocation, study: Study, liable: Bools) -> Allocation:
    state, network = study.state, study.network
    island, islands = allocation.slots.islands(study), network.island_count
    exempt_part = _part_of(~liable, allocation, study)
    kept_part = np.where(exempt_part > 1 - 1e-12, 0, 1 - exempt_part)
    kept = allocation.loss_mw * kept_part
    total, gross = sum_by(island, kept, islands), sum_by(island, np.abs(kept), islands)
    freed = sum_by(island, allocation.loss_mw, islands) - total
    by_share = freed * np.clip(4 * ratio(total, gross) - 2, 0, 1) * (gross > NEGLIGIBLE_MW)
    rise, rest = 1 + ratio(by_share, total), freed - by_share

    generation, load = liable_sides_mw(study, liable, netting=False)
    sizes = both_sides(generation, load) if allocation.slots is Slots.SIDES else generation + load
    by_mw = fractions(island, sizes, islands) * by_member(island, rest)
    scale = kept_part * by_member(island, rise)
    breakdown = None
    if allocation.breakdown is not None and not state.is_block:
        fraction = ratio(by_mw, state.island_loss_mw[island])
        even = EvenBreakdown(fraction, island, state.branch_loss_mw, network.branch_island, islands)
        breakdown = _HandedOn(allocation.breakdown, scale * allocation.scale, even)
    is_by_mw = (np.abs(rest) > NEGLIGIBLE_MW) & (sum_by(island, sizes, islands) > 0)
    return replace(
        allocation,
        loss_mw=allocation.loss_mw * scale + by_mw,
        columns={n: v * scale if n.endswith("_mw") else v for n, v in allocation.columns.items()},
        notes=(*allocation.notes, *_remarks(allocation, rise, rest * is_by_mw)),
        breakdown=breakdown,
        scale=1.0,
        liable=liable,
    )


def _remarks(allocation: Allocation, rise: Floats, by_mw: Floats) -> Iterator[Note]:
    if (by_mw != 0).any():
        at = first_interval(by_mw != 0)
        text = (
            f"Of the exempt parties' share, {by_mw[at].sum():,.6g} MW go to the others by their MW, as their "
            "own shares are nil or largely cancel."
        )
        yield Note("exempt share by MW", text, at)
    if (steep := rise > NOTABLE_RISE).any():
        at = first_interval(steep)
        text = f"With the exempt parties' share, the others bear {rise[at].max():,.3g} times their own."
        yield Note("exempt share dominates", text, at)
    if allocation.details:
        text = f"The exemptions are not applied in these tables: {', '.join(allocation.details)}."
        yield Note("tables without exemptions", text)


def _part_of(chosen: Bools, allocation: Allocation, study: Study) -> Floats:
    """By slot: the part that the `chosen` elements have in it."""
    slots, parts = slot_parts(allocation, study)
    count = allocation.loss_mw.shape[-1]
    held = [sum_by(slot[chosen], part[..., chosen], count) for slot, part in zip(slots, parts, strict=True)]
    return sum(held[1:], held[0])


def _without_a_party(study: Study, liable: Bools) -> Iterator[Note]:
    network = study.network
    island = network.nodes.island[network.elements.node]
    nobody = np.bincount(island[liable], minlength=network.island_count) == 0
    if (found := nobody & (np.abs(study.state.island_loss_mw) > NEGLIGIBLE_MW)).any():
        at = first_interval(found)
        place = "" if nobody.all() else f" in the island of bus {name_some(network.island_labels[found[at]])}"
        yield Note("all exempt", f"Every party{place} is exempt, so the loss stays unallocated.", at)


def _suggestion(allocation: Allocation, study: Study) -> Iterator[Note]:
    if allocation.slots is Slots.TRANSACTIONS or not len(points := _feeding_points(study.network)):
        return
    has_share, nodes = np.abs(allocation.loss_mw) > NEGLIGIBLE_MW, study.network.elements.node[points]
    found = has_share[..., nodes]
    if allocation.slots is Slots.SIDES:  # the external grid is a load while the feeder exports
        draws = study.state.element_mva.real[..., points] < 0
        found = np.where(draws, has_share[..., nodes + study.network.node_count], found)
    if found.any():
        yield Note(_SUGGESTION.kind, _SUGGESTION, first_interval(found))


@per_network
def _feeding_points(network: Network) -> Ints:
    """The external grids whose islands are radial. Parallel branches count as one."""
    branches, elements, island = network.branches, network.elements, network.nodes.island
    low, high = np.sort([branches.from_node, branches.to_node], axis=0)
    links = np.unique((low * len(island) + high)[low != high]) // len(island)
    count = np.bincount(island[links], minlength=network.island_count)
    is_radial = (count < np.bincount(island)) & (count > 1)
    is_external = elements.is_slack & (elements.kind == "ext_grid")
    return np.flatnonzero(is_external & is_radial[island[elements.node]])


def _noting(allocation: Allocation, *notes: str) -> Allocation:
    return replace(allocation, notes=(*allocation.notes, *notes)) if notes else allocation
