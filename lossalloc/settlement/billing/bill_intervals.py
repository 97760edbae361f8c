"""Each party's figures interval by interval, read back from a folder's Parquet files."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from lossalloc.common.arrays import Floats, ratio
from lossalloc.errors import InputError
from lossalloc.market.transactions import POOL
from lossalloc.settlement.billing.due import LINES
from lossalloc.settlement.billing.parties import BID, OWNER, TRANSACTION, bid_name
from lossalloc.settlement.statement import Statement

MOST_CELLS = 5_000_000  # intervals times parties that are read at once
_SHARES = ("mw", "generation_mw", "load_mw", "loss_mw", "grid_cost")
# By table: the column that names its rows, and those that a bill needs.
_STORED = {
    "allocation": ("party", _SHARES),
    "parties": ("party", _SHARES),
    "transactions": ("id", ("igo_mw", "self_mw", "igo_cost")),
    "bids": ("bid", ("accepted_mw", "payment")),
}


def intervals_of(folder: Path, statement: Statement, parties: Sequence[str]) -> Iterator[pd.DataFrame | None]:
    """A frame for each party; or None for each, if the folder lacks the files."""
    sources, series = _sources(statement), statement.series[~statement.series["failed"]]
    if series.empty or not all((folder / table).is_dir() for table in sources):
        yield from [None] * len(parties)
        return
    times = pd.DatetimeIndex(series["time"])
    starts = pd.Index([time.isoformat() for time in times], name="time")
    common = series[["hours", "price"]].set_axis(starts)
    common.insert(0, "month", starts.str[:7])
    size = max(1, MOST_CELLS // max(len(times), 1))
    for first in range(0, len(parties), size):
        batch = {party: n for n, party in enumerate(parties[first : first + size])}
        columns: dict[str, Floats] = {}
        for table, party_of in sources.items():
            wanted = {row: batch[party] for row, party in party_of.items() if party in batch}
            columns |= _read(folder / table, times, wanted, len(batch)) if wanted else {}
        for party, n in batch.items():
            frame = _billed(common, {name: values[n] for name, values in columns.items()}, statement, party)
            _check(frame, statement, party, folder)
            yield frame


def _sources(statement: Statement) -> dict[str, dict[str, str]]:
    """The tables to read, and in each the party of every row."""
    holdings = statement.holdings.reset_index()

    def party_of(*kinds: str) -> dict[str, str]:
        return holdings[holdings["kind"].isin(kinds)].set_index("name")["party"].to_dict()

    if statement.by != TRANSACTION:
        table = "parties" if (statement.due["kind"] == OWNER).any() else "allocation"
        return {table: {party: party for party in statement.due.index}}
    sources = {"allocation": party_of(TRANSACTION, POOL)}
    if bought := statement.compensation:
        sources["transactions"], bidder = party_of(TRANSACTION), party_of(BID)
        if len(bought.bids):
            sources["bids"] = {
                str(n): bidder[bid_name(name, n)] for n, name in bought.bids["id"].fillna("").items()
            }
    return sources


def _read(table: Path, times: pd.DatetimeIndex, wanted: Mapping[str, int], parties: int) -> dict[str, Floats]:
    """Each column as (parties, intervals). `wanted` gives the party of each row that counts."""
    (key, names), sums = (
        _STORED[table.name],
        defaultdict[str, Floats](lambda: np.zeros((parties, len(times)))),
    )
    for path in sorted(table.glob("*.parquet")):
        try:
            with path.open("rb") as stream:
                file = pq.ParquetFile(stream, read_dictionary=[key])
                present = [name for name in names if name in file.schema_arrow.names]
                chunk = file.read(["time", key, *present], use_threads=False)
            rows = chunk[key].combine_chunks()
            party = np.array([wanted.get(row, -1) for row in rows.dictionary.to_pylist()], int)[
                rows.indices.to_numpy()
            ]
            chunk, party = chunk.filter(party >= 0), party[party >= 0]
            interval = times.get_indexer(pd.DatetimeIndex(chunk["time"].to_pandas()))
            if (interval < 0).any():
                raise ValueError("it has a time that was not settled")
        except (OSError, ValueError, LookupError, pa.ArrowException) as error:
            raise InputError(
                f"{path}: this file is damaged ({error}). Restore it, or settle again."
            ) from None
        for name in present:
            np.add.at(sums[name], (party, interval), chunk[name].to_numpy())
    return dict(sums)


def _billed(
    common: pd.DataFrame, stored: Mapping[str, Floats], statement: Statement, party: str
) -> pd.DataFrame:
    """By the rules of `due`, before any rounding."""
    due, hours = statement.due.loc[party], common["hours"].to_numpy()
    rates = defaultdict(lambda: np.zeros(len(hours)), stored)
    volumes = [name for name in _SHARES[:3] if name in stored and pd.notna(due.get(f"{name}h"))]
    columns = {name: rates[name] for name in (*volumes, "loss_mw")}
    priced = rates["loss_mw"]
    if "priced_mwh" in due:
        is_supplied = statement.compensation is None and due["kind"] != POOL
        own = priced if is_supplied else rates["self_mw"]
        priced = np.round(priced - rates["igo_mw"] - own, 12) + 0.0
        columns |= {"priced_mw": priced, "self_mw": own}
    if statement.compensation:
        igo_price = ratio(rates["igo_cost"], rates["igo_mw"], np.nan)
        columns |= {"igo_mw": rates["igo_mw"], "igo_price": igo_price, "accepted_mw": rates["accepted_mw"]}
    per_hour = priced * common["price"].to_numpy(), rates["igo_cost"], rates["grid_cost"], -rates["payment"]
    lines = {name: rate * hours + 0.0 for name, rate in zip(LINES, per_hour, strict=True)}
    amount = np.nansum(list(lines.values()), axis=0) if pd.notna(due["amount"]) else np.nan
    return common.assign(**columns, **lines, amount=amount)


def _check(frame: pd.DataFrame, statement: Statement, party: str, folder: Path) -> None:
    """A file that is missing or changed must not pass as the basis of a bill."""
    due, hours = statement.due.loc[party], frame["hours"]
    energies = [name for name in frame if name.endswith("mw")]
    agrees = np.allclose(
        hours @ frame[energies], due[[f"{name}h" for name in energies]].astype(float), 1e-9, 1e-6
    )
    # Each line of each holding is rounded to within a cent or so, in each month.
    cents = 2 * len(LINES) * len(statement.months) * max((statement.holdings.index == party).sum(), 1)
    held = statement.revision.held_months if statement.revision else ()
    listed, billed = (
        rows["amount"][~rows["month"].isin(held)].sum()
        for rows in (frame, statement.due_by_month.loc[[party]])
    )
    if not agrees or abs(listed - billed) > cents / 100:
        raise InputError(
            f"{folder}: the stored intervals of {party} do not add up to the statement, so a file is missing "
            "or was changed. Restore the folder, or settle again."
        )
