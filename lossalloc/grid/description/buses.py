"""Buses, and the switches that join them or disconnect a branch."""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, Texts
from lossalloc.grid.description.table import NONE, Table, column


@dataclass(frozen=True, eq=False, kw_only=True)
class BusTable(Table):
    base_kv: Floats = column(float)
    index: Texts = column(str, "")  # left empty, it is the row's number among the buses that users see
    name: Texts = column(str, "")
    zone: Texts = column(str, "")
    owner: Texts = column(str, "")  # of the elements here that have none of their own
    x: Floats = column(float, np.nan)  # on a map: longitude and latitude, or any other pair
    y: Floats = column(float, np.nan)
    in_service: Bools = column(bool, True)
    is_star_point: Bools = column(bool, False)  # inside a three-winding transformer; users do not see it
    precedence: Ints = column(np.int64, 0)  # of a node's buses, the highest counts in `averages_load_parts`
    stored_voltage: Complexes = column(complex, np.nan)  # per unit, as saved with the file


@dataclass(frozen=True, eq=False, kw_only=True)
class SwitchTable(Table):
    """A switch leads from `bus` either to `other_bus`, or to the end of `branch` that lies at that bus.

    A switch with an impedance is a branch of the kind "switch", which is in service while it is closed.
    """

    bus: Ints = column(np.int64)
    other_bus: Ints = column(np.int64, NONE)
    branch: Ints = column(np.int64, NONE)
    closed: Bools = column(bool, True)
    index: Texts = column(str, "")  # left empty, it is the row's number
    name: Texts = column(str, "")
