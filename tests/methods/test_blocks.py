"""A method gives a block of intervals what it gives each of them alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lossalloc.common.intervals import FailedIntervalsError
from lossalloc.common.options import resolve
from lossalloc.errors import LossallocError
from lossalloc.grid import arcs
from lossalloc.grid.batch import BlockSolver, dispatches
from lossalloc.grid.network import Dispatch
from lossalloc.inputs.setup import load_setup
from lossalloc.inputs.spec import load_spec
from lossalloc.market.study import Study
from lossalloc.methods.parties import parties_of, party_columns
from lossalloc.methods.registry import METHODS, allocate
from tests.support import awkward_grids

INTERVALS = 4
TRADES = [
    {"id": "T1", "mw": 8, "sellers": "C", "buyers": {"B": 0.5, "D": 0.5}, "loss_mw": 0.3, "owner": "Ann"},
    {"id": "T2", "mw": 5, "mvar": 2, "sellers": "A", "buyers": "E", "loss_mw": 0.2},
]
FACTORS = {"loss_factors": {"A": 0.97, "B": 0.99, "C": 1.02, "D": 1.03}}
VARIANTS = [
    *((name, {}) for name in METHODS),
    ("tracing", {"netting": "false", "generator_share": "0.2"}),
    ("tracing", {"no_load_loss": "pro-rata"}),
    ("zbus", {"no_load_loss": "pro-rata"}),
    ("itl", {"reference": "load", "counterflow": "zero"}),
    ("tlm", {"offsets": "common", "netting": "false"}),
    ("current-projection", {"current": "series"}),
    ("dsi", {"transactions": "psp", "covered_by": "others"}),
    ("dsi", {"covered_by": "others", "netting": "true"}),
]
GRIDS = [(grid, False, None) for grid in awkward_grids.GRIDS]
GRIDS += [(awkward_grids.ring, True, None), (awkward_grids.islands, False, "slack")]


@cache
def block_on(grid, trades, exempt):
    """The first interval has no power at all, and in the others some elements change sides."""
    spec = {"transactions": TRADES if trades else None, "exempt": exempt}
    setup = load_setup(grid(), load_spec(FACTORS | spec))
    network, random, solver = setup.network, np.random.default_rng(2), BlockSolver()
    factors = random.uniform(-0.3, 1.2, (INTERVALS, len(network.elements.node)))
    factors[0] = 0
    extra = np.zeros((INTERVALS, network.node_count), complex)
    state = solver.solve(network, Dispatch(network.dispatch.element_mva * factors, extra))
    market = setup.market.with_amounts(lambda values: np.outer(np.linspace(0, 1, INTERVALS), values))
    return Study(state, market, solver)


def outcome(method, study, options):
    allocation = allocate(method, study, options)
    return party_columns(
        allocation, parties_of(allocation, study, "owner" if len(study.transactions) else "element", None)
    ), allocation


@pytest.mark.parametrize(
    ("grid", "trades", "exempt"), GRIDS, ids=lambda value: getattr(value, "__name__", value)
)
def test_a_block_equals_its_intervals(grid, trades, exempt, monkeypatch):
    monkeypatch.setattr(dispatches, "FLOWS_OF_A_LONG_JOB", 1)
    for name, given in VARIANTS:
        method, block = METHODS[name], block_on(grid, trades, exempt)
        options = resolve(method.options, given)
        if not method.takes_blocks(block.market, options) or (
            method.parties == "transactions" and not trades
        ):
            continue
        try:
            outcome(method, block, options)
        except FailedIntervalsError as failed:
            for row, error in failed.errors.items():
                with pytest.raises(LossallocError) as alone:
                    allocate(method, block.at(row), options)
                assert type(alone.value) is type(error)
            block = block.at(np.setdiff1d(np.arange(INTERVALS), list(failed.errors)))
        columns, together = outcome(method, block, options)
        kinds = set()
        for row in range(len(block.state.voltage)):
            expected, alone = outcome(method, replace(block.at(row), solver=BlockSolver()), options)
            kinds |= {note.kind for note in alone.notes}
            assert list(columns) == list(expected)
            for column, values in expected.items():
                np.testing.assert_allclose(
                    columns[column][row], values, atol=1e-7, err_msg=f"{name} {column}"
                )
        assert {note.kind for note in together.notes} == kinds - {"tables without exemptions"}


@pytest.mark.parametrize(("nodes", "used"), [(12, 0.3), (12, 1.0), (90, 0.3), (90, 1.0)])
def test_compiled_walks_on_random_graphs(nodes, used):
    """With loops of every size, also of one node, and some too large for the compiled code."""
    random, rows = np.random.default_rng(nodes), 16
    graph = arcs.Arcs(
        np.arange(nodes).repeat(3), random.integers(nodes, size=3 * nodes), nodes, compiles=True
    )
    fraction = random.uniform(0.3, 0.333, (rows, 3 * nodes)) * (random.random((rows, 3 * nodes)) < used)
    amount, start = random.normal(size=(rows, nodes)), random.random((rows, nodes)) < 0.1
    passed = np.zeros((rows, nodes, nodes))
    np.add.at(passed, (slice(None), graph.head, graph.tail), fraction)
    inverse, passing = np.linalg.inv(np.eye(nodes) - passed), arcs.Passing(graph, fraction)
    np.testing.assert_allclose(passing.solve(amount), np.einsum("rij,rj->ri", inverse, amount), atol=1e-9)
    np.testing.assert_allclose(
        passing.solve(amount, True), np.einsum("rji,rj->ri", inverse, amount), atol=1e-9
    )
    reachable = np.linalg.matrix_power(np.eye(nodes, dtype=bool) | (passed > 0), nodes)
    assert (graph.reached(start, fraction > 0) == (reachable & start[:, None]).any(axis=2)).all()
