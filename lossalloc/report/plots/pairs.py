"""Who supplies whom, and the loss on the way, as heat maps."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, Normalize

from lossalloc.report.cells import number_text
from lossalloc.report.document import others
from lossalloc.report.plots import canvas as look
from lossalloc.report.plots.canvas import Canvas, Plot
from lossalloc.report.units import Units
from lossalloc.results import Detail

MOST_GROUPS, MOST_GROUPS_ON_REQUEST, MOST_COLUMNS_WITH_FIGURES = 15, 60, 16
_SUBJECTS = {"supplied": ("Supplied", look.BLUE), "loss": ("Loss on the way", look.RED)}


def pairs_plot(table: Detail, top: int, units: Units) -> Plot:
    pairs = table.frame
    values = pairs.drop(columns="load").reset_index(drop=True) * units.factor
    unit = units.name("MWh" if values.columns[0].endswith("h") else "MW")
    most, size = min(top or MOST_GROUPS, MOST_GROUPS_ON_REQUEST), values.iloc[:, 0].abs()
    sides = [_named(pd.Series(names), size, most) for names in (pairs.index, pairs["load"].to_numpy())]
    sums = values.groupby(sides, observed=False).sum(min_count=1)
    matrices = {name.partition("_")[0]: column.unstack() for name, column in sums.items()}

    def draw(canvas: Canvas) -> None:
        height = 0.28 * len(sides[0].categories) + 0.5
        for axes, (name, matrix) in zip(
            canvas.panels(*[height] * len(matrices)), matrices.items(), strict=True
        ):
            subject, colour = _SUBJECTS[name]
            _heat_map(canvas, axes, matrix, colour)
            axes.set(title=f"{subject}, {unit}", xlabel="To the load of", ylabel="From the source")

    caption = "The darker a cell, the larger its figure. An empty one is a pair with no flow between them."
    if (values < 0).any(axis=None):
        caption += " Green is a credit."
    return Plot("pairs", table.title, caption, draw, "pairs", len(pairs) >= look.FEWEST_BARS)


def _named(names: pd.Series, size: pd.Series, most: int) -> pd.Categorical:
    """The largest keep their names, and the others share one."""
    totals = size.groupby(names, sort=False).sum()
    kept = totals.index if len(totals) <= most + 1 else totals.nlargest(most).index
    shown = sorted(kept, key=_reading_order)
    rest = f"({others(len(totals) - len(kept))})"
    return pd.Categorical(names.where(names.isin(kept), rest), [*shown, *[rest] * (len(kept) < len(totals))])


def _reading_order(name: str) -> tuple[Any, ...]:
    """The same on both axes, so that own supply lies on the diagonal. Bus 9 stands before bus 10."""
    parts = re.split(r"(\d+)", name)
    return name.startswith("("), [int(part) if n % 2 else part for n, part in enumerate(parts)]


def _heat_map(canvas: Canvas, axes: Any, matrix: pd.DataFrame, colour: str) -> None:
    cells = matrix.to_numpy()
    largest = float(np.nanmax(np.abs(cells))) or 1.0
    shades = [look.GREEN, "white", colour] if (cells < 0).any() else ["white", colour]
    scale = Normalize(-largest * (len(shades) - 2), largest)
    colours = LinearSegmentedColormap.from_list("", shades)
    mesh = axes.pcolormesh(
        np.ma.masked_invalid(cells), cmap=colours, norm=scale, edgecolors=look.PALE, lw=0.3
    )
    bar = canvas.figure.colorbar(mesh, ax=axes, pad=0.015, aspect=3 * len(cells) + 3)
    look.group_thousands(bar.ax.yaxis)
    loads = [canvas.name(name, 18) for name in matrix.columns]
    longest = max(map(len, loads))
    if not (fits := len(loads) * (longest + 1) <= 90):
        canvas.figure.set_figheight(canvas.figure.get_figheight() + 0.07 * longest)
    axes.set_xticks(np.arange(len(loads)) + 0.5, loads, rotation=0 if fits else 90)
    axes.set_yticks(np.arange(len(cells)) + 0.5, [canvas.name(name) for name in matrix.index])
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    digits = max(0, (3 if len(loads) < 10 else 2) - int(np.floor(np.log10(largest))))
    texts = {
        cell: number_text(float(value), digits)
        for cell, value in np.ndenumerate(cells)
        if not np.isnan(value)
    }
    if len(loads) <= MOST_COLUMNS_WITH_FIGURES:
        points = min(8.5, 700 / len(loads) / max(map(len, texts.values())))
        for (row, column), text in texts.items():
            ink = "white" if abs(cells[row, column]) > 0.7 * largest else look.INK
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=ink, size=points)
