"""Who supplies whom, and the loss on the way, between groups of elements such as zones or owners.

Each group of sources takes two solves for each traced flow, so no matrix by node is formed. One more group,
the last, stands for nobody: for the currents of shunts, and for a side that an island lacks.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Floats, Ints, fractions, sum_by
from lossalloc.grid.burden import Burden
from lossalloc.grid.state import State
from lossalloc.grid.tracing import IDLE_MW

_CELLS_AT_ONCE = 500_000
Columns = dict[str, Floats]


@dataclass(frozen=True, eq=False)
class Pairing:
    burdens: tuple[Burden, ...]  # they add up to the loss
    # By node, if the one flow is active power: what its generation gives to its own load by netting.
    netted_mw: Floats | None = None

    def rows(self, state: State, group: Ints, groups: int) -> Iterator[tuple[Ints, Columns]]:
        """Some source groups, and their columns over the `groups` + 1 groups of loads; last that of nobody.

        A column has a row for each of those sources. In a block, there is one, and a row for each interval.
        """
        node, count = state.network.elements.node, state.network.node_count
        feeding, drawing = (_parts(state, mw) for mw in state.element_sides_mw)

        def to_loads(by_node: Floats, total: Floats | None = None) -> Floats:
            by_group = np.atleast_2d(sum_by(group, by_node[..., node] * drawing, groups))
            rest = np.zeros(len(by_group)) if total is None else total - by_group.sum(axis=-1)
            return np.column_stack([by_group, rest])

        whole = self.burdens
        left = sum(to_loads(each.spread(downstream=True), each.amount.sum(axis=-1)) for each in whole)
        sources = self.sources(state, group)
        size = 1 if state.is_block else max(_CELLS_AT_ONCE // max(count, len(node)), 1)
        for first in range(0, len(sources), size):
            chosen = sources[first : first + size]
            weights = sum_by(node, feeding * (group == chosen[:, None]), count)
            parts = [each.borne_by(weights, downstream=False) for each in whole]
            loss = np.sum([to_loads(p.spread(downstream=True), p.amount.sum(axis=-1)) for p in parts], axis=0)
            left = left - (loss if state.is_block else loss.sum(axis=0))
            supplied = {}
            if self.netted_mw is not None:
                flows = whole[0].flows
                delivered = flows.upstream.reaching(weights) * flows.load_mw + weights * self.netted_mw
                supplied = {"supplied_mw": to_loads(delivered)}
            yield chosen, supplied | {"loss_mw": loss}
        supplied = {} if self.netted_mw is None else {"supplied_mw": np.zeros_like(left, float)}
        yield np.array([groups]), supplied | {"loss_mw": np.asarray(left)}

    def sources(self, state: State, group: Ints) -> Ints:
        """The groups that are a source in any interval."""
        sizes = [each.flows.generation_mw for each in self.burdens]
        total = np.atleast_2d(sum(sizes, 0.0 if self.netted_mw is None else self.netted_mw)).sum(axis=0)
        return np.unique(group[total[state.network.elements.node] > 0])


def _parts(state: State, mw: Floats) -> Floats:
    """Each element's part in one side of its node: by its MW on that side, or failing any by its MVA."""
    node, count = state.network.elements.node, state.network.node_count
    has_mw = (sum_by(node, mw, count) > IDLE_MW)[..., node]
    return fractions(node, np.where(has_mw, mw, np.abs(state.element_mva)), count)
