"""Who supplies whom, and the loss on the way, as heat maps."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap, Normalize

from lossalloc.common.arrays import Bools, Floats
from lossalloc.report.cells import number_text
from lossalloc.report.document import others
from lossalloc.report.plots import canvas as look
from lossalloc.report.plots.canvas import Canvas, Plot
from lossalloc.report.units import Units
from lossalloc.results import Detail

MOST_GROUPS, MOST_GROUPS_ON_REQUEST = 18, 60
_SUBJECTS = {"supplied": ("Supplied", look.BLUE), "loss": ("Loss on the way", look.RED)}


def pairs_plot(table: Detail, top: int, units: Units) -> Plot:
    pairs = table.frame
    values = pairs.drop(columns="load").reset_index(drop=True) * units.factor
    unit = units.name("MWh" if values.columns[0].endswith("h") else "MW")
    most, size = min(top or MOST_GROUPS, MOST_GROUPS_ON_REQUEST), values.iloc[:, 0].abs()
    sources, loads = (
        _named(pd.Series(names), size, most) for names in (pairs.index, pairs["load"].to_numpy())
    )
    sums = values.groupby([sources, loads], observed=False).sum()
    is_named = np.outer(sources.categories.isin(pairs.index), loads.categories.isin(pairs["load"]))

    def draw(canvas: Canvas) -> None:
        panels = canvas.panels(*[0.28 * len(is_named) + 0.5] * sums.shape[1])
        for axes, (name, column) in zip(panels, sums.items(), strict=True):
            matrix, (subject, colour) = column.unstack(), _SUBJECTS[name.partition("_")[0]]
            _heat_map(canvas, axes, matrix.to_numpy(), is_named, colour)
            _label(canvas, axes, matrix)
            axes.set_title(f"{subject}, {unit}")

    caption = "The darker a cell, the larger its figure. An empty one has none."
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


def _heat_map(canvas: Canvas, axes: Any, cells: Floats, is_named: Bools, colour: str) -> None:
    """The sums of the others get their figures but no shade, as they would outshine every pair."""
    shaded = np.ma.masked_where(~is_named | (cells == 0), cells)
    largest = float(np.abs(cells * is_named).max()) or 1.0
    shades = [look.GREEN, "white", colour] if (cells * is_named < 0).any() else ["white", colour]
    scale = Normalize(-largest * (len(shades) - 2), largest)
    colours = LinearSegmentedColormap.from_list("", shades)
    mesh = axes.pcolormesh(shaded, cmap=colours, norm=scale, edgecolors=look.PALE, lw=0.3)
    bar = canvas.figure.colorbar(mesh, ax=axes, pad=0.015, aspect=3 * len(cells) + 3)
    look.group_thousands(bar.ax.yaxis)
    if (columns := cells.shape[1]) > MOST_GROUPS + 1:
        return
    digits = max(0, (3 if columns < 10 else 2) - math.floor(math.log10(largest)))
    texts = {cell: number_text(float(value), digits) for cell, value in np.ndenumerate(cells) if value}
    points = min(8.5, 750 / columns / max(map(len, texts.values()), default=1))
    for (row, column), text in texts.items():
        is_dark = is_named[row, column] and abs(cells[row, column]) > 0.7 * largest
        ink = "white" if is_dark else look.INK
        axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=ink, size=points)


def _label(canvas: Canvas, axes: Any, matrix: pd.DataFrame) -> None:
    loads = [canvas.name(name, 18) for name in matrix.columns]
    longest = max(map(len, loads))
    if not (fits := len(loads) * (longest + 1) <= 90):
        canvas.figure.set_figheight(canvas.figure.get_figheight() + 0.07 * longest)
    axes.set_xticks(np.arange(len(loads)) + 0.5, loads, rotation=0 if fits else 90)
    axes.set_yticks(np.arange(len(matrix)) + 0.5, [canvas.name(name) for name in matrix.index])
    axes.set(xlabel="To the load of", ylabel="From the source")
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_color(look.PALE)
    axes.spines[:].set_visible(True)
