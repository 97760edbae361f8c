"""Who bears how much of the loss: under one method, and under several side by side."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Ints
from lossalloc.report.cells import digits_for, number_text
from lossalloc.report.document import others
from lossalloc.report.plots import canvas as look
from lossalloc.report.plots.canvas import Canvas, Plot
from lossalloc.report.units import Units

MOST_ROWS, ROWS_OF_MANY, MOST_ROWS_ON_REQUEST = 30, 20, 200
ROW_INCHES = 0.22
_COLOURS = (look.BLUE, look.ORANGE, look.GREEN, look.RED, look.SKY, look.PURPLE, look.INK)
_MARKERS = "osD^vPX<>*ph"


def shares_plot(
    parties: pd.DataFrame, by: str, unit: str, unallocated: float, top: int, units: Units
) -> Plot:
    """`unit` is "MW" or "MWh", and ends the names of the columns."""
    loss = f"loss_{unit.lower()}"
    sides = {f"{side}_{loss}": side for side in look.SIDE_COLOURS if f"{side}_{loss}" in parties}
    frame = parties[[loss, *sides]].rename(columns={loss: "loss", **sides}) * units.factor
    unit, unallocated = units.name(unit), unallocated * units.factor
    total = frame["loss"].sum() + unallocated
    shown, rest = _largest(frame, frame["loss"].abs(), top)
    charged, credited = rest[rest["loss"] >= 0], rest[rest["loss"] < 0]
    groups = {
        f"The {len(shown):,} above": shown,
        others(len(charged)): charged,
        f"{others(len(credited))}, credited": credited,
    }
    sums = pd.DataFrame({name: rows.sum() for name, rows in groups.items() if len(rows)}).T
    parts = [shown, sums] if len(rest) else [shown]
    if abs(unallocated) > 1e-6 * abs(total):
        gap = pd.DataFrame({"loss": unallocated, "unallocated": unallocated}, index=["Unallocated"])
        parts[-1] = pd.concat([parts[-1], gap])

    def draw(canvas: Canvas) -> None:
        panels = canvas.panels(*(ROW_INCHES * (len(part) + 1) for part in parts))
        for axes, part in zip(panels, parts, strict=True):
            canvas.rows(axes, part.index.tolist())
            _bars(axes, part)
            _figures(axes, part["loss"], total)
            axes.set_xlabel(f"Loss, {unit}")
        panels[0].set_ylabel(by.capitalize())
        if len(rest):
            panels[1].set_title("The whole loss, on a scale of its own")
        if sides:
            canvas.legend(panels[0])

    caption = f"On the right: each row's loss in {unit}, and its part of the total."
    if len(rest):
        caption = f"The {len(shown):,} largest of {len(frame):,}. {caption}"
    if (frame < 0).any(axis=None):
        caption += " A bar to the left is a credit."
    is_telling = (frame["loss"] != 0).sum() >= look.FEWEST_BARS
    return Plot("shares", f"Shares of the loss by {by}", caption, draw, "allocation", is_telling)


def methods_plot(key: str, shares: pd.DataFrame, by: str, top: int, units: Units) -> Plot:
    """`shares` has a column of MW for each method."""
    shares = shares * units.factor
    shown, rest = _largest(shares, shares.abs().max(axis=1), top)
    parts = [shown, rest.sum().to_frame(others(len(rest))).T] if len(rest) else [shown]
    count = shares.shape[1]
    offsets = (np.arange(count) - (count - 1) / 2) * 0.7 / max(count, 3)

    def draw(canvas: Canvas) -> None:
        panels = canvas.panels(*((0.18 + 0.022 * count) * (len(part) + 0.5) for part in parts))
        for axes, part in zip(panels, parts, strict=True):
            axes.use_sticky_edges = False  # or the lowest mark would be cut by the edge
            rows = np.arange(len(part))
            low, high = part.min(axis=1), part.max(axis=1)
            axes.barh(rows, high - low, 0.84, low, color=look.PALE, label="Lowest to highest")
            for method, offset, colour, marker in zip(part, offsets, cycle(_COLOURS), cycle(_MARKERS)):
                axes.plot(part[method], rows + offset, marker, color=colour, markersize=4.5, label=method)
            for boundary in rows[1:] - 0.5:
                axes.axhline(boundary, color=look.PALE, linewidth=0.5)
            canvas.rows(axes, part.index.tolist())
            axes.set_xlabel(f"Loss, {units.name('MW')}")
        panels[0].set_ylabel(by.capitalize())
        if len(rest):
            panels[1].set_title("All the others together, on a scale of their own")
        canvas.legend(panels[0])

    caption = "A mark is what one method allocates. The longer the grey bar, the more the choice matters."
    if len(rest):
        caption = f"The {len(shown):,} of {len(shares):,} with the largest share by any method. {caption}"
    return Plot(key, f"Methods side by side, by {by}", caption, draw, f"by_{by}")


def _largest(frame: pd.DataFrame, size: pd.Series, top: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A few rows keep their order, to match their table. Of many, the largest come first."""
    if len(frame) <= min(top or MOST_ROWS, MOST_ROWS_ON_REQUEST):
        return frame, frame.iloc[:0]
    kept = min(top or ROWS_OF_MANY, MOST_ROWS_ON_REQUEST)
    order: Ints = np.argsort(-size.to_numpy(), kind="stable")
    return frame.iloc[order[:kept]], frame.iloc[order[kept:]]


def _bars(axes: Any, part: pd.DataFrame) -> None:
    """Charges are stacked to the right of zero, and credits to the left."""
    part, rows = part.fillna(0.0), np.arange(len(part))
    sides = [side for side in look.SIDE_COLOURS if side in part]
    gap = part.get("unallocated", pd.Series(0.0, part.index))
    layers = [(side.capitalize(), part[side], look.SIDE_COLOURS[side]) for side in sides]
    right, left = np.zeros((2, len(part)))
    for label, column, colour in [*(layers or [("", part["loss"] - gap, look.BLUE)]), ("", gap, look.GREY)]:
        values = column.to_numpy()
        axes.barh(rows, values, 0.7, np.where(values < 0, left, right), color=colour, label=label)
        right, left = right + np.maximum(values, 0), left + np.minimum(values, 0)
    axes.use_sticky_edges = bool((left == 0).all() and right.any())
    if axes.use_sticky_edges:
        axes.set_xlim(0, 1.03 * right.max())
    if (mixed := (right > 0) & (left < 0)).any():
        axes.plot(part["loss"][mixed], rows[mixed], "D", color=look.INK, markersize=3.5, label="Net")
    look.group_thousands(axes.xaxis)


def _figures(axes: Any, loss: pd.Series, total: float) -> None:
    digits = digits_for(loss, 2 if loss.abs().max() < 1000 else 0)
    place = {
        "xycoords": ("axes fraction", "data"),
        "textcoords": "offset points",
        "ha": "right",
        "va": "center",
    }
    room = 12 + 6 * max((len(number_text(value, digits)) for value in loss), default=0)
    for row, value in enumerate(loss):
        axes.annotate(number_text(value, digits), (1, row), (room, 0), **place)
        if total > 1e-9:
            axes.annotate(f"{value / total:z.1%}", (1, row), (room + 46, 0), **place)
