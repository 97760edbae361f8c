"""Where the loss arises, in one state or in a statement."""

from dataclasses import replace

import pandas as pd

from lossalloc.report.document import Table, sum_row
from lossalloc.report.tables.frames import frame_table

_KINDS = ("Lines", "Transformers,\nload loss", "Transformers,\nno-load loss", "All")


def origin_table(origin: pd.DataFrame, *, is_asked: bool = False, caption: str = "") -> Table:
    """A reader gets it unasked only where there is a no-load loss, which transmission cases rarely give."""
    _, _, no_load, total = origin.columns
    unit = "MWh" if total.endswith("h") else "MW"
    headings = {name: f"{kind}\n{unit}" for name, kind in zip(origin.columns, _KINDS, strict=True)}
    table = frame_table(
        "loss_origin", "Where the loss arises", origin, headings=headings, caption=caption, rank_by=total
    )
    is_shown = is_asked or bool(origin[no_load].any())
    return replace(table, footer=[sum_row("Total", table.columns, table.rows)], data_only=not is_shown)
