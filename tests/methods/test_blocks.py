"""A method gives a block of intervals what it gives each of them alone."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from lossalloc.errors import LossallocError
from lossalloc.grid import arcs
from lossalloc.grid.batch import BlockSolver
from lossalloc.grid.network import Dispatch
from lossalloc.inputs.setup import load_setup
from lossalloc.inputs.spec import load_spec
from lossalloc.intervals import FailedIntervalsError
from lossalloc.market.study import Study
from lossalloc.methods.parties import parties_of, party_columns
from lossalloc.methods.registry import METHODS, allocate
from lossalloc.options import resolve
from tests.support import awkward_grids

INTERVALS = 4
TRADES = [
    {"id": "T1", "mw": 8, "sellers": "C", "buyers": {"B": 0.5, "D": 0.5}, "loss_mw": 0.3, "owner": "Ann"},
    {"id": "T2", "mw": 5, "mvar": 2, "sellers": "A", "buyers": "E", "loss_mw": 0.2},
]
VARIANTS = [
    *((name, {}) for name in METHODS),
    ("tracing", {"netting": "false", "generator_share": "0.2"}),
    ("itl", {"reference": "load", "counterflow": "zero"}),
    ("current-projection", {"current": "series"}),
    ("dsi", {"transactions": "psp", "covered_by": "others"}),
    ("dsi", {"covered_by": "others", "netting": "true"}),
]
GRIDS = [(grid, False) for grid in awkward_grids.GRIDS] + [(awkward_grids.ring, True)]


@cache
def block_on(grid, trades):
    """The first interval has no power at all, and in the others some elements change sides."""
    setup = load_setup(grid(), load_spec({"transactions": TRADES} if trades else {}))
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


@pytest.mark.parametrize(("grid", "trades"), GRIDS, ids=lambda value: getattr(value, "__name__", value))
def test_a_block_equals_its_intervals(grid, trades, monkeypatch):
    monkeypatch.setattr(arcs, "FEWEST_COMPILED_INTERVALS", 2)
    for name, given in VARIANTS:
        method, block = METHODS[name], block_on(grid, trades)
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
        assert {note.kind for note in together.notes} == kinds


@pytest.mark.parametrize("kept", [0.5, 0.999])
def test_compiled_walks_go_round_loops(kept):
    """The second loop keeps too much for sweeps, and is left to the direct solver."""
    ring, random = arcs.Arcs(np.array([0, 1, 2, 2]), np.array([1, 2, 0, 3]), 4), np.random.default_rng(0)
    fraction = np.tile([1, 1, kept, 1 - kept], (arcs.FEWEST_COMPILED_INTERVALS, 1))
    amount, matrix = random.normal(size=fraction.shape), np.eye(4)
    matrix[ring.head, ring.tail] -= fraction[0]
    for transposed in (False, True):
        expected = np.linalg.solve(matrix.T if transposed else matrix, amount.T).T
        np.testing.assert_allclose(
            arcs.Passing(ring, fraction).solve(amount, transposed), expected, rtol=1e-9
        )
