"""The walks of grid/arcs.py, for each row of a block. `starts`, `heads` and `arcs` are `Arcs.by_tail`."""

from typing import Any

import numpy as np
from numba import njit

from lossalloc.grid.batch.compiled.cache import cached

LARGEST_LOOP = 64  # in nodes; a larger one is left to a sparse solver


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
@njit(nogil=True, error_model="numpy")
def pass_on(starts: Any, heads: Any, arcs: Any, fraction: Any, left: Any, passing: Any, solved: Any) -> None:
    """Hand the amounts in `left` on, in the order of the flow. `passing` gets what goes through each node."""
    count = left.shape[1]
    first, target = np.zeros(count + 1, np.uint32), np.empty(len(heads) + 1, np.uint32)
    part, scratch = np.empty(len(heads) + 1), np.empty((6, count), np.int32)
    order, loop_end = np.arange(count).astype(np.uint32), np.empty(count, np.int32)
    used_before = np.zeros(len(heads) + 1, np.int32)
    on_itself = np.zeros(count, np.bool_)  # a switch can close a branch on one node
    for node in range(count):
        for entry in range(starts[node], starts[node + 1]):
            on_itself[node] |= heads[entry] == node
    for row in range(len(left)):
        amount, through, used = left[row], passing[row], 0
        for entry in range(len(heads)):
            taken = fraction[row, arcs[entry]]
            target[used], part[used] = heads[entry], taken
            used += taken != 0
            used_before[entry + 1] = used
        for node in range(count + 1):
            first[node] = used_before[starts[node]]
        _sort_by_loops(first, target, order, loop_end, scratch)
        begin = 0
        while begin < count and loop_end[begin] - begin <= LARGEST_LOOP:
            end = loop_end[begin]
            if end - begin == 1 and not on_itself[order[begin]]:
                through[order[begin]] = amount[order[begin]]
            else:
                _go_round(order[begin:end], first, target, part, amount, through)
            for position in range(begin, end):
                tail = order[position]
                for entry in range(first[tail], first[tail + 1]):
                    amount[target[entry]] += through[tail] * part[entry]
            begin = end
        solved[row] = begin == count


@njit(nogil=True)
def _sort_by_loops(first: Any, target: Any, order: Any, loop_end: Any, scratch: Any) -> None:
    """Tarjan's strong components, sources first. Where one begins in `order`, `loop_end` has its end.

    The search follows the last interval's `order` backwards, so most nodes lead only to placed ones.
    """
    number, lowest, next_arc, path, waiting = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    count = unplaced = len(order)
    roots = scratch[5]
    for node in range(count):
        number[node], next_arc[node], roots[node] = -1, first[node], order[count - 1 - node]
    for root in roots:
        if number[root] >= 0:
            continue
        least = count
        for entry in range(first[root], first[root + 1]):
            least = min(least, number[target[entry]])
        if least == count:
            unplaced -= 1
            order[unplaced], number[root], loop_end[unplaced] = root, count, unplaced + 1
            continue
        # A node's number is its place among the waiting ones, or `count` once it is placed.
        number[root] = lowest[root] = 0
        path[0] = waiting[0] = root
        depth = waits = 1
        while depth:
            tail = path[depth - 1]
            if next_arc[tail] < first[tail + 1]:
                head = target[next_arc[tail]]
                next_arc[tail] += 1
                if number[head] < 0:
                    number[head] = lowest[head] = waits
                    path[depth] = waiting[waits] = head
                    depth, waits = depth + 1, waits + 1
                else:
                    lowest[tail] = min(lowest[tail], number[head])
                continue
            depth -= 1
            if lowest[tail] < number[tail]:
                lowest[path[depth - 1]] = min(lowest[path[depth - 1]], lowest[tail])
                continue
            end = unplaced
            while waits > lowest[tail]:
                waits, unplaced = waits - 1, unplaced - 1
                order[unplaced], number[waiting[waits]] = waiting[waits], count
            loop_end[unplaced] = end


@njit(nogil=True, error_model="numpy")
def _go_round(loop: Any, first: Any, target: Any, part: Any, amount: Any, through: Any) -> None:
    """Solve (I - T) through = amount within one loop. The diagonal dominates, so it needs no pivoting."""
    size = len(loop)
    system = np.zeros((size, size + 1))
    for column in range(size):
        system[column, column], system[column, size] = 1.0, amount[loop[column]]
    for column in range(size):
        for entry in range(first[loop[column]], first[loop[column] + 1]):
            for row in range(size):
                if loop[row] == target[entry]:
                    system[row, column] -= part[entry]
    for pivot in range(size):
        for row in range(size):
            if row != pivot and system[row, pivot] != 0:
                multiple = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot, size + 1):
                    system[row, column] -= multiple * system[pivot, column]
    for row in range(size):
        through[loop[row]] = system[row, size] / system[row, row]
