"""What all plots share: their look, the treatment of names, and the way from a drawing to bytes."""

import io
import math
import threading
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.font_manager import get_font
from matplotlib.ticker import FuncFormatter

from lossalloc.report.cells import code_point, printable

FEWEST_BARS = 3
WIDTH_INCHES, DOTS_PER_INCH, LEGEND_COLUMNS = 9.0, 200, 5
# Okabe and Ito's colours, which stay apart under every common colour blindness.
BLUE, ORANGE, GREEN, RED, SKY, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7"
INK, GREY, PALE = "#1f2933", "#7b8794", "#e4e7eb"
SIDE_COLOURS = {"generation": BLUE, "load": ORANGE}

_STYLE = {
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-7, 9),
    "grid.color": PALE,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "agg.path.chunksize": 10_000,
}
_SETTINGS_IN_USE = threading.Lock()  # matplotlib has one set of them for the whole process


class Canvas:
    def __init__(self, has_all_glyphs: bool) -> None:
        self.figure = Figure(layout="constrained")
        self._font = get_font(f"{matplotlib.get_data_path()}/fonts/ttf/DejaVuSans.ttf")
        self._has_all_glyphs = has_all_glyphs

    def panels(self, *heights_inches: float, share_x: bool = False) -> list[Any]:
        """Axes one above the other."""
        self.figure.set_size_inches(WIDTH_INCHES, sum(heights_inches) + 0.6 * len(heights_inches) + 0.4)
        axes = self.figure.subplots(
            len(heights_inches), sharex=share_x, squeeze=False, height_ratios=heights_inches
        )
        return list(axes[:, 0])

    def name(self, text: str, most: int = 28) -> str:
        """A name fit to draw. A long one loses its middle, as names often differ only at an end."""
        text = printable(text)
        if not self._has_all_glyphs:
            text = "".join(c if self._font.get_char_index(ord(c)) else code_point(c) for c in text)
        return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"

    def rows(self, axes: Any, names: Sequence[str]) -> None:
        """Names down the side, the first on top."""
        axes.set_yticks(range(len(names)), [self.name(name) for name in names])
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.axvline(0, color=GREY, linewidth=0.8, zorder=1.5)
        axes.grid(axis="x")

    def legend(self, axes: Any) -> None:
        handles, labels = axes.get_legend_handles_labels()
        lines = math.ceil(len(labels) / LEGEND_COLUMNS)
        self.figure.legend(handles, labels, loc="outside lower center", ncols=math.ceil(len(labels) / lines))


@dataclass(frozen=True)
class Plot:
    key: str  # its name for --plot
    title: str
    caption: str
    draw: Callable[[Canvas], None]
    table: str | None = None  # the key of the table that it explains
    is_telling: bool = True  # a page leaves out a plot that says no more than its table
    terms: tuple[str, ...] = ()  # the symbols that it draws, for the page to spell out

    def image(self, format: str, source: str | None = None) -> bytes:
        """As "svg" or "png". Given the `source` of its figures, it gets a title, and can stand alone.

        The caller's matplotlib settings neither change it nor are changed.
        """
        with _SETTINGS_IN_USE, matplotlib.rc_context(), warnings.catch_warnings():
            # In an SVG the viewer's own fonts supply the letters that ours lacks.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            matplotlib.rcdefaults()
            matplotlib.rcParams.update({**_STYLE, "svg.hashsalt": self.key})
            canvas = Canvas(has_all_glyphs=format == "svg")
            self.draw(canvas)
            for shapes in canvas.figure.findobj(Collection):
                shapes.set_capstyle("butt")  # importing pandapower changes matplotlib's default
            if source is not None:
                title = f"{self.title} ({canvas.name(source, 44)})"
                canvas.figure.suptitle(title, x=0.01, ha="left", size=11)
            data = io.BytesIO()
            stamps = ("Date", "Creator", "Format", "Type") if format == "svg" else ("Software",)
            canvas.figure.savefig(data, format=format, dpi=DOTS_PER_INCH, metadata=dict.fromkeys(stamps))
        return data.getvalue()


def group_thousands(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value, 12):z,.10g}".replace("-", "−")))
