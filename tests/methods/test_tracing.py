"""Proportional sharing: Bialek's example, his equations in full, and the rule for each awkward flow."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lossalloc
from lossalloc.grid.tracing import Flows
from lossalloc.methods.tracing import traced_loss
from tests.support import awkward_grids as grids
from tests.support.nets import shipped, study_of


def flows_of(*branches):
    """From (from node, to node, MW in at the from end, MW in at the to end). The nodes balance them."""
    start, end, at_start, at_end = (np.array(column) for column in zip(*branches, strict=True))
    net = np.bincount(np.append(start, end), np.append(at_start, at_end)).round(9)
    sides = np.maximum(net, 0), np.maximum(-net, 0)
    return Flows(start, end, at_start * 1.0, at_end * 1.0, *sides, np.zeros(len(net), int))


def traced(flows):
    """The whole loss as the generators would bear it, and as the loads would."""
    return 2 * traced_loss(flows, 0.5).shares().reshape(2, -1)


@pytest.mark.parametrize(("share", "expected"), [(0, [0, 0, 9.76, 4.24]), (1, [12.28, 1.72, 0, 0])])
def test_bialeks_example(share, expected):
    result = lossalloc.run(shipped("bialek"), options={"generator_share": share, "reconcile": "none"})
    assert result.allocation["loss_mw"].tolist() == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("netting", [True, False])
def test_gross_and_net_flows_by_dense_matrices(netting):
    flows = Flows.of(study_of(shipped("ieee118")).state, netting)
    sent, received = np.zeros((2, 118, 118))
    for start, end, at_start, at_end in zip(
        flows.from_node, flows.to_node, flows.from_mw, flows.to_mw, strict=True
    ):
        edge = (start, end) if at_start > 0 else (end, start)
        sent[edge] += max(at_start, at_end)
        received[edge] -= min(at_start, at_end)
    generation, load = flows.generation_mw, flows.load_mw
    through = generation + received.sum(axis=0)
    gross = np.linalg.solve(np.eye(118) - sent.T / through, generation)
    net = np.linalg.solve(np.eye(118) - received / through, load)
    expected = [generation * (1 - net / through), load * (gross / through - 1)]
    assert traced(flows) == pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.parametrize(
    ("branches", "generators", "loads"),
    [
        pytest.param(
            [(0, 1, 31, -30), (0, 2, 62, -60), (1, 3, 5, -3), (3, 4, 3, 0)],
            [8, 0, 0, 0, 0],
            [0, 6, 2, 0, 0],
            id="a dead end is charged to the loads behind the node that feeds it",
        ),
        pytest.param(
            [(0, 1, 21, -20), (2, 3, 42, -40), (1, 3, 1, 3)],
            [2, 0, 5, 0],
            [0, 2, 0, 5],
            id="each end of a branch fed from both bears what it feeds in",
        ),
        pytest.param(
            [(0, 1, 41, -40), (0, 2, 10, -10), (3, 2, 5, 0)],
            [1, 0, 0, 5],
            [0, 5, 1, 0],
            id="a generator that reaches no load: all loads share by MW",
        ),
        pytest.param(
            [(0, 1, 50, -48), (1, 0, 12, -11), (0, 2, 50, -50)],
            [3, 0, 0],
            [
                0,
                15 / 7,
                6 / 7,
            ],  # x0 = 1 + x1/4 and x1 = 2 + x0/2 pass the nodes; the loads get 3/4 x1 and x0/2
            id="opposed parallels",
        ),
        pytest.param(
            [(0, 1, 20, -21), (2, 1, 32, -30)], [-1, 0, 2], [0, 1, 0], id="negative resistance is a credit"
        ),
    ],
)
def test_rules(branches, generators, loads):
    assert traced(flows_of(*branches)) == pytest.approx(np.array([generators, loads]))


def test_a_side_that_is_alone_bears_everything():
    assert traced_loss(flows_of((0, 1, 2, 0)), 0.3).shares().tolist() == [2, 0, 0, 0]


def test_the_awkward_grids_have_what_they_are_named_for():
    def direction(grid):
        state = study_of(grid()).state
        return dict(zip(state.network.branches.label, Flows.of(state, True).direction, strict=True))

    shifted = direction(grids.phase_shifter)
    assert shifted["A/F"] == shifted["FA"] != 0
    assert shifted["B/C"] == -shifted["BC"] != 0
    loop = direction(grids.circulation_without_load)
    assert loop["F/G"] == loop["GH"] == loop["HF"] != 0
    assert direction(grids.fed_from_both_ends)["BF"] == direction(grids.dead_ends)["G/H"] == 0


MW = st.integers(-9, 9)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), MW, MW), min_size=1, max_size=12))
def test_any_flows_at_all_balance(branches):
    flows = flows_of(*branches)
    loss = traced_loss(flows, 0.3)
    assert loss.shares().sum() == pytest.approx((flows.from_mw + flows.to_mw).sum(), abs=1e-9)
    by_slot = [loss.of_party(unit).sum() for unit in np.eye(2 * len(flows.island))]
    assert by_slot == pytest.approx(loss.shares(), abs=1e-9)
    if flows.generation_mw.any():
        assert flows.supply_mw().sum(axis=0) == pytest.approx(flows.load_mw)


def test_each_generator_supplies_its_output_less_its_loss():
    flows = Flows.of(study_of(shipped("ieee118")).state, netting=False)
    assert flows.supply_mw().sum(axis=1) == pytest.approx(flows.generation_mw - traced(flows)[0], abs=1e-6)
