"""Bialek, "Tracing the flow of electricity": a branch's loss goes to those whose power flows through it.

Traced upstream, the whole loss falls on the generators (net flows), and downstream on the loads (gross
flows). `generator_share` mixes the two. grid/tracing.py states the rules for awkward flows.
"""

from dataclasses import dataclass

import numpy as np

from lossalloc.arrays import Floats, sum_by
from lossalloc.grid.tracing import Flows, Sharing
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
from lossalloc.methods.sides import generation_part
from lossalloc.options import Options


@dataclass(frozen=True)
class _Side:
    sharing: Sharing
    part: Floats  # by node: how much of its island's loss this side bears
    at_from: Floats  # by branch: the loss that starts from its from node
    at_to: Floats


class TracedLoss:
    """The shares by slot, and their breakdown."""

    def __init__(self, flows: Flows, generator_share: float) -> None:
        part = generation_part(flows.generation_mw, flows.load_mw, flows.island, generator_share)
        self._from_node, self._to_node, self._count = flows.from_node, flows.to_node, len(flows.island)
        self._sides = (
            _Side(flows.upstream, part, *flows.loss_at_ends(downstream=False)),
            _Side(flows.downstream, 1 - part, *flows.loss_at_ends(downstream=True)),
        )

    def shares_mw(self, branches: slice = slice(None)) -> Floats:
        def of(side: _Side) -> Floats:
            placed = sum_by(self._from_node[branches], side.at_from[..., branches], self._count)
            placed += sum_by(self._to_node[branches], side.at_to[..., branches], self._count)
            return side.part * side.sharing.spread(placed)

        return np.concatenate([of(side) for side in self._sides], axis=-1)

    def of_party(self, slot_weights: Floats) -> Floats:
        loss = np.zeros(len(self._from_node))
        for side, weights in zip(self._sides, np.split(slot_weights, 2), strict=True):
            borne = side.sharing.reaching(side.part * weights)
            loss += side.at_from * borne[self._from_node] + side.at_to * borne[self._to_node]
        return loss

    def of_branch(self, branch: int) -> Floats:
        return self.shares_mw(slice(branch, branch + 1))


def allocate(study: Study, options: Options) -> Allocation:
    traced = TracedLoss(Flows.of(study.state, options["netting"]), options["generator_share"])
    return Allocation(Slots.SIDES, traced.shares_mw(), breakdown=traced)


METHOD = Method(
    "tracing",
    "By following the flows to their generators and loads (Bialek's proportional sharing).",
    "buses",
    (GENERATOR_SHARE, NETTING, RECONCILE, COUNTERFLOW),
    allocate,
    slack_independent=True,
    takes_blocks=always,
)
