"""Networks from descriptions, against circuits that are worked out here."""

from dataclasses import fields, replace

import numpy as np
import pytest

from lossalloc.errors import InputError
from lossalloc.grid.building import build_network
from lossalloc.grid.building.set_points import curve_range_mvar
from lossalloc.grid.description import (
    BranchTable,
    BusTable,
    CapabilityTable,
    ElementTable,
    Grid,
    TapChangerTable,
    TapStepTable,
    load_parts,
)
from lossalloc.grid.description.storage import from_bytes, to_bytes
from lossalloc.grid.description.table import Table
from lossalloc.grid.newton import solve

SLACK = ElementTable.of(kind="ext_grid", bus=[0], voltage_setpoint=1.02, is_slack=True)
LOAD = ElementTable.of(kind="load", bus=[1], power_mva=-50 - 10j)
Z = 0.02 + 0.1j


def grid_of(*elements, buses=2, **branch):
    columns = {"kind": "line", "from_bus": [0], "to_bus": [1], "impedance": Z} | branch
    return Grid(
        base_mva=100.0,
        buses=BusTable.of(base_kv=[220.0] * buses),
        branches=BranchTable.of(**columns),
        elements=ElementTable.joined(*(elements or [LOAD]), SLACK),
    )


def test_a_branch_is_the_chain_of_its_parts():
    near, far, steps = 1.04 * np.exp(0.1j), 0.97 * np.exp(-0.3j), [1.02 * np.exp(0.05j), 0.99]
    shunts = dict(
        zip(("from_outer", "from", "middle", "to", "to_outer"), np.arange(1, 6) * (0.01 - 0.03j), strict=True)
    )
    grid = replace(
        grid_of(
            from_ratio=near,
            to_ratio=far,
            from_reactance_part=0.3,
            **{f"{n}_shunt": y for n, y in shunts.items()},
        ),
        tap_changers=TapChangerTable.of(branch=[0, 0], position=[3, -1], at_to_end=[False, True]),
        tap_steps=TapStepTable.of(
            changer=[0, 0, 1], position=[2, 3, -1], ratio=[7, *steps], reactance_factor=[7, 1.1, 1.2]
        ),
    )
    first, second = 0.01 + 0.3 * 0.132j, 0.01 + 0.7 * 0.132j
    across = {name: np.array([[1, 0], [y, 1]]) for name, y in shunts.items()}
    near, far = near * steps[0], far * steps[1]
    (a, b), (c, d) = np.linalg.multi_dot(
        [
            *(across["from_outer"], np.diag([near, 1 / np.conj(near)]), across["from"]),
            *(np.array([[1, first], [0, 1]]), across["middle"], np.array([[1, second], [0, 1]])),
            *(across["to"], np.diag([1 / far, np.conj(far)]), across["to_outer"]),
        ]
    )
    expected = np.array([[d, b * c - a * d], [-1, a]]) / b
    np.testing.assert_allclose(build_network(grid).network.admittance.toarray(), expected, rtol=1e-12)


@pytest.mark.parametrize("parts", [(-60 - 5j, 25 - 8j, -15 + 3j), (-20 + 5j, 0, 20 - 5j)])
def test_each_load_follows_its_own_parts(parts):
    state = solve(
        build_network(grid_of(ElementTable.of(kind="load", bus=[1], **load_parts(*parts)), LOAD)).network
    )
    voltage = state.voltage[1]
    own = np.polyval(parts[::-1], abs(voltage))
    assert list(state.element_mva[1:]) == pytest.approx([own, -50 - 10j])
    assert 100 * voltage * np.conj((voltage - 1.02) / Z) == pytest.approx(own - 50 - 10j)


def test_a_jumper_joins_its_buses_while_it_is_in_service():
    ends = {"from_bus": [0, 2], "to_bus": [2, 1], "impedance": [Z, 0], "is_jumper": [False, True]}
    joined = build_network(grid_of(buses=3, **ends)).network
    assert solve(joined).loss_mw == pytest.approx(solve(build_network(grid_of()).network).loss_mw)
    parted = build_network(grid_of(buses=3, in_service=[True, False], **ends))
    assert parted.notes == ("No slack feeds bus 1: left out, with 50 MW of load.",)


def test_the_first_of_rival_set_points_counts():
    built = build_network(grid_of(ElementTable.of(kind="gen", bus=[1, 1], voltage_setpoint=[1.01, 0.99])))
    assert abs(solve(built.network).voltage[1]) == pytest.approx(1.01)
    assert "gen 0 at 1.01 pu, gen 1 at 0.99 pu" in built.notes[0]


def test_a_unit_that_is_out_leaves_its_name_to_the_one_that_runs():
    twins = ElementTable.of(kind="sgen", bus=[1, 1], name="mill", in_service=[False, True])
    assert list(build_network(grid_of(twins)).labels.element[:2]) == ["sgen.mill (index 0)", "sgen.mill"]


def test_curves_are_read_between_and_beyond_their_points():
    curves = CapabilityTable.of(
        element=[5, 2, 2, 5, 2],
        p_mw=[10, 100, 0, 0, 40],
        min_q_mvar=[-1, -5, -30, -9, -20],
        max_q_mvar=np.inf,
        is_stepped=[True, False, False, True, False],
    )
    active = np.array([-3, 0, 7, 40, 65, 130.0])
    least, most = curve_range_mvar(curves, np.column_stack([active, active]))
    np.testing.assert_allclose(
        least.T, [np.interp(active, [0, 40, 100], [-30, -20, -5]), [-9, -9, -9, -1, -1, -1]]
    )
    assert np.isposinf(most).all()


def test_a_tap_position_without_a_step_is_refused():
    grid = replace(
        grid_of(),
        tap_changers=TapChangerTable.of(branch=[0], position=4),
        tap_steps=TapStepTable.of(changer=[0], position=3),
    )
    with pytest.raises(InputError, match="line 0 at 4"):
        build_network(grid)


def test_a_description_comes_back_from_its_bytes():
    grid = grid_of(name='Süd\n"1"')
    data = to_bytes(grid)
    for part in fields(grid):
        ours, theirs = getattr(grid, part.name), getattr(from_bytes(data), part.name)
        np.testing.assert_equal(*((vars(ours), vars(theirs)) if isinstance(ours, Table) else (ours, theirs)))
    with pytest.raises(ValueError, match="buffer"):
        from_bytes(data[:-9])
