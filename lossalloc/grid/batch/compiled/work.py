"""The memory that one thread solves in."""

from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lossalloc.grid.batch.compiled.lanes import LANES
from lossalloc.grid.batch.compiled.layout import Layout

CACHE_LINE_BYTES = 64


class Work(NamedTuple):
    """All but `position` are (rows, parts, LANES)."""

    voltage: NDArray[np.float64]
    change: NDArray[np.float64]  # see Equations.change_row
    free: NDArray[np.float32]  # 0 where the voltage is held, else 1
    step: NDArray[Any]  # the mismatch, until the solve turns it into the step
    factored_voltage: NDArray[np.float64]
    factors: NDArray[Any]
    position: NDArray[np.uint32]  # by column: its block in the row that is being eliminated


def work_for(layout: Layout, step_type: Any) -> Work:
    nodes = len(layout.inputs.voltage)
    return Work(
        voltage=_aligned(nodes, 2, np.float64),
        change=_aligned(len(layout.inputs.change), 2, np.float64),
        free=_aligned(nodes, 1, np.float32),
        step=_aligned(nodes, 2, step_type),
        factored_voltage=_aligned(nodes, 2, np.float64),
        factors=_aligned(len(layout.pattern.columns), 4, step_type),
        position=np.zeros(nodes, np.uint32),
    )


def _aligned(rows: int, parts: int, dtype: Any) -> NDArray[Any]:
    shape = (rows, parts, LANES)
    size = prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE_BYTES, np.uint8)
    offset = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[offset : offset + size].view(dtype).reshape(shape)
