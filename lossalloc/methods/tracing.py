"""Bialek, "Tracing the flow of electricity": a branch's loss goes to those whose power flows through it.

Traced upstream, the whole loss falls on the generators (net flows), and downstream on the loads (gross
flows). `generator_share` mixes the two. A branch's cost goes the same way, if it carries power from a
generator to a load. grid/tracing.py states the rules for awkward flows.
"""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats
from lossalloc.common.options import Options
from lossalloc.grid.burden import ALL, Burden
from lossalloc.grid.pairing import Pairing
from lossalloc.grid.tracing import Flows
from lossalloc.market.study import Study
from lossalloc.methods.base import (
    COUNTERFLOW,
    GENERATOR_SHARE,
    NETTING,
    RECONCILE,
    Allocation,
    Method,
    Slots,
    always,
)
from lossalloc.methods.branch_costs import with_grid_cost
from lossalloc.methods.pairs import PAIRS, asked_grouping
from lossalloc.methods.sides import both_sides, generation_part


@dataclass(frozen=True)
class _Traced:
    """The shares by slot, and their breakdown."""

    burden: Burden
    generation_part: Floats  # by node: how much of its island's amount generation bears

    def shares(self, branches: slice = ALL) -> Floats:
        upstream, downstream = self.burden.spread(False, branches), self.burden.spread(True, branches)
        return both_sides(self.generation_part * upstream, (1 - self.generation_part) * downstream)

    def of_party(self, slot_weights: Floats) -> Floats:
        (generation, load), part = np.split(slot_weights, 2), self.generation_part
        upstream = self.burden.borne_by(part * generation, downstream=False)
        return upstream.amount + self.burden.borne_by((1 - part) * load, downstream=True).amount

    def of_branch(self, branch: int) -> Floats:
        return self.shares(slice(branch, branch + 1))


def traced_loss(flows: Flows, generator_share: float) -> _Traced:
    part = generation_part(flows.generation_mw, flows.load_mw, flows.island, generator_share)
    return _Traced(Burden(flows, flows.from_mw + flows.to_mw, flows.from_mw), part)


def allocate(study: Study, options: Options) -> Allocation:
    flows = Flows.of(study.state, options["netting"], study.solver.is_long_job)
    loss, pairing = traced_loss(flows, options["generator_share"]), None
    if asked_grouping(options):
        netted = np.minimum(*study.state.generation_and_load_mw(netting=False)) * options["netting"]
        pairing = Pairing((loss.burden,), netted)
    allocation = Allocation(Slots.SIDES, loss.shares(), breakdown=loss, pairing=pairing)
    if (costs := study.market.branch_costs) is None:
        return allocation
    is_used = flows.delivers
    used = costs * is_used
    shared = _Traced(Burden(flows, used, used), loss.generation_part).shares()
    return with_grid_cost(allocation, study, shared, costs, ~is_used, "traced flow")


METHOD = Method(
    "tracing",
    "By following the flows from generators to loads. This is Bialek's proportional sharing.",
    "buses",
    (GENERATOR_SHARE, NETTING, PAIRS, RECONCILE, COUNTERFLOW),
    allocate,
    slack_independent=True,
    takes_blocks=always,
)
