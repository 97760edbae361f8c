"""The loss compensation tableau, laid out as Tables I and III of Tao and Gross."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Bools, Floats
from lossalloc.compensation.bills import step_shares
from lossalloc.market.transactions import POOL
from lossalloc.report.cells import digits_for
from lossalloc.report.document import Cell, Column, Figure, Table, number_of
from lossalloc.report.units import Units
from lossalloc.results import Compensation, Result

MOST_BUS_COLUMNS = 12


@dataclass(frozen=True)
class _Grid:
    """A column for each bid, then one for each bus that is only used for self-acquisition."""

    sources: pd.DataFrame
    injection_mw: Floats  # (transactions, columns)
    own_share: Floats  # (transactions, columns)


def tableau(result: Result, bought: Compensation, units: Units) -> Table:
    grid, free = _grid(bought), bought.without_limits
    before = _grid(free) if free else None
    transactions, sources = bought.transactions, grid.sources
    digits = digits_for(transactions["loss_mw"], 2)
    hidden = _hidden(grid, before)
    keys = _unique_keys(sources)
    columns = [
        Column("party", "Transaction"),
        Column("loss_mw", "Loss\nMW", digits, additive=True),
        Column("compensation", "Choice"),
        *(
            Column(key, _heading(bus, result), units.digits(digits), additive=True, data_only=hide)
            for key, bus, hide in zip(keys, sources["bus"], hidden, strict=True)
        ),
        Column("compensation_cost", "Cost\nper hour", digits_for(transactions["cost"], 2), additive=True),
    ]
    if free:
        columns += [
            Column(f"{c.key}_without_limits", c.heading, c.digits, data_only=True) for c in columns[3:]
        ]

    def figures(now: Floats, earlier: Floats | None, shares: Floats | None = None) -> list[Cell]:
        """The bus columns and the cost; with both purchases, those without the limits follow."""
        cells: list[Cell] = [
            Figure(
                value,
                share=shares[n] if shares is not None and n < len(shares) and shares[n] else None,
                before=None if earlier is None else earlier[n],
                blank_if_zero=shares is not None and n < len(shares),
            )
            for n, value in enumerate(now.tolist())
        ]
        return cells if earlier is None else [*cells, *earlier.tolist()]

    def by_transaction(purchase: Compensation, of: _Grid) -> Floats:
        return np.column_stack([of.injection_mw * units.factor, purchase.transactions["cost"]])

    def igo_total(purchase: Compensation, of: _Grid) -> Floats:
        return np.append(of.sources["accepted_mw"] * units.factor, purchase.charges)

    now = by_transaction(bought, grid)
    earlier = by_transaction(free, before) if free and before else None
    choices = [_choice(own, igo) for own, igo in transactions[["self_share", "igo_share"]].to_numpy()]
    rows = [
        [
            transactions.index[row],
            float(transactions["loss_mw"].iloc[row]),
            choices[row],
            *figures(now[row], None if earlier is None else earlier[row], grid.own_share[row]),
        ]
        for row in np.argsort(-transactions["self_share"].to_numpy(), kind="stable")
    ]
    if result.allocation.index[-1] in (POOL, f"({POOL})"):
        pool_mw = float(result.allocation["loss_mw"].iloc[-1])
        rows.append([POOL, pool_mw, "SLACK", *[None] * (len(columns) - 3)])

    total = figures(igo_total(bought, grid), igo_total(free, before) if free and before else None)
    footer: list[list[Cell]] = [["IGO's total", None, None, *total]]
    for label, key, places in [
        ("ζ", "zeta", 3),
        ("Price c", "price", 2),
        ("Δp max", "max_mw", digits),
        ("τ", "tau", 2),
    ]:
        if not hidden.all() or key == "zeta":
            cells: list[Cell] = [Figure(value, places) for value in sources[key].tolist()]
            cells = [units.scaled(cell) for cell in cells] if key == "max_mw" else cells
            footer.append([label, None, None, *cells, *[None] * (len(columns) - 3 - len(cells))])
    table = Table(
        "tableau",
        "Loss compensation tableau",
        columns,
        rows,
        footer[:1] if hidden.all() else footer,
        footer_is_data=True,
        caption=_caption(hidden, paired=free is not None, unit=units.name("MW")),
        rank_by="loss_mw",
    )
    if result.price is None:
        return table
    price = result.price
    return table.with_data("cost", lambda row: (number_of(row[1]) or 0) * price)


def _grid(bought: Compensation) -> _Grid:
    bids, own = bought.bids, bought.self_acquired
    unbid = own.loc[~own["bus"].isin(bids["bus"]), ["bus", "zeta", "price"]].drop_duplicates("bus")
    sources = pd.concat([part for part in (bids, unbid) if len(part)] or [bids], ignore_index=True)
    sources = sources.reindex(columns=bids.columns)
    injection, share = np.zeros((2, len(bought.transactions), len(sources)))
    injection[:, : len(bids)] = bought.bid_injections_mw
    for bus, acquired in own.groupby("bus", sort=False):
        steps, mw = sources[sources["bus"] == bus], acquired["injection_mw"].to_numpy()
        price, max_mw = steps[["price", "max_mw"]].fillna(0.0).to_numpy().T[:, None]
        on_step = step_shares(price, max_mw, mw.sum(keepdims=True))[0]
        cells = np.ix_(bought.transactions.index.get_indexer(acquired["id"]), steps.index)
        injection[cells] += np.outer(mw, on_step)
        share[cells] = np.outer(acquired["share"], on_step)
    return _Grid(sources, injection, share)


def _hidden(grid: _Grid, before: _Grid | None) -> Bools:
    """A page has room for only so many columns: first the unused bids go, then all."""
    used = np.count_nonzero(np.vstack([grid.injection_mw, (before or grid).injection_mw]), axis=0) > 0
    if len(used) <= MOST_BUS_COLUMNS:
        return np.zeros(len(used), bool)
    return ~used if used.sum() <= MOST_BUS_COLUMNS else np.ones(len(used), bool)


def _unique_keys(sources: pd.DataFrame) -> list[str]:
    step = sources.groupby("bus", sort=False).cumcount() + 1
    stepped = sources["bus"].duplicated(keep=False)
    return [
        f"bus_{bus}_step_{number}_mw" if several else f"bus_{bus}_mw"
        for bus, number, several in zip(sources["bus"], step, stepped, strict=True)
    ]


def _heading(bus: str, result: Result) -> str:
    slack = bus in result.provenance.slack and result.provenance.slack_sharing != "weights"
    return f"{'Slack' if slack else 'Bus'}\n{' '.join(bus.splitlines())}"


def _choice(own: float, igo: float) -> str:
    shares = {"SELF": own, "IGO": igo, "SLACK": 1 - own - igo}
    parts = {name: share for name, share in shares.items() if share > 1e-9}
    return " + ".join(
        name if len(parts) == 1 else f"{share * 100:.3g}% {name}" for name, share in parts.items()
    )


def _caption(hidden: Bools, paired: bool, unit: str) -> str:
    sentences = [f"{unit} injected at each compensating bus. Price c and Δp max are those of its bid."]
    if hidden.all():
        sentences = (
            ["Too many buses for a page: CSV, xlsx and JSON hold the injections."] if len(hidden) else []
        )
    elif hidden.any():
        sentences.append(f"{hidden.sum()} unused bids are left out.")
    if paired:
        sentences.append("Pairs are without/with the spec's limits.")
    return " ".join(sentences)
