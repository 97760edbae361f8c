"""One party's statement."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from lossalloc.report.document import Column, Document, Table
from lossalloc.report.tables.due import lines_in_use, summed
from lossalloc.report.tables.frames import frame_table
from lossalloc.report.tables.header import issuer_fact, method_facts
from lossalloc.report.tables.revision import bill_answer, bill_tables
from lossalloc.report.tables.statement_head import party_name, period_facts
from lossalloc.report.units import Units
from lossalloc.settlement.billing.bill import Bill
from lossalloc.settlement.billing.due import COVERS, LINES, VOLUMES

_VERBS = {"mwh": "traded", "generation_mwh": "fed in", "load_mwh": "drawn"}
# An interval's money is often less than a cent, and a reader must be able to multiply it out.
_MONEY_DIGITS, _POWER_DIGITS = 4, 6
_BILLED_POWERS = [name.removesuffix("h") for name in ("loss_mwh", *COVERS)]


def describe_bill(bill: Bill, units: Units) -> Document:
    origin, failed = bill.provenance, len(bill.failed_intervals)
    facts = [
        *issuer_fact(origin.issuer),
        *period_facts(bill.start, bill.end, origin.timezone, len(bill.series), failed),
        ("Case", origin.case),
        *method_facts(bill.method, bill.options),
    ]
    title, main = (
        f"Loss statement for {party_name(bill.party, bill.kind)}",
        "intervals" if len(bill.intervals) else "months",
    )
    answer = list(_answer(bill, units))
    return Document(
        title, facts, list(_tables(bill)), main, bill.notes, answer, method=list(bill.explanation.items())
    )


def _answer(bill: Bill, units: Units) -> Iterator[tuple[str, str]]:
    totals = bill.months.sum()
    if bill.amount is None:
        yield "Amount due", "There is no price, so nothing is billed"
    else:
        direction = ", owed to the party" if bill.amount < 0 else ", owed by the party" * (bill.amount > 0)
        in_all = ", in place of what was billed before" * bool(bill.revision)
        yield "Amount due", f"{units.money(bill.amount)}{direction}{in_all}"
    yield from bill_answer(bill, units)
    volumes = {verb: totals[name] for name, verb in _VERBS.items() if totals.get(name)}
    energy = " and ".join(f"{units.energy(mwh)} {verb}" for verb, mwh in volumes.items())
    if volumes or bill.loss_mwh:
        part = f", {bill.loss_mwh / sum(volumes.values()):z.2%} of the {energy}" if volumes else ""
        yield "Loss", f"{units.energy(bill.loss_mwh)}{part}"
    unpriced = totals.get("priced_mwh", bill.loss_mwh) if bill.months["loss_cost"].isna().all() else 0
    if unpriced and bill.amount is not None:
        yield "Not billed", f"{units.energy(unpriced)} of loss, which has no price"
    if totals.get("accepted_mwh"):
        yield "Bids", f"{units.energy(totals['accepted_mwh'])} accepted"


def _tables(bill: Bill) -> Iterator[Table]:
    months = bill.months
    volumes, covers = (
        [name for name in names if name in months and months[name].any()] for names in (VOLUMES, COVERS)
    )
    loss = ["loss_mwh"] if months["loss_mwh"].any() or not covers else []
    is_split = bool({"igo_mwh", "self_mwh"} & set(covers))
    money = [*lines_in_use(months), *["amount"] * (bill.amount is not None)]
    bids = [name for name in covers if name == "accepted_mwh"]
    yield summed(
        "months", "By month", months, "", {"month", *volumes, *loss, *money, *([] if is_split else bids)}
    )
    yield from bill_tables(bill)
    if is_split:
        frame = months[["loss_mwh", *covers]]
        title = "How the loss was covered" + ", and what the party's bids supplied" * bool(bids)
        yield summed("cover", title, frame, "", {"month", *frame})
    if bill.kind in ("owner", "bus") and len(bill.holdings):
        table = frame_table("holdings", "What the party has", bill.holdings, headings={"mwh": "Traded\nMWh"})
        yield replace(
            table,
            columns=[
                replace(c, data_only=c.key == "estimated_mwh" and not bill.holdings[c.key].any())
                for c in table.columns
            ],
        )
    if len(bill.intervals):
        yield _intervals(
            bill.intervals,
            [name.removesuffix("h") for name in (*volumes, *loss, *(covers if is_split else bids))],
            money,
        )
    if bill.failed_intervals:
        times = [[time] for time in bill.failed_intervals]
        yield Table(
            "failed_intervals",
            "Intervals that were not settled",
            [Column("time", "Start")],
            times,
            on_request=True,
        )


def _intervals(intervals: pd.DataFrame, powers: list[str], money: list[str]) -> Table:
    prices = [price for price, line in (("price", "loss_cost"), ("igo_price", "igo_cost")) if line in money]
    caption = "Power is the mean over the interval. Money is for the whole interval, before rounding."
    table = summed("intervals", "Intervals", intervals, caption, {"time", "hours", *prices, *powers, *money})
    digits = dict.fromkeys((*LINES, "amount"), _MONEY_DIGITS) | dict.fromkeys(_BILLED_POWERS, _POWER_DIGITS)
    columns = [replace(column, digits=digits.get(column.key, column.digits)) for column in table.columns]
    total = [
        cell if column.key in (*LINES, "amount", "time") else None
        for cell, column in zip(table.footer[0], columns, strict=True)
    ]
    return replace(table, columns=columns, footer=[total], on_request=True, is_bill=True)
