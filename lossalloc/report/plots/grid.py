"""The grid, coloured by loss factor."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from lossalloc.common.arrays import Complexes, Floats
from lossalloc.report.plots import canvas as look
from lossalloc.report.plots.canvas import Canvas, Plot
from lossalloc.report.plots.layout import place
from lossalloc.results.gridmap import GridMap

MOST_NAMED, MOST_AS_VECTORS = 60, 1000  # buses
OUTLIERS_PERCENT = 0.5  # on a large grid, so many at each end do not stretch the colours


def grid_plot(grid: GridMap, slack: Sequence[str], reference: str, table: str | None = None) -> Plot:
    count, factor = len(grid.label), grid.loss_factor

    def draw(canvas: Canvas) -> None:
        points, known = place(grid.position, grid.links)
        shape = np.ptp(points.imag) / (np.ptp(points.real) or 1)
        (axes,) = canvas.panels(float(np.clip(7.5 * shape, 2.8, 3.6 if count <= 15 else 6.2)))
        dense, size = count > MOST_AS_VECTORS, float(np.clip(2400 / count**0.7, 0.8, 130))
        path = np.column_stack(
            [points[grid.links], np.full(len(grid.links), complex(np.nan, np.nan))]
        ).ravel()
        width = float(np.clip(size**0.5 / 8, 0.12, 1))
        axes.plot(path.real, path.imag, color="#9aa5b1", linewidth=width, zorder=1, rasterized=dense)
        order = np.argsort(np.nan_to_num(np.abs(factor - 1)), kind="stable")  # the extremes on top
        scale, beyond = _colour_scale(factor)
        edge = {"edgecolors": look.GREY, "linewidths": 0 if dense else 0.5, "plotnonfinite": True}
        dots = axes.scatter(*_xy(points[order]), size, factor[order], rasterized=dense, **scale, **edge)
        label = f"Loss factor: MW delivered per MW injected\nReference: {canvas.name(reference, 40)}"
        canvas.figure.colorbar(dots, ax=axes, label=label, shrink=0.85, aspect=30, extend=beyond)
        ring = {"marker": "s", "facecolors": "none", "edgecolors": look.INK, "linewidths": 1}
        slacks = points[np.isin(grid.label, list(slack))]
        axes.scatter(*_xy(slacks), max(1.7 * size, 50), label="Slack", **ring)
        _name_buses(canvas, axes, grid, points, size)
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.07 if count <= MOST_NAMED else 0.02)
        axes.set_axis_off()
        axes.set_title(f"{count:,} buses, {_origin(int(known.sum()), count)}", pad=12)
        canvas.legend(axes)

    caption = "Generation adds loss where the factor is below 1 (blue), and load where it is above 1 (red)."
    if np.isnan(factor).any():
        caption += " A white bus has no factor."
    return Plot("grid", "The grid by loss factor", caption, draw, table)


def _xy(points: Complexes) -> tuple[Floats, Floats]:
    return points.real, points.imag


def _origin(known: int, count: int) -> str:
    if known in (0, count):
        return "at the case's coordinates" if known else "laid out automatically: not to scale"
    return f"{known:,} at the case's coordinates and the rest placed automatically"


def _colour_scale(factor: Floats) -> tuple[dict[str, Any], str]:
    """Grey at 1 and equally steep on both sides, but only as long as the factors need; and its open ends."""
    values = np.append(factor[np.isfinite(factor)], 1.0)
    cut = OUTLIERS_PERCENT * (len(values) > MOST_AS_VECTORS)
    low, high = np.percentile(values, [cut, 100 - cut])
    low, high = min(low, 1 - 1e-5), max(high, 1 + 1e-5)
    shades = 0.5 + (np.linspace(low, high, 256) - 1) / (2 * max(1 - low, high - 1))
    colours = ListedColormap(colormaps["coolwarm"](shades)).with_extremes(bad="white")
    beyond = ("neither", "min", "max", "both")[int(values.min() < low) + 2 * int(values.max() > high)]
    return {"cmap": colours, "vmin": low, "vmax": high}, beyond


def _name_buses(canvas: Canvas, axes: Any, grid: GridMap, points: Complexes, size: float) -> None:
    """All of a small grid. Of a large one, the two with the extreme factors."""
    factor = grid.loss_factor
    if len(points) <= MOST_NAMED:
        for point in np.unique(points):
            name = canvas.name(", ".join(grid.label[points == point]), 18)
            place = {"textcoords": "offset points", "ha": "center", "size": 8}
            paper = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
            axes.annotate(name, (point.real, point.imag), (0, 0.65 * size**0.5 + 4), bbox=paper, **place)
    elif np.isfinite(factor).any():
        for end, bus, marker in [
            ("Lowest", np.nanargmin(factor), "v"),
            ("Highest", np.nanargmax(factor), "^"),
        ]:
            label = f"{end}: bus {canvas.name(grid.label[bus], 20)}, {factor[bus]:.4f}"
            ring = {"facecolors": "none", "edgecolors": look.INK, "linewidths": 1}
            axes.scatter(*_xy(points[[bus]]), max(3 * size, 90), marker=marker, label=label, **ring)
