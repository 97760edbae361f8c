"""Lines, transformers and their tap changers."""

from dataclasses import dataclass

import numpy as np

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, Texts
from lossalloc.grid.description.table import Table, column

BRANCH_KINDS = ("line", "trafo", "trafo3w", "impedance", "switch")
WINDINGS = ("hv", "mv", "lv")


@dataclass(frozen=True, eq=False, kw_only=True)
class BranchTable(Table):
    """Everything whose active power counts as loss. What is to count as load belongs among the elements.

        from bus ──┬── from_ratio : 1 ──┬── impedance ──┬── 1 : to_ratio ──┬── to bus
           from_outer_shunt        from_shunt        to_shunt        to_outer_shunt

    A ratio is the bus's voltage over the voltage inside, so `from_ratio` is MATPOWER's complex tap. Shunts
    are admittances G + jB, of which a line's charging has B > 0.

    A three-winding transformer is three rows of the kind "trafo3w" with one index and one name. Each joins
    its winding's bus to a star point, in either direction.
    """

    kind: Texts = column(str)  # one of BRANCH_KINDS
    from_bus: Ints = column(np.int64)
    to_bus: Ints = column(np.int64)
    impedance: Complexes = column(complex)
    index: Texts = column(str, "")  # left empty, it counts the rows of its kind and winding from 0
    name: Texts = column(str, "")
    winding: Texts = column(str, "")  # one of WINDINGS, for a "trafo3w"
    in_service: Bools = column(bool, True)
    from_open: Bools = column(bool, False)  # an open end leaves the branch charged from the other
    to_open: Bools = column(bool, False)
    is_jumper: Bools = column(bool, False)  # it makes its buses one node, whatever its impedance and ratios
    from_ratio: Complexes = column(complex, 1)  # the fixed part, which the tap changers' ratios multiply
    to_ratio: Complexes = column(complex, 1)
    from_shunt: Complexes = column(complex, 0)
    to_shunt: Complexes = column(complex, 0)
    from_outer_shunt: Complexes = column(complex, 0)
    to_outer_shunt: Complexes = column(complex, 0)
    # Charging that counts as its buses' shunts and not as the branch's Mvar, yet goes out of service with it.
    from_bus_susceptance: Floats = column(float, 0)
    to_bus_susceptance: Floats = column(float, 0)
    # The T model: an admittance within the impedance, with these parts of R and of X on its from side.
    middle_shunt: Complexes = column(complex, 0)
    from_resistance_part: Floats = column(float, 0.5)
    from_reactance_part: Floats = column(float, 0.5)
    impedance_asymmetry: Complexes = column(complex, 0)  # what the impedance is more, seen from the to end
    rating_mva: Floats = column(float, np.inf)
    stored_from_mva: Complexes = column(complex, np.nan)  # the flow into each end, as saved with the file
    stored_to_mva: Complexes = column(complex, np.nan)


@dataclass(frozen=True, eq=False, kw_only=True)
class TapChangerTable(Table):
    """A branch may have several. A profile's `tap_pos` moves those of its transformer with `number` 1."""

    branch: Ints = column(np.int64)
    position: Floats = column(float)  # its steps must include this one
    at_to_end: Bools = column(bool, False)
    number: Ints = column(np.int64, 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class TapStepTable(Table):
    """What a tap changer does at each of its positions. The factors of several changers multiply."""

    changer: Ints = column(np.int64)
    position: Floats = column(float)
    ratio: Complexes = column(complex, 1)  # multiplies the branch's ratio at the changer's end
    resistance_factor: Floats = column(float, 1)
    reactance_factor: Floats = column(float, 1)
    conductance_factor: Floats = column(float, 1)  # these two act on the shunts between the ratios
    susceptance_factor: Floats = column(float, 1)
    impedance_change: Complexes = column(complex, 0)  # added after the factors
