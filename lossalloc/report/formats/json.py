"""Results as JSON: full precision, stable order, and null where a number is unknown."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.results import Compensation, Detail
from lossalloc.version import JSON_SCHEMA


def to_json(result: Any) -> str:
    """A result's keys are its fields, so the field names of results.py are part of the contract."""
    return json.dumps({"schema": JSON_SCHEMA, **_plain(result)}, indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, str | int) or value is None:
        return value
    if isinstance(value, pd.DataFrame):
        flat = value.reset_index(drop=value.index.name is None)
        names, columns = list(map(str, flat.columns)), (_plain_column(v) for _, v in flat.items())
        return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
    if isinstance(value, Detail):
        return _plain(value.frame)
    if is_dataclass(value):
        return _object(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return _plain(value.item()) if isinstance(value, np.generic) else [_plain(item) for item in value]


def _plain_column(values: pd.Series) -> list[Any]:
    if values.dtype != np.float64:
        return [_plain(None if value is pd.NA else value) for value in values.tolist()]
    numbers = values.to_numpy() + 0.0
    return np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()


def _object(value: Any) -> dict[str, Any]:
    """A field that is None by default, such as a compensation that nobody asked for, is left out.

    With `"json"` in its metadata, it is always there, or never.
    """
    content = {
        field.name: _plain(getattr(value, field.name))
        for field in fields(value)
        if field.metadata.get("json", True)
        and (field.default is not None or getattr(value, field.name) is not None or "json" in field.metadata)
    }
    if isinstance(value, Compensation):
        injections = value.injections_mw
        buses = injections.columns.to_numpy()
        for entry, row in zip(content["transactions"], injections.to_numpy(), strict=True):
            entry["injections_mw"] = dict(zip(buses[row != 0], row[row != 0].tolist(), strict=True))
    return content
