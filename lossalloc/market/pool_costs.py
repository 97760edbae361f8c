"""The generators that the pool dispatches."""

from dataclasses import dataclass

from lossalloc.common.arrays import Floats, Ints, ReadOnlyArrays


@dataclass(frozen=True, eq=False)
class PoolCosts(ReadOnlyArrays):
    """One entry for each unit, whose whole output P costs a·P + b·P²/2."""

    node: Ints
    a: Floats
    b: Floats
    min_mw: Floats  # minus infinity for an external grid that takes any export
    max_mw: Floats  # infinite where there is no limit
    replaced: Ints  # the elements whose active power the units take over
    notes: tuple[str, ...] = ()
