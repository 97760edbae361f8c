"""Solving scenarios LANES at a time: first on shared factors, then on their own, then at reactive limits."""

import math
from typing import Any

from lossalloc.grid.batch.compiled.equations import credible_loss, fix_at_limits, mismatch
from lossalloc.grid.batch.compiled.factors import factorize, substitute, take_step
from lossalloc.grid.batch.compiled.lanes import (
    LANES,
    Lanes,
    any_of,
    compiled,
    inlined,
    lane,
    load,
    load_pair,
    spread,
    store,
    unless,
    where,
)
from lossalloc.grid.batch.compiled.layout import Balancing, Equations, Inputs, Layout, Pattern
from lossalloc.grid.batch.compiled.work import Work
from lossalloc.grid.batch.family import SLOWEST_CONTRACTION, Flows
from lossalloc.grid.newton import HOPELESS_GROWTH

STEP_THAT_OUTDATES_FACTORS = 0.05  # radians, or a fraction of |V|


@inlined
def solve_blocks(layout: Layout, shared: Any, work: Work, amounts: Any, starts: Any, flows: Flows) -> None:
    """Without any scenario, leave the factors at the centre in `work`, for all to share."""
    equations, balancing, pattern, inputs, checks = layout
    if not len(amounts):
        begin(inputs, work, amounts, 0)
        _refactor(equations, balancing, pattern, work, spread(True))
    for first in range(0, len(amounts), LANES):
        begin(inputs, work, amounts, first)
        if len(starts):
            take_voltages(checks.node, starts, first, work.voltage)
        pending = unless(spread(True), _on_shared_factors(equations, balancing, pattern, shared, work))
        solved = spread(True)
        while True:
            if any_of(pending):
                failed = _on_own_factors(
                    equations, balancing, pattern, work, pending, checks.most_factorizations
                )
                solved = unless(solved, failed)
            credible, p, q = credible_loss(checks, work.voltage)
            solved &= credible
            pending = fix_at_limits(equations, checks, work, solved)
            if not any_of(pending):
                break
        for number in range(min(LANES, len(amounts) - first)):
            row = first + number
            flows.solved[row] = lane(solved, number)
            flows.loss_mva[row] = complex(lane(p, number), lane(q, number)) * checks.base_mva
            for node in range(flows.voltage.shape[1]):
                voltage = complex(work.voltage[node, 0, number], work.voltage[node, 1, number])
                flows.voltage[row, checks.node[node]] = voltage
                flows.held[row, checks.node[node]] = work.free[node, 0, number] == 0


@compiled
def begin(inputs: Inputs, work: Work, amounts: Any, first: int) -> None:
    for node in range(len(inputs.voltage)):
        store(work.voltage, node, load_pair(inputs.voltage, node))
        store(work.free, node, (inputs.free[node],))
    for row in range(len(inputs.change)):
        store(work.change, row, load_pair(inputs.change, row))
    if first >= len(amounts):
        return
    gathered = work.factored_voltage  # idle until a lane needs factors of its own
    for column in range(amounts.shape[1]):
        for number in range(LANES):
            gathered[0, 0, number] = amounts[min(first + number, len(amounts) - 1), column]
        amount = load(gathered, 0)
        for entry in range(inputs.starts[column], inputs.starts[column + 1]):
            p, q = load_pair(work.change, inputs.rows[entry])
            more_p, more_q = load_pair(inputs.effects, entry)
            store(work.change, inputs.rows[entry], (p + amount * more_p, q + amount * more_q))


@compiled
def take_voltages(nodes: Any, voltages: Any, first: int, lanes: Any) -> None:
    for number in range(LANES):
        row = min(first + number, len(voltages) - 1)
        for node in range(len(nodes)):
            voltage = voltages[row, nodes[node]]
            lanes[node, 0, number], lanes[node, 1, number] = voltage.real, voltage.imag


@compiled
def _on_shared_factors(
    equations: Equations, balancing: Balancing, pattern: Pattern, shared: Any, work: Work
) -> Lanes:
    """Step while that pays. Returns the lanes that converged."""
    moving, allowed = spread(True), spread(math.inf)
    while True:
        converged = mismatch(equations, work) < 1.0
        moving = unless(moving, converged)
        if not any_of(moving):
            return converged
        length = substitute(pattern, shared, equations.turns, work.step)
        moving &= length < allowed
        take_step(equations, balancing, work, moving)
        allowed = length * SLOWEST_CONTRACTION**2


@compiled
def _on_own_factors(
    equations: Equations, balancing: Balancing, pattern: Pattern, work: Work, pending: Lanes, most: int
) -> Lanes:
    """Newton's method, which keeps a lane's factors while they serve. Returns the lanes that failed."""
    moving = fresh = pending
    allowed, closest, factorizations = spread(0.0), spread(math.inf), spread(0.0)
    while True:
        size = mismatch(equations, work)
        converged, closest = size < 1.0, where(size < closest, size, closest)
        factorizations = where(fresh, factorizations + 1.0, factorizations)
        hopeful = (size < closest * HOPELESS_GROWTH**2) & (factorizations < most + 1)
        moving = unless(moving & hopeful, converged)
        if not any_of(moving):
            return unless(pending, converged)
        if any_of(moving & fresh):
            _refactor(equations, balancing, pattern, work, fresh)
        length = substitute(pattern, work.factors, equations.turns, work.step)
        stepping = moving & (fresh | (length < allowed))
        take_step(equations, balancing, work, stepping)
        fresh = unless(moving, stepping & (length < STEP_THAT_OUTDATES_FACTORS**2))
        allowed = length * SLOWEST_CONTRACTION**2


@compiled
def _refactor(equations: Equations, balancing: Balancing, pattern: Pattern, work: Work, fresh: Lanes) -> None:
    """Lanes that are not `fresh` get the very factors that they had."""
    for node in range(len(work.voltage)):
        e, f = load_pair(work.voltage, node)
        old_e, old_f = load_pair(work.factored_voltage, node)
        store(work.factored_voltage, node, (where(fresh, e, old_e), where(fresh, f, old_f)))
    factorize(equations, balancing, pattern, work)
