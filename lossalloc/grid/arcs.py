"""Walks along the arcs of a directed graph, in one state or in each interval of a block.

The arcs are the same in all intervals; which of them are used, and how much, is (..., arcs). SciPy takes one
state at a time. In a long job, a block goes to compiled code, which leaves it only the largest loops.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from lossalloc.common.arrays import Bools, Floats, Ints, Sparse
from lossalloc.grid.jacobian import factorize


@dataclass(frozen=True, eq=False)
class Arcs:
    tail: Ints
    head: Ints
    node_count: int
    compiles: bool = False

    @cached_property
    def reversed(self) -> "Arcs":
        return Arcs(self.head, self.tail, self.node_count, self.compiles)

    @cached_property
    def by_tail(self) -> tuple[Any, Any, Any]:
        """As CSR, for compiled code: where each node's arcs start, their heads and their numbers."""
        order = np.argsort(self.tail, kind="stable")
        starts = np.searchsorted(self.tail[order], np.arange(self.node_count + 1))
        return starts.astype(np.uint32), self.head[order].astype(np.uint32), order.astype(np.uint32)

    def reached(self, start: Bools, used: Bools) -> Bools:
        """The nodes of `start`, and those to which the used arcs lead from them."""
        if start.ndim == 1:
            return _reached(start, self.tail[used], self.head[used])
        if not used.any():
            return start
        if not self.compiles:
            return np.array([self.reached(*row) for row in zip(start, used, strict=True)])
        from lossalloc.grid.batch.compiled.walks import reach

        reached = np.array(start, order="C")
        reach(*self.by_tail, np.array(used, order="C"), reached)
        return np.asfortranarray(reached)


class Passing:
    """With T[head, tail] the fraction that each arc takes on: (I - T)⁻¹, applied to (..., nodes) amounts."""

    def __init__(self, arcs: Arcs, fraction: Floats) -> None:
        self._arcs, self._fraction = arcs, np.ascontiguousarray(fraction)

    def solve(self, amount: Floats, transposed: bool = False) -> Floats:
        """For one state, `amount` may hold many vectors; for a block, one for each interval."""
        if self._fraction.ndim == 1:
            order, place, factors = self._factors
            return factors.solve(amount.T[order], "T" if transposed else "N")[place].T
        passing, is_solved = np.zeros(amount.shape), np.zeros(len(amount), bool)
        if self._arcs.compiles:
            from lossalloc.grid.batch.compiled.walks import pass_on

            arcs = self._arcs.reversed if transposed else self._arcs
            pass_on(*arcs.by_tail, self._fraction, np.array(amount, float, order="C"), passing, is_solved)
        for row in np.flatnonzero(~is_solved):
            passing[row] = Passing(self._arcs, self._fraction[row]).solve(amount[row], transposed)
        return np.asfortranarray(passing)

    @cached_property
    def _factors(self) -> tuple[Ints, Ints, Sparse]:
        used, count = self._fraction != 0, self._arcs.node_count
        tail, head = self._arcs.tail[used], self._arcs.head[used]
        # Taken loop by loop in the order of the flow, I - T is block triangular, and its factors stay sparse.
        loop = connected_components(_graph(tail, head, count), connection="strong")[1]
        order, place = np.argsort(loop, kind="stable"), np.empty(count, np.int64)
        place[order] = np.arange(count)
        values = np.concatenate([np.ones(count), -self._fraction[used]])
        cells = np.concatenate([place, place[head]]), np.concatenate([place, place[tail]])
        return order, place, factorize(sp.csc_array((values, cells), shape=(count, count)), "NATURAL")


def _graph(tail: Ints, head: Ints, count: int) -> Sparse:
    return sp.csr_array((np.ones(len(tail)), (tail, head)), shape=(count, count))


def _reached(start: Bools, tail: Ints, head: Ints) -> Bools:
    leads_out = np.flatnonzero(~start[head])
    tail, head, root = tail[leads_out], head[leads_out], len(start)
    if not start[tail].any():
        return start
    graph = _graph(np.where(start[tail], root, tail), head, root + 1)  # all of `start` as one node
    reached = np.append(start, True)
    reached[breadth_first_order(graph, root, return_predecessors=False)] = True
    return reached[:root]
