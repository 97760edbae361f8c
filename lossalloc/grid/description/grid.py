"""The whole description of a grid."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lossalloc.common.arrays import texts
from lossalloc.grid.description.branches import BranchTable, TapChangerTable, TapStepTable
from lossalloc.grid.description.buses import BusTable, SwitchTable
from lossalloc.grid.description.elements import (
    CapabilityTable,
    CostTable,
    DcLineTable,
    ElementTable,
    ShuntStepTable,
)


@dataclass(frozen=True)
class Defaults:
    """How the file's own tool would solve it. A spec overrides the first two."""

    reactive_limits: bool = False
    distributed_slack: bool = False
    releases_limits: bool = False  # a generator at a reactive limit may return to its set-point
    # pandapower's rule: the mean parts of a node's loads apply to all that does not hold its voltage.
    averages_load_parts: bool = False
    refuses_rival_setpoints: bool = False  # otherwise the first that holds a bus counts, with a note
    chooses_slack: bool = True  # if none is named; otherwise the case is refused
    drops_open_branches: bool = False  # a branch with an open end is out of service, and not charged


@dataclass(frozen=True)
class Wording:
    """What messages say, in the terms of the file's format."""

    format: str = "the case"
    index: str = "index"  # as in "its buses go by their ..."
    add_slack: str = "Mark a generator as the slack"  # a remedy, which ", or write ... in a spec" follows
    join_buses: str = "a closed switch joins two buses without impedance"


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    base_mva: float
    buses: BusTable
    branches: BranchTable
    elements: ElementTable
    switches: SwitchTable = field(default_factory=SwitchTable.empty)
    tap_changers: TapChangerTable = field(default_factory=TapChangerTable.empty)
    tap_steps: TapStepTable = field(default_factory=TapStepTable.empty)
    shunt_steps: ShuntStepTable = field(default_factory=ShuntStepTable.empty)
    capabilities: CapabilityTable = field(default_factory=CapabilityTable.empty)
    costs: CostTable = field(default_factory=CostTable.empty)
    dc_lines: DcLineTable = field(default_factory=DcLineTable.empty)
    defaults: Defaults = Defaults()
    wording: Wording = Wording()

    @property
    def has_slack(self) -> bool:
        return bool((self.elements.is_slack & self.elements.is_running(self.buses)).any())

    def __post_init__(self) -> None:
        numbered_within: dict[str, list[Any]] = {
            "buses": [self.buses.is_star_point],
            "branches": [self.branches.kind, self.branches.winding],
            "elements": [self.elements.kind, self.elements.end],
            "switches": [self.switches.bus >= 0],
        }
        for name, groups in numbered_within.items():
            table = getattr(self, name)
            if len(table) and not all(table.index):
                object.__setattr__(self, name, _numbered(table, groups))


def _numbered(table: Any, groups: list[Any]) -> Any:
    """The table with each missing index filled in: the row's number within its group."""
    seen: Counter[Any] = Counter()
    numbers = []
    for group in zip(*(group.tolist() for group in groups), strict=True):
        numbers.append(str(seen[group]))
        seen[group] += 1
    return table.with_columns(index=np.where(table.index == "", texts(numbers), table.index))
