"""From the sums of all chunks to the tables of a statement."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats, Ints, ratio, sum_by
from lossalloc.settlement.billing.cents import CENTS, apportion, in_cents
from lossalloc.settlement.billing.due import amounts_due
from lossalloc.settlement.billing.parties import billed_parties
from lossalloc.settlement.billing.rounding import by_party_first, round_buses, round_trades
from lossalloc.settlement.job import Job, Timeline
from lossalloc.settlement.statement import CompensationStatement, FailedInterval
from lossalloc.settlement.steps.origin import origin_table
from lossalloc.settlement.steps.pairs import pairs_table
from lossalloc.settlement.steps.shares import UNUSED_GRID
from lossalloc.settlement.sums import MonthlySums

MOST_NOTES = 40
_GROUPINGS = {"allocation": "party", "owners": "owner", "zones": "zone", "voltages": "voltage"}
Columns = dict[str, Floats]  # each (months, rows); money is in cents


class Totals:
    def __init__(self, job: Job, timeline: Timeline, summaries: Iterable[Mapping[str, Any]]) -> None:
        self._month_of, months = pd.factorize(timeline.months, sort=True)
        self._months: list[str] = list(months)
        self._job, self.sums = job, MonthlySums(self._months)
        totals = {name: np.full(job.intervals, np.nan) for name in ("price", "loss_mw", "unallocated_mw")}
        cause, notes = np.full(job.intervals, None), dict[str, str]()
        for summary in summaries:
            first = summary["first"]
            for name, values in summary["series"].items():
                if name not in totals:
                    totals[name] = np.full(job.intervals, np.nan)
                totals[name][first : first + len(values)] = np.array(values, float)
            for row, text in summary["failures"]:
                cause[first + row] = text
            for row, kind, text in summary["notes"]:
                notes.setdefault(kind, f"First at {timeline.times[first + row].isoformat()}: {text}")
            for table, content in summary["sums"].items():
                self.sums.add(summary["month"], table, **content)
        has_pool = len(self.sums.by_month("allocation")[0]) > len(job.market.transactions)
        self._parties = billed_parties(job.listed, job.market, job.by, has_pool)
        failed = pd.notna(cause)
        self.series = pd.DataFrame(
            {"time": timeline.times, "hours": timeline.hours, **totals, "failed": failed, "cause": cause}
        )
        self.failures = tuple(
            FailedInterval(time.isoformat(), text)
            for time, text in zip(timeline.times[failed], cause[failed], strict=True)
        )
        self.notes = tuple(notes.values())[:MOST_NOTES]
        if len(notes) > MOST_NOTES:
            self.notes += (f"{len(notes) - MOST_NOTES:,} more notes are in the folder's checkpoints.",)

    def of_loss(self) -> dict[str, Any]:
        """The fields of a Statement that tell who bears the loss."""
        series = self.series
        loss, gap = self._monthly(series["loss_mw"]), self._monthly(series["unallocated_mw"])
        cost, gap_cost = (self._monthly(series[f"{n}_mw"] * series["price"]) for n in ("loss", "unallocated"))
        if series["price"].isna().any():
            cost = gap_cost = np.full(len(loss), np.nan)
        cents = in_cents(cost)
        allocated, gap_cents = apportion(np.column_stack([cost - gap_cost, gap_cost]), cents).T
        months = {
            "intervals": np.bincount(self._month_of),
            "failed": np.bincount(self._month_of[series["failed"]], minlength=len(loss)),
            "loss_mwh": loss,
            "unallocated_mwh": gap,
            "cost": cents / CENTS,
            "unallocated_cost": gap_cents / CENTS,
        }
        fields: dict[str, Any] = {}
        if UNUSED_GRID in series:
            unused = in_cents(self._monthly(series[UNUSED_GRID]))
            months[UNUSED_GRID], fields[UNUSED_GRID] = unused / CENTS, _money(unused)
        if "model_loss_mw" in series:
            months["model_loss_mwh"] = self._monthly(series["model_loss_mw"])
            fields["model_loss_mwh"] = float(months["model_loss_mwh"].sum())
            fields["metered_loss_mwh"] = float(loss.sum())
        fields |= {
            "total_loss_mwh": float(loss.sum()),
            "unallocated_mwh": float(gap.sum()),
            "total_cost": _money(cents),
            "unallocated_cost": _money(gap_cents),
            "months": self._month_table(months),
        }
        billed = self._billed(allocated)
        for table in _GROUPINGS.keys() & billed.keys():
            fields[table], fields[f"{table}_by_month"] = self._tables(_GROUPINGS[table], *billed[table])
        fields |= {"loss_origin": origin_table(self.sums), "pairs": pairs_table(self._job, self.sums)}
        shares = self._tables("party", *billed.get("parties", billed["allocation"]))[1]
        bought, is_supplied = self.of_compensation(), self._job.is_supplied
        slack_cost = self.sums.by_month("transactions")[1].get("slack_cost")
        return fields | amounts_due(self._parties, shares, fields["months"], bought, is_supplied, slack_cost)

    def _billed(self, cost_cents: Floats) -> dict[str, tuple[list[str], Columns]]:
        """The tables with money, in cents. Only a method for buses has voltages, and parties apart."""
        job = self._job
        of_trades = job.by == "transaction"
        names = ("allocation", "owners", "zones", *("voltages", "parties") * (not of_trades))
        found = {table: self.sums.by_month(table) for table in names}
        rows, by_row = found["allocation"]
        if not rows:  # every interval failed
            nothing = dict.fromkeys(("loss_mwh", "cost"), np.zeros((len(self._months), 0)))
            return dict.fromkeys(found, ([], nothing))
        rounding = round_trades if of_trades else round_buses
        totals = {"cost": cost_cents, **self._grid_cents(by_row)}
        for name in filter(_is_money, by_row):
            exact = {table: columns[name] for table, (_, columns) in found.items()}
            if name == "cost" and np.isnan(cost_cents).any():  # without a price, not even 0 MWh has a value
                exact = {table: np.full(values.shape, np.nan) for table, values in exact.items()}
            for table, cents in rounding(job, self._parties, exact, totals.get(name)).items():
                found[table][1][name] = cents
        for _, columns in found.values():
            for name in filter(_is_money, columns):
                if {f"generation_{name}", f"load_{name}"} <= columns.keys():
                    columns[name] = columns[f"generation_{name}"] + columns[f"load_{name}"]
        return found

    def _grid_cents(self, by_row: Columns) -> Columns:
        """By month, for each side. With what is unallocated, they make the branches' cost."""
        if UNUSED_GRID not in self.series:
            return {}
        names = ["generation_grid_cost", "load_grid_cost"] if "load_grid_cost" in by_row else ["grid_cost"]
        exact = np.column_stack([by_row[name].sum(axis=1) for name in names])
        unused = self._monthly(self.series[UNUSED_GRID])
        cents = apportion(exact, in_cents(exact.sum(axis=1) + unused) - in_cents(unused))
        return dict(zip(names, cents.T, strict=True))

    def of_compensation(self) -> CompensationStatement | None:
        ids, traded = self.sums.by_month("transactions")
        if not ids:
            return None
        traded.pop("slack_cost", None)  # it is a line of the amounts due
        numbers, sold = self.sums.by_month("bids")
        traded = _apportioned(traded, self._parties.of_transaction[: len(ids)])
        sold = _apportioned(sold, self._parties.of_bid)
        market, labels = self._job.market, self._job.network.buses.label
        buys = market.transactions.igo_share + market.transactions.own_shares.sum(axis=1) > 0
        buys |= traded["self_mwh"].any(axis=0)  # at a bus that the case itself has cut off
        traded["cost"] = np.where(buys, traded["igo_cost"] + traded["self_cost"], np.nan)
        payment, charges = sold["payment"].sum(axis=1), traded["igo_cost"].sum(axis=1)
        cents = {"payment": payment, "charges": charges, "surplus": charges - payment}
        transactions, transactions_by_month = self._tables("id", ids, traded)
        bids, bids_by_month = self._tables("bid", list(map(int, numbers)), sold)
        bids.insert(0, "id", [name or None for name in market.bids.id])
        bids.insert(1, "bus", labels[market.bids.bus])
        bids.insert(2, "price", self._bid_prices())
        return CompensationStatement(
            **{name: float(values.sum()) / CENTS for name, values in cents.items()},
            months=self._month_table({name: values / CENTS for name, values in cents.items()}),
            transactions=transactions,
            bids=bids,
            transactions_by_month=transactions_by_month,
            bids_by_month=bids_by_month,
        )

    def _bid_prices(self) -> Floats:
        """The spec's; or where the profiles give it, the mean that was paid."""
        price, place = self._job.market.bids.price.copy(), self._job.profile_map.bids.place
        varying = place[place % 2 == 0] // 2
        sold = self.sums.by_month("bids")[1]
        price[varying] = ratio(sold["payment"].sum(axis=0), sold["accepted_mwh"].sum(axis=0), np.nan)[varying]
        return price

    def _monthly(self, rate: pd.Series) -> Floats:
        return sum_by(self._month_of, (rate * self.series["hours"]).fillna(0).to_numpy(), len(self._months))

    def _month_table(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        return pd.DataFrame(columns, index=pd.Index(self._months, name="month"))

    def _tables(self, key: str, rows: list[Any], columns: Columns) -> tuple[pd.DataFrame, pd.DataFrame]:
        """In total, and by month."""
        units = {name: CENTS if _is_money(name) else 1 for name in columns}
        total = {name: values.sum(axis=0) / units[name] for name, values in columns.items()}
        monthly = {name: values.ravel() / units[name] for name, values in columns.items()}
        month = np.repeat(np.array(self._months, object), len(rows))
        return (
            pd.DataFrame(total, index=pd.Index(rows, name=key)),
            pd.DataFrame({"month": month, **monthly}, index=pd.Index(rows * len(self._months), name=key)),
        )


def _is_money(name: str) -> bool:
    return name.endswith(("cost", "payment"))


def _apportioned(columns: Columns, party: Ints) -> Columns:
    return {
        name: by_party_first(values, party) if _is_money(name) else values for name, values in columns.items()
    }


def _money(cents: Floats) -> float | None:
    return None if np.isnan(cents).any() else float(cents.sum()) / CENTS
