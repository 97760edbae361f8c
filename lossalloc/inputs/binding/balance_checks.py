"""The checks before billing that judge the grid's balance, once the intervals are settled."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats
from lossalloc.common.notes import Note, spelled
from lossalloc.inputs.changing_setup import ChangingSetup
from lossalloc.inputs.profiles import Profiles
from lossalloc.inputs.setup import Setup
from lossalloc.settlement.profile_map import ProfileMap

# How far the slack may go: so many times the case's load or generation, or its own generators' range.
MOST_TIMES_THE_CASE, MOST_TIMES_ITS_LIMITS = 2.0, 1.5
# Less than these parts of the case's load is never far: for a slack with limits, and for one without.
LEAST_MARGIN, LEAST_EXPORT = 0.05, 0.5
# Meters also see theft and the levels that a model leaves out, which can triple its loss.
MOST_TIMES_THE_MODEL = 5.0


def check_metered_loss(metered_mwh: float | None, model_mwh: float | None) -> Iterator[Note]:
    if metered_mwh is None or not model_mwh:
        return
    if not 1 / MOST_TIMES_THE_MODEL <= metered_mwh / model_mwh <= MOST_TIMES_THE_MODEL:
        yield Note(
            "metered",
            f"Over the period, the metered loss is {spelled(metered_mwh, 'MWh', 4)} and the model's "
            f"{spelled(model_mwh, 'MWh', 4)}. Check the unit and the sign of `metered_loss_mw`.",
        )


def check_slack(
    changing: ChangingSetup, profiles: Profiles, profile_map: ProfileMap, series: pd.DataFrame
) -> Iterator[Note]:
    """The loss is always the slack's to supply, so only the rest of its power is judged."""
    if "slack_mw" not in series:
        return
    balance = (series["slack_mw"] - series.get("model_loss_mw", series["loss_mw"])).to_numpy()
    lowest, highest, in_case = _explained_slack_mw(changing.case)
    if ((balance < lowest) | (balance > highest)).any():
        unsized = _unsized_mw(changing.listed, profiles, profile_map)
        lowest, highest, _ = _explained_slack_mw(changing.case, *unsized)
    excess = np.fmax(balance - highest, lowest - balance)
    if highest > lowest and (is_far := excess > 0).any():
        worst, hours = int(np.nanargmax(excess)), series["hours"].to_numpy()
        energy = np.abs(balance[is_far]) @ hours[is_far]
        yield Note(
            "slack",
            f"The slack {_flow(balance[worst])} at {series['time'].iloc[worst].isoformat()}, apart from the "
            f"loss, where in the case it {_flow(in_case)}. In {is_far.sum():,} of {len(series):,} intervals "
            f"it moves far more than the case explains, {spelled(energy, 'MWh')} in all. "
            "Check for a missing profile, a wrong sign or a wrong unit.",
        )


def _flow(mw: float) -> str:
    return f"{'gives' if mw >= 0 else 'takes'} {spelled(abs(mw), 'MW', 5)}"


def _unsized_mw(setup: Setup, profiles: Profiles, profile_map: ProfileMap) -> tuple[float, float]:
    """The peaks of load and of generation where the case has no MW, as solar has none in a winter evening."""
    place, standing = profile_map.elements.place, setup.network.elements.setpoint_mva.real
    entries = np.flatnonzero((place % 2 == 0) & (standing[place // 2] == 0))
    if not len(entries):
        return 0.0, 0.0
    power = profile_map.elements.take(entries).given(profiles.extremes())
    return -power.min(axis=1, initial=0).sum(), power.max(axis=1, initial=0).sum()


def _explained_slack_mw(
    setup: Setup, more_load: float = 0.0, more_generation: float = 0.0
) -> tuple[float, float, float]:
    """The least and the most that the slack could be expected to give, and what it gives in the case."""
    table, rows = setup.built.grid.elements, setup.built.element_rows
    elements = setup.network.elements
    is_slack, scheduled = elements.slack_weight[: len(rows)] > 0, elements.setpoint_mva.real[: len(rows)]
    in_case = -scheduled[~is_slack].sum()
    power: Floats = (table.power_mva.real * np.maximum(table.scaling, 1))[rows][~is_slack]
    load, generation = -power[power < 0].sum(), power[power > 0].sum()
    highest = MOST_TIMES_THE_CASE * max(load, LEAST_EXPORT * generation, in_case) + more_load
    lowest = -max(MOST_TIMES_THE_CASE * max(generation, -in_case), LEAST_EXPORT * load) - more_generation
    least, most = table.min_p_mw[rows][is_slack].sum(), table.max_p_mw[rows][is_slack].sum()
    if np.isfinite(most) and most > 0:
        margin = max((MOST_TIMES_ITS_LIMITS - 1) * most, LEAST_MARGIN * load)
        highest = min(highest, max(most, in_case) + margin)
        lowest = max(lowest, min(least, in_case, 0) - margin)
    return lowest, highest, in_case
