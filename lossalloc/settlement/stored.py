"""A finished settlement's files. Every format that was ever written must still be read here."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lossalloc.arrays import texts
from lossalloc.errors import InputError
from lossalloc.gridmap import GridMap
from lossalloc.settlement.folder import GRID, SERIES, STATEMENT, Folder, json_bytes, read_manifest
from lossalloc.settlement.ledger import plain_numbers
from lossalloc.settlement.record import parquet_bytes
from lossalloc.settlement.statement import (
    CompensationStatement,
    FailedInterval,
    Statement,
    StatementProvenance,
)

# Each table of statement.json, less any "_by_month", and the key of its rows.
_KEYS = {
    "months": "month",
    "allocation": "party",
    "owners": "owner",
    "zones": "zone",
    "factors": "bus",
    "zone_factors": "zone",
    "transactions": "id",
    "bids": "bid",
}
_TEXT_COLUMNS = ("month", "zone", "id", "bus")


def store_statement(folder: Folder, statement: Statement, as_json: str) -> None:
    """statement.json comes last, so that a folder which has it is finished."""
    series = {name: pa.array(values) for name, values in statement.series.items()}
    folder.write(SERIES, parquet_bytes(pa.table(series | {"cause": series["cause"].cast(pa.string())})))
    grid = statement.grid
    content = {
        "label": list(grid.label),
        "position": plain_numbers(grid.position),
        "loss_factor": plain_numbers(grid.loss_factor),
        "links": grid.links.tolist(),
    }
    folder.write(GRID, json_bytes(content))
    folder.write(STATEMENT, as_json.encode())


def load_statement(path: Path) -> Statement:
    read_manifest(path)
    if not (path / STATEMENT).exists():
        raise InputError(f"{path}: this settlement is not finished. Run the same `lossalloc settle` again.")
    try:
        content = json.loads((path / STATEMENT).read_bytes())
        provenance, bought = content["provenance"], content.get("compensation")
        with (path / SERIES).open("rb") as stream:
            series = pq.ParquetFile(stream).read(use_threads=False).to_pandas(use_threads=False)
        return _restored(
            Statement,
            content,
            provenance=_restored(StatementProvenance, provenance, slack=tuple(provenance["slack"])),
            failed_intervals=tuple(_restored(FailedInterval, each) for each in content["failed_intervals"]),
            compensation=bought and _restored(CompensationStatement, bought),
            notes=tuple(content["notes"]),
            series=series,
            grid=_grid(json.loads((path / GRID).read_bytes())),
        )
    except (OSError, ValueError, LookupError, TypeError, pa.ArrowException) as error:
        raise InputError(
            f"{path}: one of {STATEMENT}, {SERIES} and {GRID} is missing or damaged ({error}). "
            "Restore it, or run the same `settle` with the lossalloc that made the folder."
        ) from None


def _restored(kind: Any, content: dict[str, Any], **given: Any) -> Any:
    """Keys that a later release adds are passed over."""
    values = {field.name: content[field.name] for field in fields(kind) if field.name in content}
    for name, rows in values.items():
        if key := _KEYS.get(name.removesuffix("_by_month")):
            values[name] = _frame(rows, key, by_month=name.endswith("_by_month"))
    return kind(**values | given)


def _frame(rows: list[dict[str, Any]], key: str, by_month: bool) -> pd.DataFrame:
    if not rows:
        amounts = ["accepted_mwh", "payment"] if key == "bid" else ["loss_mwh", "cost"]
        return pd.DataFrame(columns=[key, *["month"] * by_month, *amounts], dtype=float).set_index(key)
    frame = pd.DataFrame(rows).set_index(key)
    unknown = [name for name, values in frame.items() if name not in _TEXT_COLUMNS and values.dtype == object]
    return frame.astype(dict.fromkeys(unknown, float))


def _grid(content: dict[str, Any]) -> GridMap:
    return GridMap(
        texts(content["label"]),
        np.array(content["position"], float),
        np.array(content["loss_factor"], float),
        np.array(content["links"], np.int64).reshape(-1, 2),
    )
