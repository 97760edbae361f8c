"""What a party pays for each MWh that it generates, draws or trades."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.report.plots import canvas as look
from lossalloc.report.plots.canvas import Canvas, Plot

MOST_BARS = 80
_SUBJECTS = {  # by column, less its unit: the title and the axis
    "loss": ("Loss", "MWh of loss per MWh"),
    "grid_cost": ("Grid cost", "Cost per MWh"),
}


def rate_plots(rates: pd.DataFrame, by: str, table: str) -> Iterator[Plot]:
    """`rates` has columns such as `load_loss_per_mwh`, or `loss_per_mwh` where there are no sides."""
    for subject, (title, axis) in _SUBJECTS.items():
        columns = {side: f"{side}_{subject}_per_mwh".lstrip("_") for side in (*look.SIDE_COLOURS, "")}
        sides = {side: rates[column].dropna() for side, column in columns.items() if column in rates}
        if sides := {side: values for side, values in sides.items() if len(values)}:
            key = f"{subject.replace('_', '-')}-per-mwh"
            yield _plot(key, f"{title} per MWh, by {by}", sides, by, axis, table)


def rates_of(parties: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Each party's loss and grid cost over its volume, where both are known. `unit` is "mw" or "mwh"."""
    rates = pd.DataFrame(index=parties.index)
    for side, (subject, column) in product(
        ("generation_", "load_", ""), {"loss": f"loss_{unit}", "grid_cost": "grid_cost"}.items()
    ):
        if side + column in parties and side + unit in parties:
            volume = parties[side + unit]
            rates[f"{side}{subject}_per_mwh"] = parties[side + column] / volume.where(volume > 0)
    return rates


def _plot(key: str, title: str, sides: Mapping[str, pd.Series], by: str, axis: str, table: str) -> Plot:
    ranked = max(map(len, sides.values())) > MOST_BARS
    caption = "Each share, divided by the energy that bears it. Below zero is a credit."
    few = [side for side, values in sides.items() if len(values) < look.FEWEST_BARS]
    if is_telling := len(few) < len(sides):
        for side in few:  # such as the one source of a feeder
            rates = ", ".join(f"{value:.3g} for {by} {name}" for name, value in sides[side].items())
            caption += f" That of {side} is {rates}."
        sides = {side: values for side, values in sides.items() if side not in few}

    def draw(canvas: Canvas) -> None:
        for axes, (side, values) in zip(canvas.panels(*[2.2] * len(sides)), sides.items(), strict=True):
            colour = look.SIDE_COLOURS.get(side, look.BLUE)
            (_ranked if ranked else _bars)(canvas, axes, values, colour)
            axes.set_xlabel(f"{by.capitalize()}, by rank" if ranked else by.capitalize())
            axes.set(title=side.capitalize(), ylabel=axis)
            axes.axhline(0, color=look.GREY, linewidth=0.8)
            axes.grid(axis="y")

    return Plot(key, title, caption, draw, table, is_telling)


def _bars(canvas: Canvas, axes: Any, values: pd.Series, colour: str) -> None:
    names = [canvas.name(name, 16) for name in values.index]
    longest = max(map(len, names))
    fits = max(len(names), 6) * (longest + 1) <= 110
    if not fits:
        canvas.figure.set_figheight(canvas.figure.get_figheight() + 0.07 * longest)
    axes.bar(range(len(names)), values, 0.7, color=colour)
    axes.set_xticks(range(len(names)), names, rotation=0 if fits else 90, size=9 if len(names) < 45 else 6.5)
    margin = 0.7 + max(6 - len(names), 0) / 2
    axes.set_xlim(-margin, len(names) - 1 + margin)


def _ranked(canvas: Canvas, axes: Any, values: pd.Series, colour: str) -> None:
    values = values.sort_values(ascending=False, kind="stable")
    ranks = np.unique(np.linspace(0, len(values) - 1, 1000).round().astype(int))  # more than can be seen
    axes.fill_between(ranks + 1, values.iloc[ranks], color=colour, linewidth=0.8)
    ends = [("Highest", 0), ("Lowest", -1)]
    text = ".  ".join(f"{end}: {values.iloc[n]:.3g}, for {canvas.name(values.index[n])}" for end, n in ends)
    axes.set_title(text, loc="right", size=8.5)
    axes.margins(x=0.01, y=0.1)
    look.group_thousands(axes.xaxis)
