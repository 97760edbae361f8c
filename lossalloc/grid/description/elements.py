"""Generators, loads, shunts and all else that feeds or draws power at a bus."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, Texts, ratio
from lossalloc.grid.description.buses import BusTable
from lossalloc.grid.description.table import NONE, Table, column

# The network lists its elements in this order of kinds, and within a kind in the order of their rows.
ELEMENT_KINDS = (
    *("ext_grid", "gen", "dcline", "sgen", "asymmetric_sgen", "storage"),
    *("load", "asymmetric_load", "motor", "ward", "xward", "shunt"),
)
NEARLY_NOTHING_MVA = 1e-9


@dataclass(frozen=True, eq=False, kw_only=True)
class ElementTable(Table):
    """The kind only names an element. What it does follows from its other columns.

    At the voltage |V| it feeds in

        scaling · power_mva · (1 - current_part - impedance_part + current_part |V| + impedance_part |V|²)
        + step · shunt_mva · |V|²

    where the parts' real halves apply to P and their imaginary halves to Q. While it holds a voltage, the
    power flow finds its Q. A shunt that draws no active power is no party to an allocation.
    """

    kind: Texts = column(str)  # one of ELEMENT_KINDS
    bus: Ints = column(np.int64)
    index: Texts = column(str, "")  # left empty, it counts the rows of its kind and end from 0
    name: Texts = column(str, "")
    owner: Texts = column(str, "")
    profile: Texts = column(str, "")  # the name of the time series that the file assigns to it
    end: Texts = column(str, "")  # "from" or "to", for the two rows of a "dcline"
    in_service: Bools = column(bool, True)
    power_mva: Complexes = column(complex, 0)  # at 1 pu, and negative for a load
    scaling: Floats = column(float, 1)
    current_part: Complexes = column(complex, 0)  # of any size and sign; see `load_parts`
    impedance_part: Complexes = column(complex, 0)
    is_unbalanced: Bools = column(bool, False)  # its power is the sum of three phases that differ
    shunt_mva: Complexes = column(complex, 0)  # fed in at 1 pu by each step: a capacitor's Q is positive
    step: Floats = column(float, 1)
    voltage_setpoint: Floats = column(float, np.nan)  # per unit of the regulated bus; NaN if it holds none
    # Where a format lets the units of a bus differ, and the last in service decides: each unit's own wish.
    own_voltage_setpoint: Floats = column(float, np.nan)
    regulated_bus: Ints = column(np.int64, NONE)  # NONE for its own
    reactive_share: Floats = column(float, 1)  # among all that regulate one bus from different nodes
    source_impedance: Complexes = column(complex, 0)  # an extended ward holds its voltage behind this
    min_q_mvar: Floats = column(float, -np.inf)
    max_q_mvar: Floats = column(float, np.inf)
    min_p_mw: Floats = column(float, -np.inf)
    max_p_mw: Floats = column(float, np.inf)
    # Whether `power_mva` is kept within the limits before it is scaled; for Q, only under reactive limits.
    clips_p: Bools = column(bool, False)
    clips_q: Bools = column(bool, False)
    is_slack: Bools = column(bool, False)  # it needs a voltage_setpoint too
    slack_angle_degree: Floats = column(float, 0)
    slack_weight: Floats = column(float, 0)  # in a distributed slack, and among the slacks of one node
    is_dispatchable: Bools = column(bool, False)  # the pool may move it along its cost
    stored_mva: Complexes = column(complex, np.nan)  # its solved power, as saved with the file

    @property
    def holds_voltage(self) -> Bools:
        return ~np.isnan(self.voltage_setpoint) & (self.source_impedance == 0)

    def is_running(self, buses: BusTable) -> Bools:
        return self.in_service & buses.in_service[self.bus]


def load_parts(
    constant_mva: ArrayLike, current_mva: ArrayLike, impedance_mva: ArrayLike
) -> dict[str, Complexes]:
    """The columns `power_mva`, `current_part` and `impedance_part`, from what three parts feed in at 1 pu."""
    parts = np.array(np.broadcast_arrays(constant_mva, current_mva, impedance_mva), complex)
    halves = np.array([parts.real, parts.imag])
    total = halves.sum(axis=1)
    # Parts that cancel at 1 pu still act at other voltages, and need a total to be fractions of.
    total[(np.abs(total) < NEARLY_NOTHING_MVA) & halves[:, 1:].any(axis=1)] = NEARLY_NOTHING_MVA
    columns = {
        "power_mva": total,
        "current_part": ratio(halves[:, 1], total),
        "impedance_part": ratio(halves[:, 2], total),
    }
    return {name: active + 1j * reactive for name, (active, reactive) in columns.items()}


@dataclass(frozen=True, eq=False, kw_only=True)
class ShuntStepTable(Table):
    """For shunts whose steps differ: all that one feeds in at each step, in place of step · shunt_mva."""

    element: Ints = column(np.int64)
    step: Floats = column(float)
    shunt_mva: Complexes = column(complex)


@dataclass(frozen=True, eq=False, kw_only=True)
class CapabilityTable(Table):
    """Points of reactive capability curves, which take the place of an element's fixed limits.

    A curve is read at the element's MW before scaling, and is level beyond its ends.
    """

    element: Ints = column(np.int64)
    p_mw: Floats = column(float)
    min_q_mvar: Floats = column(float)
    max_q_mvar: Floats = column(float)
    is_stepped: Bools = column(bool, False)  # the limits hold up to the next point, with no slope between


@dataclass(frozen=True, eq=False, kw_only=True)
class CostTable(Table):
    """An output of P MW costs linear · P + quadratic · P². Both are NaN for a polynomial of higher degree."""

    element: Ints = column(np.int64)
    linear: Floats = column(float, np.nan)
    quadratic: Floats = column(float, np.nan)
    is_piecewise: Bools = column(bool, False)


@dataclass(frozen=True, eq=False, kw_only=True)
class DcLineTable(Table):
    """A DC line is two elements, which hold its powers in the case. This tells what it does at other flows.

    Of P MW that it takes in at one end, it delivers P · (1 - loss_fraction) - loss_mw at the other.
    """

    from_element: Ints = column(np.int64)
    to_element: Ints = column(np.int64)
    loss_mw: Floats = column(float, 0)
    loss_fraction: Floats = column(float, 0)
