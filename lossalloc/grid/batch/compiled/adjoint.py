"""`grid.sensitivity.marginals` for LANES states at a time, with factors and steps in double precision."""

from typing import Any

from lossalloc.grid.batch.compiled.blocks import begin, take_voltages
from lossalloc.grid.batch.compiled.equations import branch_products
from lossalloc.grid.batch.compiled.factors import factorize
from lossalloc.grid.batch.compiled.lanes import (
    LANES,
    Lanes,
    compiled,
    inlined,
    lane,
    load_block,
    load_pair,
    spread,
    store,
)
from lossalloc.grid.batch.compiled.layout import Checks, Layout, Pattern
from lossalloc.grid.batch.compiled.work import Work
from lossalloc.grid.batch.family import Flows

# No mismatch vouches for this solve, so a pivot that leaves a larger entry in U is not trusted.
LARGEST_MULTIPLIER = 1e4


@inlined
def marginal_blocks(layout: Layout, work: Work, amounts: Any, flows: Flows, marginals: Any) -> None:
    """Fill `marginals`, (the fields of Marginals, nodes, states), and mark its sound rows as solved."""
    equations, balancing, pattern, inputs, checks = layout
    for first in range(0, len(amounts), LANES):
        begin(inputs, work, amounts, first)
        take_voltages(checks.node, flows.voltage, first, work.factored_voltage)
        for number in range(LANES):
            row = min(first + number, len(amounts) - 1)
            for node in range(len(checks.node)):
                work.free[node, 0, number] = not flows.held[row, checks.node[node]]
        factorize(equations, balancing, pattern, work)
        for quantity in range(2):
            for node in range(len(checks.node)):
                store(work.step, node, (quantity * (equations.turns[node] - 1.0), 0.0))
            if quantity == 0:
                _add_loss_gradient(checks, equations.turns, work)
            is_sound = _substitute_transposed(pattern, work.factors, work.step)
            filled = min(LANES, len(amounts) - first)
            for number in range(filled):
                flows.solved[first + number] = lane(is_sound, number)
            for node in range(len(checks.node)):
                for number in range(filled):
                    by_mvar = work.step[node, 1, number] * work.free[node, 0, number]
                    marginals[quantity, checks.node[node], first + number] = work.step[node, 0, number]
                    marginals[2 + quantity, checks.node[node], first + number] = by_mvar


@compiled
def _add_loss_gradient(checks: Checks, turns: Any, work: Work) -> None:
    for branch in range(len(checks.ends)):
        start, end = load_pair(checks.ends, branch)
        near, far, real, imaginary = branch_products(work.factored_voltage, start, end)
        a, b, c, d = load_block(checks.loss_terms, 2 * branch)
        by_angle, mutual = d * real - c * imaginary, c * real + d * imaginary
        x, y = load_pair(work.step, start)
        store(work.step, start, (x + turns[start] * by_angle, y + mutual + 2.0 * a * near))
        x, y = load_pair(work.step, end)
        store(work.step, end, (x - turns[end] * by_angle, y + mutual + 2.0 * b * far))


@compiled
def _substitute_transposed(pattern: Pattern, factors: Any, step: Any) -> Lanes:
    is_sound = spread(True)
    for node in range(len(step)):
        for block in range(pattern.diagonal[node] + 1, pattern.starts[node + 1]):
            a, b, c, d = load_block(factors, block)
            is_sound &= a * a + b * b + c * c + d * d < LARGEST_MULTIPLIER**2
            _pass_on(factors, block, step, node, pattern.columns[block])
    for node in range(len(step) - 1, -1, -1):
        x, y = load_pair(step, node)
        a, b, c, d = load_block(factors, pattern.diagonal[node])
        x, y = a * x + c * y, b * x + d * y
        is_sound &= 0.0 * (x + y) < 1.0  # both are finite
        store(step, node, (x, y))
        for block in range(pattern.starts[node], pattern.diagonal[node]):
            _pass_on(factors, block, step, node, pattern.columns[block])
    return is_sound


@inlined
def _pass_on(factors: Any, block: int, step: Any, node: int, far: int) -> None:
    a, b, c, d = load_block(factors, block)
    x, y = load_pair(step, node)
    far_x, far_y = load_pair(step, far)
    store(step, far, (far_x - a * x - c * y, far_y - b * x - d * y))
