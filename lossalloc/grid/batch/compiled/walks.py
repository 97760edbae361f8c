"""The walks of grid/arcs.py, for each row of a block. `starts`, `heads` and `arcs` are `Arcs.by_tail`."""

from typing import Any

import numpy as np
from numba import njit

from lossalloc.grid.batch.compiled.cache import cached

MOST_SWEEPS = 200  # a loop that keeps over 80% of what goes round is left to a direct solver
NEGLIGIBLE = 1e-16  # of the amounts placed


@cached()
@njit(nogil=True)
def reach(starts: Any, heads: Any, arcs: Any, used: Any, reached: Any) -> None:
    """Add to `reached` all that the used arcs lead to."""
    waiting = np.empty(reached.shape[1], np.uint32)
    for row in range(len(reached)):
        found, is_used, count = reached[row], used[row], 0
        for node in range(len(found)):
            waiting[count] = node
            count += found[node]
        while count:
            count -= 1
            tail = waiting[count]
            for entry in range(starts[tail], starts[tail + 1]):
                if not found[heads[entry]] and is_used[arcs[entry]]:
                    found[heads[entry]], waiting[count] = True, heads[entry]
                    count += 1


@cached()
@njit(nogil=True)
def pass_on(starts: Any, heads: Any, arcs: Any, fraction: Any, left: Any, passing: Any, solved: Any) -> None:
    """Hand the amounts in `left` on, adding up in `passing` what goes through each node.

    In the order of the flow one sweep does it, and each further one takes what is left once round the loops.
    """
    count = left.shape[1]
    first, target = np.zeros(count + 1, np.uint32), np.empty(len(heads) + 1, np.uint32)
    part, order = np.empty(len(heads) + 1), np.empty(count, np.uint32)
    path, next_arc, seen = np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count, np.bool_)
    for row in range(len(left)):
        amount, through, used, placed = left[row], passing[row], 0, 0.0
        for node in range(count):
            for entry in range(starts[node], starts[node + 1]):
                target[used], part[used] = heads[entry], fraction[row, arcs[entry]]
                used += part[used] != 0
            first[node + 1], next_arc[node], seen[node] = used, first[node], False
            placed += abs(amount[node])

        # Depth first, a node is finished after all that lies beyond it.
        unplaced = count
        for root in range(count):
            if seen[root]:
                continue
            seen[root], path[0], depth = True, root, 1
            while depth:
                tail = path[depth - 1]
                if next_arc[tail] == first[tail + 1]:
                    depth, unplaced = depth - 1, unplaced - 1
                    order[unplaced] = tail
                    continue
                head = target[next_arc[tail]]
                next_arc[tail] += 1
                if not seen[head]:
                    seen[head], path[depth] = True, head
                    depth += 1

        for _ in range(MOST_SWEEPS):
            for tail in order:
                here = amount[tail]
                if here != 0:
                    amount[tail] = 0
                    through[tail] += here
                    for entry in range(first[tail], first[tail + 1]):
                        amount[target[entry]] += here * part[entry]
            going_round = 0.0
            for node in range(count):
                going_round += abs(amount[node])
            if going_round <= NEGLIGIBLE * placed:
                solved[row] = True
                break
