"""Marginal losses as markets with nodal prices charge them: in full, with the surplus refunded to the load.

With k the AC marginal loss against the reference, P the injection, D the load and L the loss, in each island:

    charge = k P      surplus = Σ charge - L      refund = surplus D / Σ D      loss = charge - refund

Exempt parties are neither charged nor refunded. An island without load refunds to its generation.
"""

from dataclasses import dataclass, replace

import numpy as np

from lossalloc.common.arrays import Floats, by_member, sum_by
from lossalloc.common.options import Options
from lossalloc.grid.reference import KEYWORDS, LOAD, find_reference
from lossalloc.grid.tracing import active_sides_mw
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation, Method, Slots, always
from lossalloc.methods.exempt import liable_elements, liable_sides_mw
from lossalloc.methods.itl import REFERENCE, SPLIT, MarginalLoss
from lossalloc.methods.sides import EvenBreakdown, both_sides, pro_rata_fractions


@dataclass(frozen=True)
class _Breakdown:
    charges: MarginalLoss
    refunds: EvenBreakdown

    def of_party(self, slot_weights: Floats) -> Floats:
        refunds = self.refunds
        refunded = sum_by(refunds.island, refunds.fraction * slot_weights, refunds.islands)
        return self.charges.of_party(slot_weights - refunded[refunds.island]) + refunds.of_party(slot_weights)

    def of_branch(self, branch: int) -> Floats:
        charges, refunds = self.charges.of_branch(branch), self.refunds
        charged = sum_by(refunds.island, charges, refunds.islands)
        return charges - refunds.fraction * charged[refunds.island] + refunds.of_branch(branch)


def allocate(study: Study, options: Options) -> Allocation:
    state, network, liable = study.state, study.network, liable_elements(study)
    island, islands = network.nodes.island, network.island_count
    generation, load = active_sides_mw(state, netting=False)
    load_or_else_generation = load + generation * by_member(island, sum_by(island, load, islands) == 0)
    reference = find_reference(options["reference"], network, generation, load_or_else_generation)
    if liable is not None:
        generation, load = liable_sides_mw(study, liable, netting=False)

    refunds = EvenBreakdown.of_sides(state, pro_rata_fractions(generation, load, island, generator_share=0))
    nothing = replace(refunds, fraction=np.zeros(len(refunds.island)))
    study = study.against(reference)
    charges = MarginalLoss(study, reference.weights, both_sides(generation, -load), nothing)
    charge = charges.times_injection(study.marginals.loss)
    surplus = sum_by(refunds.island, charge, islands) - state.island_loss_mw
    refund = refunds.fraction * by_member(refunds.island, surplus)
    return Allocation(
        Slots.SIDES,
        charge - refund,
        columns={"charge_mw": charge, "refund_mw": refund},
        figures={"surplus_mw": float(refund.sum())},
        notes=reference.notes(network),
        breakdown=_Breakdown(charges, refunds),
        liable=liable,
    )


def _read_reference(text: str) -> str:
    if (reference := REFERENCE.read(text)) == SPLIT:
        raise ValueError(text)
    return reference


METHOD = Method(
    "marginal",
    "By the whole marginal loss, with the surplus refunded. The refund goes to the load.",
    "buses",
    (
        replace(
            REFERENCE,
            default=LOAD,
            takes=f"{', '.join(KEYWORDS)} or a bus",
            meaning="Who takes back a marginal MW.",
            read=_read_reference,
        ),
    ),
    allocate,
    slack_independent=True,
    takes_blocks=always,
)
