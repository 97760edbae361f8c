"""Kirschen and Strbac, "Tracing Active and Reactive Power between Generators and Loads Using Real and
Imaginary Currents": the two are traced apart, and with J the current that load d has from source g,

    loss_gd = Re((V_g - V_d) conj(J))

V_g - V_d is the sum of the series voltage drops on the way, so that a transformer's ratio is no loss. What is
traced to charging, capacitors and magnetising currents has no party, and is shared by MW on its side.
"""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats, by_member, fractions, sum_by
from lossalloc.common.options import Options
from lossalloc.grid.burden import ALL, Burden
from lossalloc.grid.currents import current_burdens
from lossalloc.grid.pairing import Pairing
from lossalloc.grid.state import State
from lossalloc.grid.tracing import active_sides_mw
from lossalloc.market.study import Study
from lossalloc.methods.base import COUNTERFLOW, GENERATOR_SHARE, RECONCILE, Allocation, Method, Slots, always
from lossalloc.methods.pairs import PAIRS
from lossalloc.methods.sides import both_sides, generation_part
from lossalloc.methods.superposition import dwarfing_notes

_WHY_SO_LARGE = "Traced currents suit feeders, and not lines whose reactance far exceeds their resistance"


@dataclass(frozen=True)
class _Side:
    state: State
    burdens: tuple[Burden, ...]
    downstream: bool
    part: Floats  # by node: how much of its island's loss this side bears
    by_mw: Floats  # by node: its fraction of the side's MW in its island

    def shares_mw(self, branches: slice = ALL) -> Floats:
        network = self.state.network
        island, islands = network.nodes.island, network.island_count
        traced = np.add(*(burden.spread(self.downstream, branches) for burden in self.burdens))
        loss = sum_by(network.branch_island[branches], self.state.branch_loss_mw[..., branches], islands)
        return self.part * (traced + self.by_mw * by_member(island, loss - sum_by(island, traced, islands)))

    def of_party(self, weights: Floats) -> Floats:
        network, weights = self.state.network, weights * self.part
        by_mw = sum_by(network.nodes.island, weights * self.by_mw, network.island_count)
        beyond = weights - by_mw[network.nodes.island]
        traced = sum(burden.borne_by(beyond, self.downstream).amount for burden in self.burdens)
        return traced + by_mw[network.branch_island] * self.state.branch_loss_mw


@dataclass(frozen=True)
class _Breakdown:
    sources: _Side
    loads: _Side

    def of_party(self, slot_weights: Floats) -> Floats:
        as_source, as_load = np.split(slot_weights, 2)
        return self.sources.of_party(as_source) + self.loads.of_party(as_load)

    def of_branch(self, branch: int) -> Floats:
        return both_sides(*(side.shares_mw(slice(branch, branch + 1)) for side in (self.sources, self.loads)))


def allocate(study: Study, options: Options) -> Allocation:
    state, island, islands = study.state, study.network.nodes.island, study.network.island_count
    burdens, (generation, load) = (
        current_burdens(state, study.solver.is_long_job),
        active_sides_mw(state, netting=True),
    )
    part = generation_part(generation, load, island, options["generator_share"])
    sources = _Side(state, burdens, False, part, fractions(island, generation, islands))
    loads = _Side(state, burdens, True, 1 - part, fractions(island, load, islands))
    as_source, as_load = sources.shares_mw(), loads.shares_mw()
    return Allocation(
        Slots.SIDES,
        both_sides(as_source, as_load),
        notes=tuple(dwarfing_notes(state, as_source + as_load, _WHY_SO_LARGE)),
        breakdown=_Breakdown(sources, loads),
        pairing=Pairing(burdens),
    )


METHOD = Method(
    "current-tracing",
    "By following currents from sources to loads, for feeders. It follows Kirschen and Strbac.",
    "buses",
    (GENERATOR_SHARE, PAIRS, RECONCILE, COUNTERFLOW),
    allocate,
    takes_blocks=always,
)
