"""An amount on each branch, such as its loss or its cost, handed on by proportional sharing.

That of a branch which carries power starts upstream from its sending node, and downstream from its receiving
node. As power mixes evenly, where it came from says nothing of where it goes: a source that has the part u
of a branch's flow and a load that has the part d of it bear the part u d of its amount as a pair.
"""

from dataclasses import dataclass, replace

from lossalloc.common.arrays import Floats, sum_by
from lossalloc.grid.tracing import Flows, Sharing

ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Burden:
    flows: Flows
    amount: Floats  # (..., branches)
    idle_at_from: Floats  # of a branch that carries nothing, the part that starts at its from node

    def spread(self, downstream: bool, branches: slice = ALL) -> Floats:
        """By node: what its load, or else its generation, bears of these branches."""
        flows, (at_from, at_to) = self.flows, self._at_ends(downstream)
        placed = sum_by(flows.from_node[branches], at_from[..., branches], len(flows.island))
        placed += sum_by(flows.to_node[branches], at_to[..., branches], len(flows.island))
        return self._sharing(downstream).spread(placed)

    def borne_by(self, weights: Floats, downstream: bool) -> "Burden":
        """The part of it that is borne by these `weights` of each node's load, or else of its generation."""
        part, (at_from, at_to) = self._sharing(downstream).reaching(weights), self._at_ends(downstream)
        at_from = at_from * part[..., self.flows.from_node]
        return replace(self, amount=at_from + at_to * part[..., self.flows.to_node], idle_at_from=at_from)

    def _sharing(self, downstream: bool) -> Sharing:
        return self.flows.downstream if downstream else self.flows.upstream

    def _at_ends(self, downstream: bool) -> tuple[Floats, Floats]:
        forward, backward = self.flows.ways
        at_from = self.idle_at_from * ~(forward | backward)
        at_from += self.amount * (backward if downstream else forward)
        return at_from, self.amount - at_from
