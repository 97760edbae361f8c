"""Any result frame as a table. A column's name tells its unit, and so its heading and its decimals."""

from collections.abc import Mapping

import pandas as pd

from lossalloc.report.cells import digits_for
from lossalloc.report.document import Column, Table
from lossalloc.report.units import MONEY

# Suffix: unit, decimals, and whether a sum over rows means anything.
_UNITS = {
    "_per_mwh": ("per MWh", 4, False),
    "_mwh": ("MWh", 3, True),
    "_mw": ("MW", 3, True),
    "_mvarh": ("Mvarh", 3, True),
    "_mvar": ("Mvar", 3, True),
    "_percent": ("%", 1, False),
}
_NOT_ADDITIVE = ("standard_error", "spread", "lowest", "highest")
_HEADINGS = {
    "cost": "Cost\nper hour",
    "mw": "Traded\nMW",
    "no_load_loss_mw": "No-load part\nMW",
    "no_load_loss_mwh": "No-load part\nMWh",
    "zeta": "ζ",
    "omega": "Ω",
    "tau": "τ",
    "eta": "η",
    "itl": "ITL",
    "id": "Id",
}


def column_for(key: str, values: pd.Series | pd.Index, heading: str | None = None) -> Column:
    name, unit, digits, additive = key, "", 4, False
    suffix = next((suffix for suffix in _UNITS if f"_{key}".endswith(suffix)), None)
    if suffix:
        name, (unit, digits, additive) = key.removesuffix(suffix), _UNITS[suffix]
    elif key.endswith(MONEY):
        digits, additive = 2, True
    words = name.replace("_", " ")
    heading = heading or _HEADINGS.get(key) or f"{words[:1].upper()}{words[1:]}\n{unit}".strip()
    if pd.api.types.is_integer_dtype(values):
        return Column(key, heading, 0)
    if not pd.api.types.is_float_dtype(values):
        return Column(key, heading)
    additive = additive and not key.startswith(_NOT_ADDITIVE)
    return Column(key, heading, digits_for(values, digits - 1) if additive and suffix else digits, additive)


def frame_table(
    key: str,
    title: str,
    frame: pd.DataFrame,
    *,
    headings: Mapping[str, str] | None = None,
    caption: str = "",
    rank_by: str | None = None,
) -> Table:
    """An index that has a name becomes the first column."""
    flat = frame.reset_index(drop=frame.index.name is None, allow_duplicates=True)
    columns = [
        column_for(str(name), values, (headings or {}).get(str(name))) for name, values in flat.items()
    ]
    rows = list(zip(*(values.tolist() for _, values in flat.items()), strict=True))
    return Table(key, title, columns, rows, caption=caption, rank_by=rank_by)
