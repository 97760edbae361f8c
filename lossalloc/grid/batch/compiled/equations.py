"""The mismatch of grid/jacobian.py in double precision, and what is read off a solution."""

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
from lossalloc.grid.batch.compiled.layout import Checks, Equations
from lossalloc.grid.batch.compiled.work import Work
from lossalloc.grid.newton import LOWEST_CREDIBLE_VOLTAGE
from lossalloc.grid.regulation import REACTIVE_LIMIT_MARGIN_MVAR


@inlined
def unscheduled(equations: Equations, voltage: Any, change: Any, node: int) -> tuple[Lanes, Lanes]:
    real = imaginary = spread(0.0)
    for entry in range(equations.starts[node], equations.starts[node + 1]):
        g, b = load_pair(equations.admittance, entry)
        e, f = load_pair(voltage, equations.columns[entry])
        real = real + g * e - b * f
        imaginary = imaginary + g * f + b * e
    e, f = load_pair(voltage, node)
    row = equations.change_row[node]
    shared_p, shared_q = load_pair(equations.schedule, node)
    p, q = load_pair(change, row)
    if equations.follows_voltage[node]:
        magnitude = root(e * e + f * f)
        p1, q1 = load_pair(change, row + 1)
        p2, q2 = load_pair(change, row + 2)
        p += magnitude * (p1 + magnitude * p2)
        q += magnitude * (q1 + magnitude * q2)
    return e * real + (f * imaginary - (p + shared_p)), f * real - (e * imaginary + (q + shared_q))


@compiled
def mismatch(equations: Equations, work: Work) -> Lanes:
    """Put the mismatch into `work.step`. Returns the largest (mismatch / tolerance)², or NaN."""
    largest = total = spread(0.0)
    for node in range(len(equations.turns)):
        p, q = unscheduled(equations, work.voltage, work.change, node)
        q = q * load(work.free, node)
        store(work.step, node, (p, q))
        size = (p * p + q * q) * equations.strictness[node]
        largest = where(size > largest, size, largest)
        total += size
    return largest + 0.0 * total  # a comparison drops NaN, and a sum keeps it


@compiled
def fix_at_limits(equations: Equations, checks: Checks, work: Work, solved: Lanes) -> Lanes:
    """Fix every generator that is beyond a reactive limit at that limit. Returns the lanes that changed."""
    changed, margin = spread(False), REACTIVE_LIMIT_MARGIN_MVAR / checks.base_mva
    for number in range(len(checks.limited)):
        node = checks.limited[number]
        lowest, highest = load_pair(checks.limits, number)
        _, output = unscheduled(equations, work.voltage, work.change, node)
        free, above = load(work.free, node), output > highest + margin
        beyond = solved & (free < 0.5) & (above | (output < lowest - margin))
        p, q = load_pair(work.change, equations.change_row[node])
        store(
            work.change,
            equations.change_row[node],
            (p, where(beyond, where(above, q + highest, q + lowest), q)),
        )
        store(work.free, node, (where(beyond, 1.0, free),))
        changed |= beyond
    return changed


@inlined
def branch_products(voltage: Any, start: int, end: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """What Checks.loss_terms multiply."""
    e, f = load_pair(voltage, start)
    far_e, far_f = load_pair(voltage, end)
    return e * e + f * f, far_e * far_e + far_f * far_f, e * far_e + f * far_f, f * far_e - e * far_f


@compiled
def credible_loss(checks: Checks, voltage: Any) -> tuple[Lanes, Lanes, Lanes]:
    """Whether the voltages pass `grid.newton.is_credible`, and the branches' P and Q loss."""
    credible, p, q = spread(True), spread(0.0), spread(0.0)
    for node in range(len(voltage)):
        e, f = load_pair(voltage, node)
        credible &= e * e + f * f > LOWEST_CREDIBLE_VOLTAGE**2
    for branch in range(len(checks.ends)):
        start, end = load_pair(checks.ends, branch)
        near, far, real, imaginary = branch_products(voltage, start, end)
        tap_real, tap_imaginary = load_pair(checks.tap, branch)
        credible &= real * tap_real + imaginary * tap_imaginary > 0.0
        a, b, c, d = load_block(checks.loss_terms, 2 * branch)
        p += a * near + b * far + c * real + d * imaginary
        a, b, c, d = load_block(checks.loss_terms, 2 * branch + 1)
        q += a * near + b * far + c * real + d * imaginary
    return credible, p, q
