"""A grid as its file describes it, in terms that no file format owns.

Every reader makes a `Grid`, and `grid.building` makes the network's matrices from it. It holds what is out
of service too, so that a changed copy gives the network of another interval.

    grid = Grid(
        base_mva=100.0,
        buses=BusTable.of(name=["North", "South"], base_kv=220.0),
        branches=BranchTable.of(kind="line", from_bus=[0], to_bus=[1], impedance=0.01 + 0.1j),
        elements=ElementTable.joined(
            ElementTable.of(kind="ext_grid", bus=[0], voltage_setpoint=1.02, is_slack=True),
            ElementTable.of(kind="load", bus=[1], power_mva=-50 - 10j),
        ),
    )

Tables refer to each other by row, never by name. Impedances and admittances are per unit on `base_mva` and
the buses' `base_kv`. Powers are in MW and Mvar, and positive into the grid, so a load's are negative.
"""

from lossalloc.grid.description.branches import BranchTable, TapChangerTable, TapStepTable
from lossalloc.grid.description.buses import BusTable, SwitchTable
from lossalloc.grid.description.elements import (
    CapabilityTable,
    CostTable,
    DcLineTable,
    ElementTable,
    ShuntStepTable,
    load_parts,
)
from lossalloc.grid.description.grid import Defaults, Grid, Wording
from lossalloc.grid.description.table import NONE

__all__ = [
    "NONE",
    "BranchTable",
    "BusTable",
    "CapabilityTable",
    "CostTable",
    "DcLineTable",
    "Defaults",
    "ElementTable",
    "Grid",
    "ShuntStepTable",
    "SwitchTable",
    "TapChangerTable",
    "TapStepTable",
    "Wording",
    "load_parts",
]
