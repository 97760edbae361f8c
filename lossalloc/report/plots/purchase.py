"""The IGO's purchase: the merit order of the bids, and its cost as limits tighten."""

from typing import Any

import numpy as np
import pandas as pd

from lossalloc.report.cells import digits_for, number_text
from lossalloc.report.plots import canvas as look
from lossalloc.report.plots.canvas import Canvas, Plot
from lossalloc.report.units import Units
from lossalloc.results import Compensation

MOST_ISLANDS, MOST_STEPS_PARTED = 4, 80
REACH = 3  # how far the axis follows the bids, as a multiple of what was needed
_OFFERED = "#cbd9e5"


def merit_plot(bought: Compensation, units: Units) -> Plot:
    bidding = bought.islands[bought.islands.index.isin(bought.bids["island"])]
    islands = bidding.nlargest(MOST_ISLANDS, "need_mw").index

    def draw(canvas: Canvas) -> None:
        panels = canvas.panels(*[3.2 if len(islands) == 1 else 2.2] * len(islands))
        for axes, island in zip(panels, islands, strict=True):
            need, price = bought.islands.loc[island, ["need_mw", "price"]]
            need *= units.factor
            _merit_order(canvas, axes, bought.bids[bought.bids["island"] == island], need, units)
            axes.axvline(need, color=look.INK, label="Need")
            axes.axhline(price, color=look.RED, linestyle="--", label="Clearing price ρ")
            title = f"Need {number_text(need, digits_for([need], 2))} {units.name('MW')}, ρ = {price:z.3f}"
            if bought.without_limits:
                free = bought.without_limits.islands.loc[island, "price"]
                axes.axhline(free, color=look.INK, linestyle=":", label="ρ without the spec's limits")
                title += f" ({free:z.3f} without the spec's limits)"
            axes.set_title(
                title if len(bought.islands) == 1 else f"Island of bus {canvas.name(island)}. {title}"
            )
        canvas.legend(panels[0])

    caption = (
        "Each step is a bid, named by its bus where there is room. The accepted parts add up to the need."
    )
    if (bought.limits["eta"] > 0).any():
        caption += " A line limit binds, so a cheaper bid may be passed over."
    if len(bidding) > len(islands):
        caption += f" Of {len(bidding)} islands with bids, these need the most."
    is_telling = len(bought.bids) >= look.FEWEST_BARS
    return Plot(
        "merit-order", "Merit order of the bids", caption, draw, "account", is_telling, terms=("ρ", "ζ")
    )


def _merit_order(canvas: Canvas, axes: Any, bids: pd.DataFrame, need: float, units: Units) -> None:
    bids = bids[(bids["zeta"] > 0) & np.isfinite(bids["zeta"])]  # no other relieves the slack
    bids = bids.assign(**{name: bids[name] * units.factor for name in ("accepted_mw", "max_mw")})
    bids = bids.assign(height=bids["price"] * bids["zeta"]).sort_values("height", kind="stable")
    height, taken = bids["height"].to_numpy(), (bids["accepted_mw"] / bids["zeta"]).to_numpy()
    offered = (bids["max_mw"] / bids["zeta"]).to_numpy()
    # A bid without a ceiling must not push the later ones out of sight.
    width = np.minimum(offered, REACH * need) if need > 0 else np.where(np.isinf(offered), 1.0, offered)
    edges = np.concatenate([[0], np.cumsum(width)])
    last_taken = (edges[:-1] + taken)[taken > 1e-9].max(initial=0)
    reach = max(REACH * need, 1.1 * last_taken)
    if need <= 0 or edges[-1] < 1.3 * reach:
        reach = edges[-1]
    count = int(np.searchsorted(edges, reach * (1 - 1e-9)))
    starts, ends, height, taken = edges[:count], edges[1 : count + 1], height[:count], taken[:count]

    def steps(until: Any, **style: Any) -> None:
        x = np.column_stack([starts, starts, until, until]).ravel()
        axes.fill_between(x, np.outer(height, [0, 1, 1, 0]).ravel(), linewidth=0, **style)

    steps(starts + taken, color=look.SKY, label="Accepted", zorder=1.1)
    steps(ends, color=_OFFERED, label="Not accepted")
    if count <= MOST_STEPS_PARTED:
        axes.vlines(starts[1:], 0, height[1:], color="white", linewidth=1, zorder=1.2)
    for bus, start, end in zip(bids["bus"], starts, np.minimum(ends, reach), strict=False):
        if (room := 95 * (end - start) / reach) >= 1.8:
            name = canvas.name(bus, 20)
            place = {"textcoords": "offset points", "ha": "center", "va": "bottom", "size": 8}
            axes.annotate(name, ((start + end) / 2, 0), (0, 4), rotation=90 * (len(name) > room - 1), **place)
    beyond = (
        f"; the bids go on to {offered.sum():,.5g}" if reach < offered.sum() * (1 - 1e-9) < np.inf else ""
    )
    axes.set_xlim(min(need, 0) * 1.1, max(reach, need) * 1.01 or 1)
    axes.set_xlabel(f"Relief of the slack Δp/ζ, {units.name('MW')}{beyond}")
    axes.set_ylabel(f"Effective price c·ζ, {canvas.name(units.of_money('per MWh'))}")
    axes.margins(y=0.08)
    if (height >= 0).all():
        axes.set_ylim(bottom=0, auto=None)
    axes.grid(axis="y")
    look.group_thousands(axes.xaxis)


def cost_plot(steps: pd.DataFrame, units: Units) -> Plot:
    reduction, short = steps.index.to_numpy(), ~steps["feasible"].to_numpy(bool)
    size = 4 if len(steps) <= 60 else 0

    def draw(canvas: Canvas) -> None:
        money, price = canvas.panels(2.7, 1.3, share_x=True)
        money.plot(
            reduction, steps["charges"], "o-", color=look.BLUE, ms=size, label="Charges to transactions"
        )
        money.plot(reduction, steps["payment"], "s--", color=look.ORANGE, ms=size, label="Payment to bidders")
        money.fill_between(reduction, steps["payment"], steps["charges"], color=look.PALE, label="Surplus")
        price.plot(reduction, steps["price"], "o-", color=look.INK, ms=size)
        money.set_ylabel(f"Cost, {canvas.name(units.of_money('per hour'))}")
        price.set(xlabel="Reduction of the limits, %", ylabel=f"ρ, {canvas.name(units.of_money('per MWh'))}")
        look.group_thousands(money.yaxis)
        for axes in (money, price):
            axes.grid()
            if short.any():
                shade = {"color": look.RED, "alpha": 0.15, "linewidth": 0, "label": "The bids fall short"}
                axes.axvspan(reduction[short][0] - reduction[1] / 2, reduction[-1], **shade)
        canvas.legend(money)

    caption = "The purchase is solved at each step; the lines only join the steps."
    return Plot("cost", "Compensation cost as the limits tighten", caption, draw, "steps")
