"""The names of the output formats. The command line reads them without importing any."""

import os
from pathlib import Path

from lossalloc.errors import InputError, did_you_mean

BY_EXTENSION = {
    ".txt": "table",
    ".md": "markdown",
    ".tex": "latex",
    ".csv": "csv",
    ".json": "json",
    ".xlsx": "xlsx",
    ".html": "html",
    ".htm": "html",
    ".svg": "svg",
    ".png": "png",
}
FORMATS = tuple(dict.fromkeys(BY_EXTENSION.values()))
IMAGES, BINARY = ("svg", "png"), ("xlsx", "png")


def choose_format(name: str | None, path: str | os.PathLike[str] | None) -> str:
    if name is not None:
        if name not in FORMATS:
            raise InputError(
                f"there is no format '{name}'.{did_you_mean(name, FORMATS)} Use {', '.join(FORMATS)}."
            )
        return name
    if path is None:
        return "table"
    if (extension := Path(path).suffix.lower()) not in BY_EXTENSION:
        raise InputError(
            f"{path}: its name tells no format. End it in {', '.join(BY_EXTENSION)}, or give --format."
        )
    return BY_EXTENSION[extension]


def check_choices(format: str, table: str | None, plot: str | None, top: int | None) -> None:
    """Refuse a choice that the format would have to ignore."""
    if plot is not None and format not in (*IMAGES, "html"):
        raise InputError(f"the format {format} holds no plot. Write '{plot}' to a .svg, .png or .html file.")
    if table is not None and format in IMAGES:
        raise InputError(f"the format {format} holds a plot, not a table. Choose one with --plot.")
    if table is not None and format == "json":
        raise InputError("JSON holds the whole result. Leave --table out, or write the table as CSV.")
    if top is not None and top < 0:
        raise InputError(f"top is {top}. Give a number of rows, or 0 for all.")
