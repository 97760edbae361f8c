"""Decode the JSON in which pandapower stores tables and objects.

pandapower's own decoder imports whichever module a file names. This one builds values from a fixed
list of kinds, imports nothing, and calls no constructor of the file's choosing.
"""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandapower.io_utils import JSONSerializableClass

from lossalloc.errors import InputError

MAX_EMBEDDING = 8  # JSON within a JSON string; a controller's data source is at 4
MAX_NESTING = 64
COLLECTIONS: dict[str, Callable[[Any], Any]] = {
    "tuple": tuple,
    "set": set,
    "frozenset": frozenset,
    "complex": complex,
}
OBJECT_PACKAGES = ("pandapower.control.", "pandapower.timeseries.", "pandapower.protection.")
DRAWING_PACKAGES = {"geopandas", "networkx", "shapely"}
NULLABLE_TYPES = {"boolean", "string", "Float32", "Float64"} | {
    f"{kind}{bits}" for kind in ("Int", "UInt") for bits in (8, 16, 32, 64)
}


def decode(text: str, name: str, embedding: int = 0) -> Any:
    """The value of a JSON text. A whole network comes back as a dict of its tables."""
    too_deep = InputError(f"{name}: nested too deeply for a pandapower network. Export it again.")
    if embedding > MAX_EMBEDDING:
        raise too_deep

    def embedded(value: Any) -> Any:
        return decode(value, name, embedding + 1) if isinstance(value, str) else value

    try:
        value = json.loads(text, object_hook=lambda entry: _build(entry, name, embedded))
    except RecursionError:
        raise too_deep from None
    if _nests_too_deeply(value):
        raise too_deep
    return value


def restore_types(table: pd.DataFrame, types: dict[str, str], where: str) -> pd.DataFrame:
    """A table of Python objects, with each column given the type that the file states for it."""
    columns = [
        _typed(column.to_numpy(), types.get(label), f"{where}, column {label}")
        for label, column in table.items()
    ]
    typed = pd.DataFrame(
        {
            position: pd.Series(column, index=table.index, dtype=column.dtype)
            for position, column in enumerate(columns)
        },
        index=table.index,
    )
    typed.columns = table.columns
    return typed


def _typed(values: np.ndarray, type_name: str | None, where: str) -> Any:
    if type_name is None:
        return pd.Series(values, dtype=object).infer_objects().to_numpy()
    try:
        if type_name in NULLABLE_TYPES:
            return pd.array(values, dtype=type_name)
        if type_name == "bool":
            if any(value not in (True, False) for value in values):
                raise ValueError("every cell must be true or false")
            return values.astype(bool)
        if type_name.startswith("float"):
            return values.astype(float)
        if type_name.startswith(("int", "uint")):
            numbers = values.astype(float)
            # A gap or a fraction is left for the checks that know the column's meaning.
            return values.astype(np.int64) if np.all(numbers % 1 == 0) else numbers
    except (TypeError, ValueError) as error:
        raise InputError(f"{where}: holds a value that is not of type {type_name} ({error}).") from None
    return values


def _nests_too_deeply(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if type(child) in (dict, list)
        ]
    return bool(level)


def _build(entry: dict[str, Any], name: str, embedded: Callable[[Any], Any]) -> Any:
    if "_module" not in entry or "_class" not in entry:
        return entry
    module, kind = str(entry.pop("_module")), str(entry.pop("_class"))
    package = module.partition(".")[0]
    content = entry.get("_object", entry.get("_state", entry))
    if package == "pandapower" and kind == "pandapowerNet":
        return embedded(content)
    if package == "pandas" and kind == "DataFrame":
        return _table(embedded(content), entry, name)
    if package == "pandas" and kind == "Series":
        cells = embedded(content)
        return (
            pd.Series(cells["data"], cells["index"]) if entry.get("orient") == "split" else pd.Series(cells)
        )
    if package == "pandas" and kind.endswith("Index"):
        return pd.Index(content)
    if module == "numpy" and kind == "array":
        return np.array(content, dtype=object if any(isinstance(cell, str) for cell in content) else None)
    if module == "numpy" and kind.startswith("bool"):
        return content in ("true", True)
    if module == "numpy" and kind.startswith(("int", "uint", "long", "float")):
        return float(content) if kind.startswith("float") else int(content)
    if module == "builtins" and kind in COLLECTIONS:
        return COLLECTIONS[kind](content)
    if kind in ("function", "method") and package in ("numpy", "pandapower"):
        return content  # only its name: controllers are never run
    if package in DRAWING_PACKAGES:
        return None
    if module.startswith(OBJECT_PACKAGES):
        return _pandapower_object(kind, content, embedded)
    raise InputError(
        f"{name}: holds an object of type {f'{module}.{kind}'[:100]!r}, which is not part of pandapower; "
        "lossalloc never imports what a file names. Remove the object and save the network again."
    )


def _table(cells: Any, entry: dict[str, Any], name: str) -> pd.DataFrame:
    if entry.get("orient", "columns") == "split":
        table = pd.DataFrame(cells["data"], index=cells["index"], columns=cells["columns"], dtype=object)
    else:
        table = pd.DataFrame(cells, dtype=object)
        table = table.where(table.notna(), None)
    if all(str(label).isdecimal() for label in table.index[:1]):
        table.index = table.index.astype(np.int64)
    types = entry.get("dtype")
    return restore_types(table, types if isinstance(types, dict) else {}, name)


def _pandapower_object(kind: str, content: Any, embedded: Callable[[Any], Any]) -> Any:
    """A controller or characteristic: its stored attributes on a class that is loaded already."""
    if not isinstance(content, dict) and not (isinstance(content, str) and content.startswith("{")):
        return content  # the value of an enumeration
    attributes = embedded(content)
    if isinstance(attributes, JSONSerializableClass):  # version 2.1 repeats the class inside
        return attributes
    attributes.pop("net", None)
    known = {cls.__name__: cls for cls in _pandapower_subclasses(JSONSerializableClass)}
    if kind.endswith("SplineCharacteristic"):
        attributes = {"kwargs": {}, "interpolator_kind": "interp1d", **attributes, "_interpolator": None}
    return known.get(kind, JSONSerializableClass).from_dict(attributes)


def _pandapower_subclasses(base: Any) -> Iterator[Any]:
    for cls in base.__subclasses__():
        if cls.__module__.startswith("pandapower."):
            yield cls
            yield from _pandapower_subclasses(cls)
