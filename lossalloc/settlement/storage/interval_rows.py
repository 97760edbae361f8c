"""A chunk's Parquet file as a table for each figure, with the intervals down and the parties across."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lossalloc.common.arrays import Ints
from lossalloc.settlement.storage.checkpoint import DETAILED


def instants(times: pd.Series | pd.DatetimeIndex) -> Ints:
    """Nanoseconds in UTC; or on the wall clock, where the times have no zone."""
    return pd.DatetimeIndex(times).as_unit("ns").asi8


def interval_rows(table: str, source: Path | bytes) -> dict[str, pd.DataFrame]:
    """Each is indexed by `instants`. A damaged file raises OSError, ValueError or LookupError."""
    key, data = DETAILED[table], source if isinstance(source, bytes) else source.read_bytes()
    try:
        rows = pq.ParquetFile(pa.BufferReader(data), read_dictionary=[key]).read(use_threads=False)
        row, times = pd.factorize(instants(rows["time"].to_pandas()))
        column, labels = pd.factorize(rows[key].to_pandas())
        figures = {name: rows[name].to_numpy() for name in rows.column_names if name not in ("time", key)}
    except pa.ArrowException as error:
        raise ValueError(str(error)) from None
    cell, shape = row * len(labels) + column, (len(times), len(labels))
    return {
        name: pd.DataFrame(
            np.bincount(cell, values, shape[0] * shape[1]).reshape(shape), times, list(map(str, labels))
        )
        for name, values in figures.items()
    }
