"""How well the stored voltages balance a grid, in every island and before any slack is chosen."""

from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Complexes, Floats, Ints, sum_by
from lossalloc.grid.building import build_network
from lossalloc.grid.description import NONE, Grid
from lossalloc.grid.network import DEAD


def with_every_island_fed(grid: Grid) -> Grid:
    """A stand-in whose network holds every island that has an element."""
    elements = grid.elements.with_columns(is_slack=True, voltage_setpoint=1.0, regulated_bus=NONE)
    return replace(grid, elements=elements)


def imbalance_mva(grid: Grid, name: str) -> Floats:
    """The power that the stored voltages leave unexplained at each node, shared among its buses."""
    injection, bus_node = stored_injection(grid, name)
    elements = grid.elements
    rows = np.flatnonzero(elements.in_service & (elements.kind != "shunt"))
    node, is_stored = bus_node[elements.bus[rows]], np.isfinite(elements.stored_mva[rows])
    power = np.where(is_stored, elements.stored_mva[rows], elements.power_mva[rows])
    gap = injection - sum_by(node, power, len(injection))
    gap.imag[node[~is_stored & elements.holds_voltage[rows]]] = 0
    shared = np.nan_to_num(np.abs(gap)) / np.bincount(bus_node[bus_node != DEAD], minlength=len(gap)).clip(1)
    return np.where(bus_node == DEAD, 0, shared[bus_node])


def stored_injection(grid: Grid, name: str) -> tuple[Complexes, Ints]:
    """The MVA that each node feeds into branches and shunts at the stored voltages, and each bus's node."""
    built = build_network(with_every_island_fed(grid), name)
    admittance, voltage = built.network.admittance, built.network.nodes.stored_voltage.copy()
    is_inner = np.ones(len(voltage), bool)  # star points and open ends, where no current enters
    is_inner[built.network.buses.node[built.network.buses.node != DEAD]] = False
    voltage[is_inner] = 0
    with np.errstate(all="ignore"):
        voltage[is_inner] = -(admittance @ voltage)[is_inner] / admittance.diagonal()[is_inner]
        return voltage * np.conj(admittance @ voltage) * grid.base_mva, built.bus_node
