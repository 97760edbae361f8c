"""Adding the stored intervals up again, without the code that made the statement, and without its inputs."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate

import numpy as np
import pandas as pd

from lossalloc.settlement.revision.adjustments import adjustments
from lossalloc.settlement.revision.as_billed import MONEY, with_month
from lossalloc.settlement.statement import Statement
from lossalloc.settlement.steps.origin import ORIGIN
from lossalloc.settlement.storage.checkpoint import DETAILED
from lossalloc.settlement.storage.finished import DAMAGE, Checkpoint, FinishedFolder
from lossalloc.settlement.storage.folder import BILLED, SERIES, STATEMENT, chunk_file_name
from lossalloc.settlement.storage.interval_rows import instants, interval_rows
from lossalloc.settlement.sums import summed_name
from lossalloc.settlement.verification.arithmetic import HALF_A_CENT, statement_sums
from lossalloc.settlement.verification.findings import Finding, differing

CENTS_OF_ROUNDING = 3
UNLISTED_PAIRS_MWH = 1e-4  # the table leaves out pairs that have only rounding error
Sums = dict[str, list[pd.DataFrame]]  # by table, pieces that are indexed by party and month


def series_by_time(statement: Statement) -> pd.DataFrame:
    """Indexed by each start in ISO 8601, with its month and its instant."""
    series = statement.series
    starts = pd.Index([time.isoformat() for time in series["time"]], name="time")
    return (
        series.drop(columns="time")
        .set_axis(starts)
        .assign(month=starts.str[:7], instant=instants(series["time"]))
    )


def added_up(folder: FinishedFolder) -> Iterator[Finding]:
    statement, lengths = folder.statement, folder.chunk_lengths
    series, sums = series_by_time(statement), defaultdict[str, list[pd.DataFrame]](list)
    yield from statement_sums(statement)
    yield from _series_against_statement(series, statement)
    for number, (end, length) in enumerate(zip(accumulate(lengths), lengths, strict=True)):
        intervals = series.iloc[end - length : end]
        if (checkpoint := folder.checkpoint(number)) and len(checkpoint.series) == len(intervals):
            found = checkpoint.series.set_axis(intervals.index)
            yield from differing(SERIES, "{} differs from the checkpoint's", intervals, found)
            _add_checkpoint(sums, checkpoint)
        for table in DETAILED:
            yield from _add_file(sums, folder, table, number, intervals)
    yield from _sums_against_statement(sums, folder)
    yield from _origin_and_pairs(sums, statement)
    if statement.revision:
        yield from _adjustments(folder)


def _add_checkpoint(sums: Sums, checkpoint: Checkpoint) -> None:
    """Of the tables that are not kept by interval."""
    for table, month, rows in checkpoint.sums:
        if table in ("owners", "zones", "voltages", "factors", ORIGIN, "pairs"):
            sums[table].append(rows.rename_axis("party").assign(month=month).set_index("month", append=True))


def _add_file(
    sums: Sums, folder: FinishedFolder, table: str, number: int, series: pd.DataFrame
) -> Iterator[Finding]:
    name = chunk_file_name(table, number)
    try:
        figures = interval_rows(table, folder.path / name)
        intervals = series.reset_index().set_index("instant").loc[next(iter(figures.values())).index]
    except DAMAGE:
        return  # its checksum has told, and the sums will
    for month, within in intervals.groupby("month"):
        rows = {column: values.loc[within.index].fillna(0.0) for column, values in figures.items()}
        summed = {summed_name(column): within["hours"] @ values for column, values in rows.items()}
        if "loss_mw" in rows:
            summed["cost"] = (within["hours"] * within["price"]) @ rows["loss_mw"]
        sums[table].append(
            pd.DataFrame(summed).rename_axis("party").assign(month=month).set_index("month", append=True)
        )
    if table == "allocation" and "loss_mw" in figures:
        allocated = (intervals["loss_mw"] - intervals["unallocated_mw"]).set_axis(intervals["time"])
        shares = figures["loss_mw"].sum(axis=1).set_axis(intervals["time"])
        problem = "the shares do not add up to the interval's {}"
        yield from differing(name, problem, allocated.to_frame("loss_mw"), shares.to_frame("loss_mw"))


def _series_against_statement(series: pd.DataFrame, statement: Statement) -> Iterator[Finding]:
    rates = series.filter(["loss_mw", "unallocated_mw", "model_loss_mw"]).rename(columns=summed_name)
    rates = rates.assign(cost=series["loss_mw"] * series["price"]).mul(series["hours"], axis="index")
    months = rates.assign(intervals=1, failed=series["failed"]).groupby(series["month"]).sum()
    problem = "{} of the month is not the sum of its intervals"
    yield from differing(
        STATEMENT, problem, *_unheld(statement, statement.months, months), money=CENTS_OF_ROUNDING / 100
    )
    listed = {failure.time for failure in statement.failed_intervals}
    for time in sorted(listed ^ set(series.index[series["failed"]])):
        yield Finding(STATEMENT, f"failed_intervals does not agree with {SERIES}", time, None, None, None)
    if statement.complete == bool(listed):
        yield Finding.of_file(STATEMENT, "complete does not agree with failed_intervals")


def _sums_against_statement(sums: Sums, folder: FinishedFolder) -> Iterator[Finding]:
    statement, bought = folder.statement, folder.statement.compensation
    tables = {name: getattr(statement, f"{name}_by_month") for name in ("allocation", "owners", "zones")}
    if statement.voltages_by_month is not None:
        tables["voltages"] = statement.voltages_by_month
    if sums["parties"]:
        tables["parties"] = statement.due_by_month.rename(columns={"loss_cost": "cost"})
    if bought:
        tables |= {
            "transactions": bought.transactions_by_month,
            "bids": bought.bids_by_month.rename(index=str),
        }
    # From format 2 on, a row's cents are the sum of its parties', each of which was rounded.
    cents = CENTS_OF_ROUNDING + len(statement.due) * (not folder.is_format_one)
    for name, table in tables.items():
        stated = with_month(table.rename_axis("party"))
        found = pd.concat(sums[name] or [stated.iloc[:0]]).groupby(["party", "month"], sort=False).sum()
        problem = f"{{}} of {name} is not the sum of the stored intervals"
        yield from differing(STATEMENT, problem, *_unheld(statement, stated, found), money=cents / 100)
    if sums["factors"]:
        by_bus = pd.concat(sums["factors"]).groupby("party").sum().reindex(statement.factors.index)
        by_zone = by_bus.groupby(statement.factors["zone"]).sum().reindex(statement.zone_factors.index)
        for table, summed in ((statement.factors, by_bus), (statement.zone_factors, by_zone)):
            found = _factors(summed).fillna(table)  # where no energy passed, a factor is weighted otherwise
            yield from differing(
                STATEMENT, "{} of the loss factors does not follow from the checkpoints", table, found
            )


def _origin_and_pairs(sums: Sums, statement: Statement) -> Iterator[Finding]:
    """Both tell of the power flow's loss, whatever is metered. A checkpoint does not name its pairs."""
    if (origin := statement.loss_origin) is not None and sums[ORIGIN]:
        found = pd.concat(sums[ORIGIN]).groupby("party", sort=False).sum()
        problem = f"{{}} of {ORIGIN} is not the sum of the checkpoints"
        yield from differing(STATEMENT, problem, origin.rename_axis("party"), found)
        loss = statement.total_loss_mwh if statement.model_loss_mwh is None else statement.model_loss_mwh
        problem = f"{{}} of {ORIGIN} does not add up to the period's"
        yield from differing(STATEMENT, problem, _total(origin), pd.DataFrame({"loss_mwh": [loss]}))
    if statement.pairs is not None and sums["pairs"]:
        problem = "{} of pairs does not add up to the checkpoints'"
        found = _total(pd.concat(sums["pairs"]))
        yield from differing(STATEMENT, problem, _total(statement.pairs), found, UNLISTED_PAIRS_MWH)


def _total(table: pd.DataFrame) -> pd.DataFrame:
    return table.sum(numeric_only=True).to_frame().T


def _factors(sums: pd.DataFrame) -> pd.DataFrame:
    energy, weighted = sums[["generation_mwh", "load_mwh"]], sums[["generation_itl", "load_itl"]]
    factors = energy.assign(
        generation_loss_factor=1 - weighted["generation_itl"] / energy["generation_mwh"],
        load_loss_factor=1 - weighted["load_itl"] / energy["load_mwh"],
        loss_factor=1 - weighted.sum(axis=1) / energy.sum(axis=1),
    )
    return factors.where(np.isfinite(factors))


def _unheld(statement: Statement, *tables: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Without the money of the months that a revision kept as billed, which its intervals do not give."""
    held = statement.revision.held_months if statement.revision else ()
    stated, found = (
        table.mask(
            np.outer(table.index.get_level_values("month").isin(held), table.columns.str.endswith(MONEY))
        )
        for table in tables
    )
    return stated, found


def _adjustments(folder: FinishedFolder) -> Iterator[Finding]:
    statement = folder.statement
    try:
        found = adjustments(statement, pd.DataFrame(folder.read_json(BILLED)).set_index("party"))
    except DAMAGE:
        return  # its checksum has told
    problem = "the adjustment's {} is not what is due less what was billed"
    yield from differing(
        STATEMENT, problem, with_month(statement.adjustments), with_month(found), money=HALF_A_CENT
    )
