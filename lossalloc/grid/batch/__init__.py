"""Many AC power flows on one network, with the answers of `grid.newton.solve`. See docs/kernel.md."""

from lossalloc.grid.batch.combinations import Combinations, UnsolvedCombinationError
from lossalloc.grid.batch.dispatches import BlockSolver

__all__ = ["BlockSolver", "Combinations", "UnsolvedCombinationError"]
