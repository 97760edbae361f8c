"""A family as the plain arrays that compiled code reads, with the nodes in elimination order."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lossalloc.common.arrays import Complexes, Floats, Ints
from lossalloc.grid.batch.compiled.ordering import elimination
from lossalloc.grid.batch.family import Family
from lossalloc.grid.newton import node_tolerance

Indices = NDArray[np.uint32]


class Equations(NamedTuple):
    """Complex numbers are pairs along the last axis. All is per unit."""

    starts: Indices  # the admittance matrix, as CSR
    columns: Indices
    admittance: Floats
    schedule: Floats  # (nodes, 2): the constant power that all scenarios share
    # Where a node's schedule differs between scenarios, or follows its voltage: its row of Work.change.
    # The first row stays zero and serves all other nodes. The terms in |V| and |V|² follow the row.
    change_row: Indices
    follows_voltage: NDArray[np.bool_]
    strictness: Floats  # 1 / tolerance²
    turns: Floats  # 0 at a reference, whose first unknown is its balance and not its angle; else 1


class Balancing(NamedTuple):
    """The slack weights, as CSR by node; a column is the reference's node."""

    starts: Indices
    nodes: Indices
    references: Indices
    weights: Floats


class Pattern(NamedTuple):
    """The 2-by-2 blocks of the Jacobian's LU factors, as CSR."""

    starts: Indices
    diagonal: Indices
    columns: Indices


class Inputs(NamedTuple):
    voltage: Floats  # (nodes, 2)
    free: Floats  # 0 where the voltage is held at first, else 1
    change: Floats  # (rows, 2): Work.change before any amount
    starts: Indices  # the effects as CSR by amount; a column is a row of Work.change
    rows: Indices
    effects: Floats


class Checks(NamedTuple):
    limited: Indices  # the nodes that have reactive limits
    limits: Floats  # (limited, 2)
    ends: Indices  # (branches, 2)
    # (2 branches, 4): the P, then the Q loss for |V_from|², |V_to|², and Re and Im of V_from conj(V_to).
    loss_terms: Floats
    tap: Floats
    node: Indices  # as the network numbers it
    base_mva: float
    most_factorizations: int


class Layout(NamedTuple):
    equations: Equations
    balancing: Balancing
    pattern: Pattern
    inputs: Inputs
    checks: Checks


def lay_out(family: Family) -> Layout:
    network, count = family.network, family.network.node_count
    order, filled = elimination(network)
    place = np.argsort(order)
    admittance = network.admittance[order][:, order].tocsr()
    admittance.sum_duplicates()
    weights = network.slack.weights[order].tocoo()
    references = place[network.slack.node]
    weights = sp.csr_array((weights.data, (weights.row, references[weights.col])), shape=(count, count))
    limits = np.column_stack([network.nodes.q_min_mvar, network.nodes.q_max_mvar])[order] / network.base_mva
    is_limited = family.held[order] & np.isfinite(limits).any(axis=1) & network.settings.reactive_limits

    term, node = np.divmod(family.effects.indices, count)
    follows = network.follows_voltage[order]
    varies = is_limited | (np.diff(weights.indptr) > 0)
    varies[place[node]] = True
    size = np.where(follows, 3, varies)
    row = np.where(size, 1 + np.cumsum(size) - size, 0)
    change = np.zeros(1 + size.sum(), complex)
    for power in (1, 2):
        change[row[follows] + power] = family.schedule[power, order[follows]]
    effects = family.effects.data * ((term == 0) | follows[place[node]])
    effect_rows = row[place[node]] + term * follows[place[node]]

    return Layout(
        Equations(
            starts=_indices(admittance.indptr),
            columns=_indices(admittance.indices),
            admittance=_pairs(admittance.data),
            schedule=_pairs(family.schedule[0, order]),
            change_row=_indices(row),
            follows_voltage=follows,
            strictness=node_tolerance(network)[order] ** -2.0,
            turns=np.where(np.isin(np.arange(count), references), 0.0, 1.0),
        ),
        Balancing(
            starts=_indices(weights.indptr),
            nodes=_indices(weights.tocoo().row),
            references=_indices(weights.indices),
            weights=weights.data.astype(float),
        ),
        Pattern(
            starts=_indices(filled.indptr),
            diagonal=_indices(np.flatnonzero(filled.tocoo().row == filled.indices)),
            columns=_indices(filled.indices),
        ),
        Inputs(
            voltage=_pairs(family.voltage[order]),
            free=np.where(family.held[order], 0.0, 1.0),
            change=_pairs(change),
            starts=_indices(family.effects.indptr),
            rows=_indices(effect_rows),
            effects=_pairs(effects),
        ),
        _checks(family, place, np.flatnonzero(is_limited), limits),
    )


def _checks(family: Family, place: Ints, limited: Ints, limits: Floats) -> Checks:
    network, branches = family.network, family.network.branches
    y_ft, y_tf = branches.y_ft, branches.y_tf
    terms = np.conj(np.column_stack([branches.y_ff, branches.y_tt, y_ft + y_tf, 1j * (y_tf - y_ft)]))
    return Checks(
        limited=_indices(limited),
        limits=limits[limited],
        ends=_indices(place[np.column_stack([branches.from_node, branches.to_node])]),
        loss_terms=np.stack([terms.real, terms.imag], axis=1).reshape(-1, 4),
        tap=_pairs(branches.tap),
        node=_indices(np.argsort(place)),
        base_mva=float(network.base_mva),
        most_factorizations=int(network.settings.max_iterations),
    )


def _indices(values: NDArray[Any]) -> Indices:
    """Unsigned, so that compiled code need not allow for an index from the end."""
    return values.astype(np.uint32)


def _pairs(values: Complexes) -> Floats:
    return np.column_stack([values.real, values.imag]).astype(float)
