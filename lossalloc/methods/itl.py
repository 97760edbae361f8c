"""Incremental transmission loss: each injection times its marginal loss, k'·P, against a chosen reference.

Loss is nearly quadratic, so these shares add up to about twice the loss until they are reconciled.
Generation bears the part s of their sum if the reference has the weights (1 - s) G + s L: that is `split`.
"""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats, by_member, sum_by
from lossalloc.common.intervals import first_interval
from lossalloc.common.notes import Note
from lossalloc.common.options import Option, Options
from lossalloc.errors import name_some
from lossalloc.grid.reference import KEYWORDS, Reference, find_reference, moved, taken_back
from lossalloc.grid.sensitivity import branch_derivatives
from lossalloc.grid.tracing import active_sides_mw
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
from lossalloc.methods.sides import EvenBreakdown, both_sides, pro_rata_fractions

SPLIT = "split"


def _read_reference(text: str) -> str:
    if not text:
        raise ValueError(text)
    return text.lower() if text.lower() in (SPLIT, *KEYWORDS) else text


REFERENCE = Option(
    "reference",
    SPLIT,
    f"{', '.join((SPLIT, *KEYWORDS))} or a bus",
    "Who takes back a marginal MW. With split, generation bears generator_share of the loss.",
    _read_reference,
)


@dataclass(frozen=True)
class MarginalLoss:
    study: Study
    weights: Floats  # the reference, by node
    injection_mw: Floats  # by slot: generation, and load as a negative number
    even: EvenBreakdown  # for the islands in which no power is delivered

    def times_injection(self, marginal_loss: Floats) -> Floats:
        study = self.study
        referred = moved(marginal_loss, study.marginals.delivery, self.weights, study.network.nodes.island)
        return self.injection_mw * both_sides(referred, referred)

    def of_party(self, slot_weights: Floats) -> Floats:
        study = self.study
        own = (self.injection_mw * slot_weights).reshape(2, -1).sum(axis=0)
        balanced = taken_back(own, study.marginals.delivery, self.weights, study.network.nodes.island)
        change = study.state.jacobian.solve(np.concatenate([balanced, np.zeros(len(own))]))
        at_from, at_to = branch_derivatives(study.state)
        return (at_from + at_to) @ change + self.even.of_party(slot_weights)

    def of_branch(self, branch: int) -> Floats:
        at_from, at_to = branch_derivatives(self.study.state)
        gradient = (at_from[[branch]] + at_to[[branch]]).toarray()[0]
        marginal_loss = self.study.state.jacobian.solve_transposed(gradient)[: len(self.weights)]
        return self.times_injection(marginal_loss) + self.even.of_branch(branch)


def allocate(study: Study, options: Options) -> Allocation:
    state, network, share = study.state, study.network, options["generator_share"]
    island = network.nodes.island
    generation, load = active_sides_mw(state, options["netting"])
    if options["reference"] == SPLIT:
        reference = Reference(SPLIT, (1 - share) * generation + share * load)
        notes: tuple[str, ...] = ()
    else:
        reference = find_reference(options["reference"], network, generation, load)
        notes = reference.notes(network)

    # A line that is merely energised has a loss, but no MW travels over it to have a marginal one.
    net, islands = generation - load, network.island_count
    is_idle = (sum_by(island, net > 0, islands) == 0) | (sum_by(island, net < 0, islands) == 0)
    if (named := is_idle & (state.island_loss_mw != 0)).any():
        at = first_interval(named)
        place = f" in the island of bus {name_some(network.island_labels[named[at]])}" * (islands > 1)
        text = f"No bus delivers power to another{place}, so the loss is shared by MW."
        notes += (Note("nothing delivered", text, at),)
    is_idle = by_member(np.tile(island, 2), is_idle)
    even = EvenBreakdown.of_sides(state, pro_rata_fractions(generation, load, island, share) * is_idle)

    study = study.against(reference)
    parts = MarginalLoss(study, reference.weights, both_sides(generation, -load) * ~is_idle, even)
    shares = parts.times_injection(study.marginals.loss) + even.shares_mw
    return Allocation(Slots.SIDES, shares, notes=notes, breakdown=parts)


METHOD = Method(
    "itl",
    "By each bus's marginal loss, scaled to the actual loss. ITL means incremental transmission loss.",
    "buses",
    (REFERENCE, GENERATOR_SHARE, NETTING, RECONCILE, COUNTERFLOW),
    allocate,
    slack_independent=True,
    takes_blocks=always,
)
