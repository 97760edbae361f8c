"""Read a MATPOWER .mat file: a struct of any name, or the matrices as separate variables."""

import io
import struct
import zlib
from typing import Any

import numpy as np
from scipy.io import loadmat

from lossalloc.errors import InputError
from lossalloc.grid.description import Grid
from lossalloc.inputs.cases.matpower_grid import matpower_grid
from lossalloc.inputs.files import MEGABYTE

HEADER_BYTES = 128
COMPRESSED = 15  # the tag of a zlib stream in a MAT-file of level 5
MAX_EXPANDED_BYTES = 512 * MEGABYTE
PANDAPOWER_FIELDS = ("branch_g", "branch_r_asym", "branch_x_asym", "branch_g_asym", "branch_b_asym")


def read(data: bytes, name: str) -> tuple[Grid, list[str]]:
    if data.startswith((b"MATLAB 7.3", b"# Created by Octave")):
        raise InputError(f"{name}: this kind of .mat file is not supported. Save it again with save -v7.")
    _check_expansion(data, name)
    variables = loadmat(io.BytesIO(data))
    structs = {
        key: value
        for key, value in variables.items()
        if isinstance(value, np.ndarray) and "bus" in (value.dtype.names or ())
    }
    if sum(value.size for value in structs.values()) > 1:
        raise InputError(
            f"{name}: holds several cases ({', '.join(structs)}). Save one to a file of its own."
        )
    for case in structs.values():
        variables = {field: case[field].item() for field in case.dtype.names or ()}
    fields = {key: _rows(value) if key.endswith("_name") else value for key, value in variables.items()}
    grid, notes = matpower_grid(fields, name)
    if extras := [key for key in PANDAPOWER_FIELDS if np.any(fields.get(key, 0))]:
        notes.append(
            f"As in MATPOWER, pandapower's additions ({', '.join(extras)}) are left out; "
            "give the network as pandapower JSON to keep its iron loss and asymmetry."
        )
    return grid, notes


def _rows(cells: np.ndarray) -> list[Any]:
    """Of a cell array, or of a matrix of characters."""
    return cells.tolist() if cells.size else []


def _check_expansion(data: bytes, name: str) -> None:
    byte_order = {b"IM": "<", b"MI": ">"}.get(data[HEADER_BYTES - 2 : HEADER_BYTES])
    position, expanded = HEADER_BYTES, 0
    while byte_order and position + 8 <= len(data):
        tag, size = struct.unpack_from(f"{byte_order}II", data, position)
        position += 8
        if tag == COMPRESSED:
            stream = zlib.decompressobj()
            # zlib expands at most 1,000-fold, which bounds the memory that one piece takes.
            for start in range(position, min(position + size, len(data)), 2**14):
                expanded += len(stream.decompress(data[start : min(start + 2**14, position + size)]))
                if expanded > MAX_EXPANDED_BYTES:
                    raise InputError(
                        f"{name}: expands to more than the limit of {MAX_EXPANDED_BYTES // MEGABYTE} MB. "
                        "Save the case alone, without other variables."
                    )
        position += size
