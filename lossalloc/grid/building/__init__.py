"""From the description of a grid to the matrices of its live part."""

from lossalloc.grid.building.build import BuiltNetwork, build_network

__all__ = ["BuiltNetwork", "build_network"]
