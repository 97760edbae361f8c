"""A finished settlement's files. Every format that was ever written must still be read here."""

import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lossalloc.common.arrays import texts
from lossalloc.errors import InputError
from lossalloc.results.gridmap import GridMap
from lossalloc.settlement.statement import (
    FIRST_COLUMN,
    CompensationStatement,
    FailedCheck,
    FailedInterval,
    ProfileFile,
    Revision,
    Statement,
    StatementProvenance,
)
from lossalloc.settlement.storage.checkpoint import parquet_bytes
from lossalloc.settlement.storage.folder import GRID, SERIES, STATEMENT, json_bytes, read_manifest
from lossalloc.settlement.storage.format_one import with_amounts_due
from lossalloc.settlement.sums import plain_numbers

# Where one of these is null in every row, it is still text. Any other such column holds numbers.
_TEXT_COLUMNS = ("month", "zone", "id", "bus")
_COLUMNS_WITHOUT_ROWS = {
    **dict.fromkeys(("allocation", "owners", "zones", "voltages"), ("loss_mwh", "cost")),
    "pairs": ("load", "loss_mwh"),
    "adjustments": ("month", "amount"),
    "changed_intervals": ("change", "old_loss_mw", "loss_mw"),
    "bids": ("accepted_mwh", "payment"),
}


def statement_files(statement: Statement, as_json: str) -> dict[str, bytes]:
    series, grid = {name: pa.array(values) for name, values in statement.series.items()}, statement.grid
    content = {
        "label": list(grid.label),
        "position": plain_numbers(grid.position),
        "loss_factor": plain_numbers(grid.loss_factor),
        "links": grid.links.tolist(),
    }
    return {
        SERIES: parquet_bytes(pa.table(series | {"cause": series["cause"].cast(pa.string())})),
        GRID: json_bytes(content),
        STATEMENT: as_json.encode(),
    }


def load_statement(path: Path) -> Statement:
    read_manifest(path)
    if not (path / STATEMENT).exists():
        raise InputError(f"{path}: this settlement is not finished. Run the same `lossalloc settle` again.")
    try:
        content = json.loads((path / STATEMENT).read_bytes())
        provenance, bought = content["provenance"], content.get("compensation")
        with (path / SERIES).open("rb") as stream:
            series = pq.ParquetFile(stream).read(use_threads=False).to_pandas(use_threads=False)
        statement = _restored(
            Statement,
            content,
            provenance=_restored(StatementProvenance, _with_tuples(provenance)),
            failed_intervals=_each(FailedInterval, content["failed_intervals"]),
            compensation=bought and _restored(CompensationStatement, bought),
            checks=_each(FailedCheck, content.get("checks")),
            profile_files=_each(ProfileFile, content.get("profile_files")),
            revision=_revision(content.get("revision")),
            notes=tuple(content["notes"]),
            series=series,
            grid=_grid(json.loads((path / GRID).read_bytes())),
        )
        return statement if "due" in content else with_amounts_due(statement)
    except (OSError, ValueError, LookupError, TypeError, pa.ArrowException) as error:
        raise InputError(
            f"{path}: one of {STATEMENT}, {SERIES} and {GRID} is missing or damaged ({error}). "
            "Restore it, or run the same `settle` with the lossalloc that made the folder."
        ) from None


def _each(kind: Any, entries: list[dict[str, Any]] | None) -> tuple[Any, ...] | None:
    return None if entries is None else tuple(_restored(kind, entry) for entry in entries)


def _revision(content: dict[str, Any] | None) -> Revision | None:
    if content is None:
        return None
    return _restored(Revision, _with_tuples(content))


def _with_tuples(content: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in content.items()}


def _restored(kind: Any, content: dict[str, Any], **given: Any) -> Any:
    """Keys that a later release adds are passed over."""
    values = {}
    for field in fields(kind):
        if field.name in content:
            value, index = content[field.name], getattr(field.type, "__metadata__", ())
            values[field.name] = _frame(value, field.name, *index) if index else value
    return kind(**values | given)


def _frame(rows: list[dict[str, Any]], name: str, key: str) -> pd.DataFrame:
    if rows:
        frame = pd.DataFrame(rows)
        blank = [c for c, values in frame.items() if c not in _TEXT_COLUMNS and values.isna().all()]
        frame = frame.astype(dict.fromkeys(blank, float))
    else:
        columns = _COLUMNS_WITHOUT_ROWS.get(name.removesuffix("_by_month"), ())
        months = ["month"] * name.endswith("_by_month")
        frame = pd.DataFrame(columns=[key, *months, *columns], dtype=float)
    return frame.set_index(frame.columns[0] if key == FIRST_COLUMN else key)


def _grid(content: dict[str, Any]) -> GridMap:
    return GridMap(
        texts(content["label"]),
        np.array(content["position"], float),
        np.array(content["loss_factor"], float),
        np.array(content["links"], np.int64).reshape(-1, 2),
    )
