"""The option `pairs` of the tracing methods, and its table for one state."""

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Ints, Texts, texts
from lossalloc.common.options import Options, choice
from lossalloc.errors import NotApplicableError
from lossalloc.grid.pairing import Pairing
from lossalloc.grid.state import State
from lossalloc.methods.no_load import is_shared_apart
from lossalloc.methods.parties import ROUNDING_MW, element_groups
from lossalloc.methods.reconcile import NEGLIGIBLE_MW
from lossalloc.results import Detail

PAIRS = choice(
    "pairs",
    ("zone", "owner", "voltage", "bus", "element", "none"),
    "Add a table of who supplies whom, and at what loss.",
).with_default(None)
NOBODY = "(nobody)"
MOST_CELLS_UNASKED, MOST_CELLS = 100_000, 100_000_000  # sources times nodes


def asked_grouping(options: Options) -> str | None:
    return None if (by := options.get(PAIRS.name)) == "none" else by


def pairs_table(pairing: Pairing, state: State, options: Options) -> Detail | None:
    """Traced currents show their pairs by bus unasked, if the grid is small."""
    by, is_asked = asked_grouping(options) or "bus", options[PAIRS.name] is not None
    if options[PAIRS.name] == "none" or not (is_asked or pairing.netted_mw is None):
        return None
    label, group = element_groups(state.network, by)
    sources = len(pairing.sources(state, group))
    if sources * state.network.node_count > (MOST_CELLS if is_asked else MOST_CELLS_UNASKED):
        if not is_asked:
            return None
        raise NotApplicableError(
            f"option pairs: by {by}, {state.network.name} has {sources:,} sources, which is too many for a "
            "grid of its size. Choose a coarser grouping, such as pairs=zone."
        )
    found = [
        pairs_frame(label, chosen, columns) for chosen, columns in pairing.rows(state, group, len(label))
    ]
    return pairs_detail(pd.concat([each for each in found if len(each)] or found), options)


def pairs_frame(label: Texts, sources: Ints, columns: dict[str, np.ndarray]) -> pd.DataFrame:
    """A row for each pair that has more than rounding error. `columns` are (sources, labels + 1)."""
    size = np.max([np.abs(values) for values in columns.values()], axis=0)
    has_nobody = (sources[:, None] == len(label)) | (np.arange(len(label) + 1) == len(label))
    row, load = np.nonzero(size > np.where(has_nobody, NEGLIGIBLE_MW, ROUNDING_MW))
    names = texts([*label, NOBODY])
    cells = {name: values[row, load] + 0.0 for name, values in columns.items()}
    return pd.DataFrame({"load": names[load], **cells}, index=pd.Index(names[sources[row]], name="source"))


def pairs_detail(pairs: pd.DataFrame, options: Options) -> Detail:
    size = pairs.columns[1]
    if size.startswith("supplied"):
        title, nobody = "Who supplies whom", "the load that an island lacks"
    else:
        title, nobody = "Loss by source and load", "the grid's own shunts, such as the lines' charging"
    caption = "A pair has all the loss on its way in the power flow, whoever is billed for it."
    caption += " No-load loss is in no pair." * is_shared_apart(options)
    caption += f" {NOBODY} stands for {nobody}." * (NOBODY in {*pairs.index, *pairs["load"]})
    title += f", by {asked_grouping(options) or 'bus'}"
    return Detail(title, pairs, caption=caption, rank_by=size, has_total=True)
