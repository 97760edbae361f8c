"""The Jacobian's LU factors in 2-by-2 blocks, on a fixed pattern, and the step that they give.

A block (a, b, c, d) holds dP/dθ, dP/dln|V|, dQ/dθ and dQ/dln|V|. The diagonal blocks are stored inverted, and
each row of U is multiplied by its own. There is no pivoting: where that fails, the mismatch shows it.
"""

from typing import Any

from lossalloc.grid.batch.compiled.lanes import (
    Lanes,
    compiled,
    inlined,
    load,
    load_block,
    load_pair,
    root,
    spread,
    store,
    where,
)
from lossalloc.grid.batch.compiled.layout import Balancing, Equations, Pattern
from lossalloc.grid.batch.compiled.work import Work


@compiled
def factorize(equations: Equations, balancing: Balancing, pattern: Pattern, work: Work) -> None:
    """Give each lane its own factors, at `work.factored_voltage`."""
    factors, position = work.factors, work.position
    for node in range(len(position)):
        for block in range(pattern.starts[node], pattern.starts[node + 1]):
            position[pattern.columns[block]] = block
            store(factors, block, (0.0, 0.0, 0.0, 0.0))
        _differentiate(equations, work, node)
        for entry in range(balancing.starts[node], balancing.starts[node + 1]):
            target = position[balancing.references[entry]]
            a, b, c, d = load_block(factors, target)
            store(factors, target, (a - balancing.weights[entry], b, c, d))
        _eliminate(pattern, factors, position, node)


@inlined
def _differentiate(equations: Equations, work: Work, node: int) -> None:
    voltage, free = work.factored_voltage, load(work.free, node)
    e, f = load_pair(voltage, node)
    p = q = own_p = own_q = spread(0.0)
    for entry in range(equations.starts[node], equations.starts[node + 1]):
        far = equations.columns[entry]
        g, b = load_pair(equations.admittance, entry)
        far_e, far_f = load_pair(voltage, far)
        real, imaginary = g * far_e - b * far_f, g * far_f + b * far_e
        mutual_p, mutual_q = e * real + f * imaginary, f * real - e * imaginary
        if far == node:
            own_p, own_q = 2.0 * mutual_p, 2.0 * mutual_q
        else:
            p, q, turns = p + mutual_p, q + mutual_q, equations.turns[far]
            block = (turns * mutual_q, mutual_p, -turns * mutual_p * free, mutual_q * free)
            store(work.factors, work.position[far], block)
    if equations.follows_voltage[node]:
        magnitude = root(e * e + f * f)
        p1, q1 = load_pair(work.change, equations.change_row[node] + 1)
        p2, q2 = load_pair(work.change, equations.change_row[node] + 2)
        own_p -= magnitude * (p1 + 2.0 * magnitude * p2)
        own_q -= magnitude * (q1 + 2.0 * magnitude * q2)
    turns = equations.turns[node]
    block = (-turns * q, p + own_p, turns * p * free, where(free > 0.5, q + own_q, 1.0))
    store(work.factors, work.position[node], block)


@inlined
def _eliminate(pattern: Pattern, factors: Any, position: Any, node: int) -> None:
    diagonal = pattern.diagonal[node]
    for lower in range(pattern.starts[node], diagonal):
        earlier = pattern.columns[lower]
        a, b, c, d = load_block(factors, lower)
        for upper in range(pattern.diagonal[earlier] + 1, pattern.starts[earlier + 1]):
            target = position[pattern.columns[upper]]
            e, f, g, h = load_block(factors, upper)
            w, x, y, z = load_block(factors, target)
            store(
                factors, target, (w - a * e - b * g, x - a * f - b * h, y - c * e - d * g, z - c * f - d * h)
            )
    w, x, y, z = load_block(factors, diagonal)
    scale = 1.0 / (w * z - x * y)
    a, b, c, d = z * scale, -1.0 * x * scale, -1.0 * y * scale, w * scale
    store(factors, diagonal, (a, b, c, d))
    for upper in range(diagonal + 1, pattern.starts[node + 1]):
        e, f, g, h = load_block(factors, upper)
        store(factors, upper, (a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h))


@compiled
def substitute(pattern: Pattern, factors: Any, turns: Any, step: Any) -> Lanes:
    """Turn the mismatch into the step, and return the square of its longest move.

    `factors` are each lane's own, or (blocks, 4) that all share.
    """
    longest = 0.0 * load(step, 0)
    for node in range(len(step)):
        x, y = _less_products(pattern, factors, step, node, pattern.starts[node], pattern.diagonal[node])
        a, b, c, d = load_block(factors, pattern.diagonal[node])
        store(step, node, (a * x + b * y, c * x + d * y))
    for node in range(len(step) - 1, -1, -1):
        first, stop = pattern.diagonal[node] + 1, pattern.starts[node + 1]
        x, y = _less_products(pattern, factors, step, node, first, stop)
        store(step, node, (x, y))
        length = turns[node] * x * x + y * y
        longest = where(length > longest, length, longest)
    return spread(1.0) * longest


@inlined
def _less_products(pattern: Pattern, factors: Any, step: Any, node: int, first: int, stop: int) -> Any:
    x, y = load_pair(step, node)
    for block in range(first, stop):
        a, b, c, d = load_block(factors, block)
        far_x, far_y = load_pair(step, pattern.columns[block])
        x, y = x - a * far_x - b * far_y, y - c * far_x - d * far_y
    return x, y


@compiled
def take_step(equations: Equations, balancing: Balancing, work: Work, moving: Lanes) -> None:
    """Turn and stretch the voltages of the `moving` lanes. The others keep every bit."""
    for entry in range(len(balancing.nodes)):
        row = equations.change_row[balancing.nodes[entry]]
        p, q = load_pair(work.change, row)
        balance, _ = load_pair(work.step, balancing.references[entry])
        store(work.change, row, (where(moving, p - spread(balancing.weights[entry]) * balance, p), q))
    for node in range(len(equations.turns)):
        angle, shrink = load_pair(work.step, node)
        # top / bottom is the Padé form of tan(-angle / 2). Whatever its error, the turn keeps |V| exactly.
        half = angle * (-0.5 * equations.turns[node])
        top = spread(1.0) * (half * (15.0 - half * half))
        bottom = spread(1.0) * (15.0 - 6.0 * half * half)
        common = top * (2.0 - 2.0 * shrink) / (top * top + bottom * bottom)
        inward, across = common * top + shrink, common * bottom
        e, f = load_pair(work.voltage, node)
        new_e, new_f = e - (e * inward + f * across), f - (f * inward - e * across)
        store(work.voltage, node, (where(moving, new_e, e), where(moving, new_f, f)))
