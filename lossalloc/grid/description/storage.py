"""A description as bytes that hold no code: one line of JSON, and then the columns of numbers."""

import json
from dataclasses import asdict, fields, is_dataclass
from typing import Any, get_type_hints

import numpy as np

from lossalloc.grid.description.grid import Grid
from lossalloc.grid.description.table import Table


def to_bytes(grid: Grid) -> bytes:
    head: dict[str, Any] = {}
    numbers = []
    for part in fields(grid):
        value: Any = getattr(grid, part.name)
        if isinstance(value, Table):
            columns = {f.name: getattr(value, f.name) for f in fields(value)}
            words = {name: values.tolist() for name, values in columns.items() if values.dtype == object}
            head[part.name] = {"rows": len(value), "texts": words}
            numbers += [values.tobytes() for name, values in columns.items() if name not in words]
        else:
            head[part.name] = asdict(value) if is_dataclass(type(value)) else float(value)
    return b"".join([json.dumps(head).encode(), b"\n", *numbers])


def from_bytes(data: bytes) -> Grid:
    """What `to_bytes` of this same build wrote. Other bytes raise ValueError, KeyError or TypeError."""
    offset = data.index(b"\n") + 1
    head = json.loads(data[:offset])
    parts: dict[str, Any] = {}
    for name, kind in get_type_hints(Grid).items():
        if issubclass(kind, Table):
            columns = dict(head[name]["texts"])
            for column in (f for f in fields(kind) if f.name not in columns):
                values = np.frombuffer(data, column.metadata["dtype"], head[name]["rows"], offset)
                columns[column.name] = values.copy()  # which aligns it
                offset += values.nbytes
            parts[name] = kind.of(**columns)
        else:
            parts[name] = float(head[name]) if kind is float else kind(**head[name])
    if offset != len(data):
        raise ValueError("bytes are left over after the last column")
    return Grid(**parts)
