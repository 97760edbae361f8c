"""A settlement's loss over time, and by month."""

from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from lossalloc.report.plots import canvas as look
from lossalloc.report.plots.canvas import Canvas, Plot
from lossalloc.report.units import Units

MOST_STEPS = 800  # beyond it, intervals are gathered, as no page could show them apart
_SPANS = {"hour": 1, "6 hours": 6, "day": 24, "week": 168, "4 weeks": 672}  # in hours
_HOUR = pd.Timedelta(hours=1)


def time_plot(series: pd.DataFrame, units: Units) -> Plot:
    time = pd.DatetimeIndex(series["time"])
    # One offset throughout, or the hour that a clock change repeats would be drawn twice.
    zone = "" if time.tz is None else f", UTC{time[0].isoformat()[-6:]}"
    if time.tz is not None:
        time = time.tz_convert(None) + time[0].utcoffset()
    frame = series[["hours", "loss_mw", "failed"]].set_axis(time)
    frame["loss_mw"] *= units.factor
    hours = (time[-1] - time[0]) / _HOUR
    span = next((name for name, length in _SPANS.items() if hours / length <= MOST_STEPS), "4 weeks")
    gathered = len(frame) > MOST_STEPS

    def draw(canvas: Canvas) -> None:
        (axes,) = canvas.panels(2.8)
        failed = _gathered(axes, frame, span) if gathered else _intervals(axes, frame)
        if len(failed):
            label = f"Failed: {frame['failed'].sum():,} of {len(frame):,} intervals"
            across = axes.get_xaxis_transform()
            axes.vlines(failed, 0, 1, transform=across, color=look.RED, linewidth=0.6, alpha=0.6, zorder=0.9)
            axes.plot(
                failed, [1] * len(failed), "v", transform=across, color=look.RED, clip_on=False, label=label
            )
        locator = AutoDateLocator(tz=UTC)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=UTC, show_offset=False))
        days = dict.fromkeys(f"{moment:%Y-%m-%d}" for moment in time[[0, -1]])
        axes.set(xlabel=f"Time{zone}: {' to '.join(days)}", ylabel=f"Loss, {units.name('MW')}")
        axes.margins(x=0.005, y=0.15)
        axes.set_ylim(bottom=min(0, frame["loss_mw"].fillna(0).min()))
        axes.grid(axis="y")
        look.group_thousands(axes.yaxis)
        canvas.legend(axes)

    caption = f"The intervals are gathered by {span}." if gathered else "A step is one interval."
    if frame["failed"].any():
        caption += " Failed intervals are in no sum."
    return Plot("time", "Loss over time", caption, draw, "months")


def _intervals(axes: Any, frame: pd.DataFrame) -> pd.DatetimeIndex:
    """Draws each interval as a step, and gives the middle of each that failed."""
    start = frame.index
    # An interval's weight may be more than the time until the next, or less.
    room = np.append(np.diff(start) / _HOUR.to_timedelta64(), np.inf)
    room[-1] = room[:-1].max() if len(room) > 1 else np.inf
    end = start + pd.to_timedelta(np.minimum(frame["hours"].to_numpy(), room), unit="h")
    x, loss = np.column_stack([start, start, end, end]).ravel(), frame["loss_mw"].to_numpy()
    style = {"facecolor": look.SKY, "linewidth": 0, "alpha": 0.35}
    axes.fill_between(x, np.outer(np.nan_to_num(loss), [0, 1, 1, 0]).ravel(), **style)
    gap = np.where(room > frame["hours"].to_numpy() * 1.001, np.nan, loss)
    line = np.column_stack([loss, loss, loss, gap]).ravel()
    axes.plot(x, line, color=look.BLUE, linewidth=1.2, label="Loss in each interval")
    return (start + (end - start) / 2)[frame["failed"].to_numpy(bool)]


def _gathered(axes: Any, frame: pd.DataFrame, span: str) -> pd.DatetimeIndex:
    """Draws the range and the mean of each span, and gives the middle of each in which an interval failed."""
    length = _SPANS[span] * _HOUR
    weighted = frame.assign(mwh=frame["loss_mw"] * frame["hours"], hours=frame["hours"] * ~frame["failed"])
    spans = weighted.resample(length)
    sums = spans.sum()
    x = np.column_stack([sums.index, sums.index + length]).ravel()
    low, high = spans["loss_mw"].min().repeat(2), spans["loss_mw"].max().repeat(2)
    axes.fill_between(x, low, high, color=look.SKY, alpha=0.45, linewidth=0, label="Lowest to highest")
    mean = sums["mwh"] / sums["hours"].where(sums["hours"] > 0)
    axes.plot(x, mean.repeat(2), color=look.BLUE, linewidth=1, label=f"Mean by {span}")
    return sums.index[sums["failed"] > 0] + length / 2


def months_plot(months: pd.DataFrame, units: Units) -> Plot:
    def draw(canvas: Canvas) -> None:
        (axes,) = canvas.panels(2.2)
        count, crowded = len(months), len(months) > 12
        bars = axes.bar(range(count), months["loss_mwh"] * units.factor, 0.7, color=look.BLUE)
        failures = [f"{failed:,} failed" if failed else "" for failed in months["failed"]]
        axes.bar_label(bars, failures, color=look.RED, padding=2, size=8, rotation=90 * crowded)
        every = -(-count // 48)
        axes.set_xticks(range(0, count, every), months.index[::every], rotation=90 * crowded, size=8.5)
        margin = 0.7 + max(6 - count, 0) / 2
        axes.set(xlabel="Month", ylabel=f"Loss, {units.name('MWh')}", xlim=(-margin, count - 1 + margin))
        axes.margins(y=0.25 if crowded else 0.12)
        axes.grid(axis="y")
        look.group_thousands(axes.yaxis)

    caption = "Each bar adds up the month's settled intervals."
    return Plot("months", "Loss by month", caption, draw, "months", len(months) >= look.FEWEST_BARS)
