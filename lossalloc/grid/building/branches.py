"""The admittances of the live branches, at their taps' positions.

With the impedance z and the shunts y moved past the to end's ratio, and t = from_ratio / to_ratio:

    y_ff = (1/z + y_from) / |t|²      y_ft = -1 / (z conj(t))
    y_tf = -1 / (z t)                 y_tt = 1/z + y_to
"""

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, Ints, Texts, sum_by
from lossalloc.errors import InputError, name_some
from lossalloc.grid.building.topology import Topology
from lossalloc.grid.description import BranchTable, Grid
from lossalloc.grid.description.branches import WINDINGS
from lossalloc.grid.network import Branches


def build_branches(grid: Grid, topology: Topology, labels: Texts, seen_bus: Ints, name: str) -> Branches:
    rows = topology.branch_rows
    table = _at_tap_positions(grid, rows, labels, name)
    is_jumper = table.is_jumper[rows]
    with np.errstate(all="ignore"):
        impedance, from_shunt, to_shunt = (values[rows] for values in _pi_model(table))
        impedance[is_jumper] = 1j  # any will do between a node and itself
        from_ratio, to_ratio = np.where(is_jumper, 1, [table.from_ratio[rows], table.to_ratio[rows]])
        tap, step_up = from_ratio / to_ratio, np.abs(to_ratio) ** 2
        forward = 1 / (impedance * step_up)
        backward = 1 / ((impedance + table.impedance_asymmetry[rows]) * step_up)
        squared_tap = tap * np.conj(tap)
        from_shunt = from_shunt / step_up / squared_tap + table.from_outer_shunt[rows]
        to_shunt = to_shunt / step_up + table.to_outer_shunt[rows]
        admittances = np.array(
            [
                forward / squared_tap + from_shunt,
                -forward / np.conj(tap),
                -backward / tap,
                backward + to_shunt,
            ]
        )
    if (unsound := ~np.isfinite(admittances).all(axis=0)).any():
        raise InputError(
            f"{name}: {name_some(labels[rows[unsound]])}: the impedance is zero or not a number. "
            f"Correct the data; {grid.wording.join_buses}."
        )
    return Branches(
        label=labels[rows],
        from_node=topology.from_node,
        to_node=topology.to_node,
        from_bus=seen_bus[table.from_bus[rows]],
        to_bus=seen_bus[table.to_bus[rows]],
        impedance=impedance * step_up,
        tap=tap,
        y_ff=admittances[0],
        y_ft=admittances[1],
        y_tf=admittances[2],
        y_tt=admittances[3],
        rating_mw=table.rating_mva[rows],
        shunt_conductance=np.array([from_shunt.real, to_shunt.real]),
        voltages_kv=_voltages_kv(grid)[rows],
    )


def _voltages_kv(grid: Grid) -> Floats:
    """An impedance between two voltages counts as a transformer. Each of three windings has all three."""
    branches, buses = grid.branches, grid.buses
    from_kv, to_kv = buses.base_kv[branches.from_bus], buses.base_kv[branches.to_bus]
    transforms = (branches.kind == "trafo") | ((branches.kind == "impedance") & (from_kv != to_kv))
    kv = np.column_stack([from_kv, to_kv * transforms, np.zeros(len(branches))])
    if len(windings := np.flatnonzero(branches.kind == "trafo3w")):
        devices, device = np.unique(branches.index[windings], return_inverse=True)
        winding = [WINDINGS.index(name) for name in branches.winding[windings]]
        of_device = np.zeros((len(devices), len(WINDINGS)))
        of_device[device, winding] = np.where(buses.is_star_point[branches.from_bus], to_kv, from_kv)[
            windings
        ]
        kv[windings] = of_device[device]
    return -np.sort(-kv, axis=1)


def _at_tap_positions(grid: Grid, live: Ints, labels: Texts, name: str) -> BranchTable:
    """The branches with each tap changer's step worked in."""
    branches, changers, steps = grid.branches, grid.tap_changers, grid.tap_steps
    if not len(changers):
        return branches
    step = np.full(len(changers), -1)
    in_force = np.flatnonzero(steps.position == changers.position[steps.changer])
    step[steps.changer[in_force]] = in_force
    if (lost := (step < 0) & np.isin(changers.branch, live)).any():
        named = zip(labels[changers.branch[lost]], changers.position[lost], strict=True)
        raise InputError(
            f"{name}: a tap changer is at a position that it does not have: "
            f"{name_some(f'{label} at {position:g}' for label, position in named)}. Correct the position."
        )
    branch, at_to_end, step = changers.branch[step >= 0], changers.at_to_end[step >= 0], step[step >= 0]

    def product(factors: np.ndarray) -> np.ndarray:
        result = np.ones(len(branches), factors.dtype)
        np.multiply.at(result, branch, factors)
        return result

    resistance, reactance = product(steps.resistance_factor[step]), product(steps.reactance_factor[step])
    conductance, susceptance = (
        product(steps.conductance_factor[step]),
        product(steps.susceptance_factor[step]),
    )
    shunts = {name: getattr(branches, name) for name in ("from_shunt", "to_shunt", "middle_shunt")}
    impedance = branches.impedance.real * resistance + 1j * (branches.impedance.imag * reactance)
    return branches.with_columns(
        from_ratio=branches.from_ratio * product(np.where(at_to_end, 1, steps.ratio[step])),
        to_ratio=branches.to_ratio * product(np.where(at_to_end, steps.ratio[step], 1)),
        impedance=impedance + sum_by(branch, steps.impedance_change[step], len(branches)),
        **{name: y.real * conductance + 1j * (y.imag * susceptance) for name, y in shunts.items()},
    )


def _pi_model(branches: BranchTable) -> tuple[Complexes, Complexes, Complexes]:
    """The impedance and the two shunts that act as the branches do with their middle shunt."""
    whole, middle = branches.impedance, branches.middle_shunt
    near = whole.real * branches.from_resistance_part + 1j * (whole.imag * branches.from_reactance_part)
    near = np.where(middle == 0, 0, near)
    far = whole - near
    impedance = whole + near * far * middle
    near_part = np.divide(near, impedance, out=np.full_like(near, 0.5), where=impedance != 0)
    far_part = np.divide(far, impedance, out=np.full_like(near, 0.5), where=impedance != 0)
    return impedance, branches.from_shunt + middle * far_part, branches.to_shunt + middle * near_part
