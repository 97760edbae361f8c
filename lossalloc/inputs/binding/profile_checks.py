"""The checks before billing that set the profiles against the case. A note's kind names its check."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lossalloc.arrays import Bools, Floats, Ints
from lossalloc.errors import name_some
from lossalloc.inputs.profiles import Profiles
from lossalloc.inputs.setup import Setup
from lossalloc.notes import Note
from lossalloc.settlement.profile_map import ProfileMap

_ROWS_AT_ONCE = 256
_NOTABLE_CHANGE = 0.01
# How far the slack may go: so many times the case's load or generation, or its own generators' range.
MOST_TIMES_THE_CASE, MOST_TIMES_ITS_LIMITS = 2.0, 1.5
# Less than these parts of the case's load is never far: for a slack with limits, and for one without.
LEAST_MARGIN, LEAST_EXPORT = 0.05, 0.5


def check_columns(setup: Setup, profiles: Profiles, profile_map: ProfileMap) -> Iterator[Note]:
    elements, bound = setup.network.elements, profile_map.elements
    element, is_reactive = np.divmod(bound.place, 2)
    is_cell = np.array([column.basis == "cell" for column in profiles.columns], bool)[bound.column]
    if len(scaled := np.flatnonzero(is_cell & (bound.scaling != 1))):
        shown = dict.fromkeys(f"{elements.label[element[n]]} ({bound.scaling[n]:g})" for n in scaled)
        yield Note(
            "scaling",
            f"The case's scaling multiplies the profiles of {name_some(shown, 3)}. "
            "If they are meter readings, give their source a `unit`, such as MW.",
        )
    may_stay = np.array([column.reactive == "fixed" for column in profiles.columns], bool)[bound.column]
    has_own_mvar = np.isin(element, element[is_reactive == 1])
    is_fixed = ~has_own_mvar & ~may_stay & (elements.setpoint_mva.imag[element] != 0)
    if len(fixed := _that_move(setup, profiles, profile_map, np.flatnonzero(is_fixed))):
        mvar = np.abs(elements.setpoint_mva.imag[fixed]).sum()
        yield Note(
            "reactive",
            f"The reactive power of {name_some(elements.label[fixed], 3)} stays at the case's "
            f"{mvar:,.4g} Mvar while the MW move, and causes loss all the same. Give q_mvar too, or say "
            "`reactive: fixed` in the source, or `reactive: power-factor` if the case gives them MW.",
        )
    yield from _overdrawn_zones(setup, profiles, profile_map)


def _that_move(setup: Setup, profiles: Profiles, profile_map: ProfileMap, entries: Ints) -> Ints:
    """The elements of these entries whose MW ever differ from the case's."""
    chosen = profile_map.elements.take(entries)
    standing = setup.network.elements.setpoint_mva.real[chosen.place // 2]
    has_moved = np.zeros(len(entries), bool)
    for _, values in profiles.chunks(_ROWS_AT_ONCE) if len(entries) else ():
        has_moved |= ~np.isclose(chosen.given(values).T, standing, rtol=_NOTABLE_CHANGE).all(axis=0)
        if has_moved.all():
            break
    return chosen.place[has_moved] // 2


def _overdrawn_zones(setup: Setup, profiles: Profiles, profile_map: ProfileMap) -> Iterator[Note]:
    zones = [zone for zone in profile_map.zones if len(zone.metered)]
    for first, values in profiles.chunks(_ROWS_AT_ONCE) if zones else ():
        power = profile_map.element_mva(setup.network.elements.setpoint_mva, values).real
        for zone in zones:
            if len(rows := np.flatnonzero(power[:, zone.scaled].sum(axis=1) > 1e-6)):
                yield Note(
                    "zone",
                    f"At {profiles.times[first + rows[0]].isoformat()}, the loads with columns of their own "
                    f"draw more than all of zone '{profiles.columns[zone.column].id}'. Its other loads then "
                    "feed power in.",
                )
                return


def check_coverage(setup: Setup, coverage: pd.DataFrame, is_standing: Bools) -> Iterator[Note]:
    """`is_standing` marks the elements that the coverage counts, and that no profile sets."""
    elements, kinds = setup.network.elements, coverage.drop("transaction", errors="ignore")
    size = np.abs(elements.setpoint_mva.real) * is_standing
    standing_mwh = (kinds["energy_mwh"] - kinds["from_profiles_mwh"]).sum()
    if size.any() and standing_mwh > 0:
        largest = elements.label[np.argsort(-size, kind="stable")[: np.count_nonzero(size)]]
        yield Note(
            "coverage",
            f"No profile covers {name_some(largest, 3)}, so the case's values are billed for "
            f"{standing_mwh:,.7g} of {kinds['energy_mwh'].sum():,.7g} MWh. See the table coverage.",
        )


def check_slack(setup: Setup, series: pd.DataFrame) -> Iterator[Note]:
    """The loss is always the slack's to supply, so only the rest of its power is judged."""
    if "slack_mw" not in series:
        return
    balance = (series["slack_mw"] - series.get("model_loss_mw", series["loss_mw"])).to_numpy()
    lowest, highest, in_case = _explained_slack_mw(setup)
    excess = np.fmax(balance - highest, lowest - balance)
    if highest > lowest and (is_far := excess > 0).any():
        worst, hours = int(np.nanargmax(excess)), series["hours"].to_numpy()
        yield Note(
            "slack",
            f"The slack {_flow(balance[worst])} at {series['time'].iloc[worst].isoformat()}, apart from the "
            f"loss, where in the case it {_flow(in_case)}. In {is_far.sum():,} of {len(series):,} intervals "
            f"it moves far more than the case explains, {np.abs(balance[is_far]) @ hours[is_far]:,.7g} MWh "
            "in all. Check for a missing profile, a wrong sign or a wrong unit.",
        )


def _flow(mw: float) -> str:
    return f"{'gives' if mw >= 0 else 'takes'} {abs(mw):,.5g} MW"


def _explained_slack_mw(setup: Setup) -> tuple[float, float, float]:
    """The least and the most that the slack could be expected to give, and what it gives in the case."""
    table, rows = setup.built.grid.elements, setup.built.element_rows
    elements = setup.network.elements
    is_slack, scheduled = elements.slack_weight[: len(rows)] > 0, elements.setpoint_mva.real[: len(rows)]
    in_case = -scheduled[~is_slack].sum()
    power: Floats = (table.power_mva.real * np.maximum(table.scaling, 1))[rows][~is_slack]
    load, generation = -power[power < 0].sum(), power[power > 0].sum()
    highest = MOST_TIMES_THE_CASE * max(load, LEAST_EXPORT * generation, in_case)
    lowest = -max(MOST_TIMES_THE_CASE * max(generation, -in_case), LEAST_EXPORT * load)
    least, most = table.min_p_mw[rows][is_slack].sum(), table.max_p_mw[rows][is_slack].sum()
    if np.isfinite(most) and most > 0:
        margin = max((MOST_TIMES_ITS_LIMITS - 1) * most, LEAST_MARGIN * load)
        highest = min(highest, max(most, in_case) + margin)
        lowest = max(lowest, min(least, in_case, 0) - margin)
    return lowest, highest, in_case
