"""The checks before billing that set the profiles against the case. A note's kind names its check."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Bools, Ints
from lossalloc.common.notes import Note, spelled
from lossalloc.errors import name_some
from lossalloc.inputs.profiles import Profiles
from lossalloc.inputs.setup import Setup
from lossalloc.settlement.profile_map import ProfileMap

_ROWS_AT_ONCE = 256
_NOTABLE_CHANGE = 0.01
_ROWS_FOR_SIGN_AND_SIZE = 3000  # a wrong sign or unit shows within a month of quarter-hours
_NOTABLE_PART, _HOURS_OF_A_LOAD_CYCLE = 0.05, 24
MOST_TIMES_THE_CASE = 100  # units lie a factor of 1,000 apart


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
            f"{spelled(mvar, 'Mvar', 4)} while the active power moves, and causes loss all the same. Give "
            "q_mvar too, or say `reactive: fixed` in the source, or `reactive: power-factor` if the case "
            "gives them MW.",
        )
    yield from _unlike_the_case(setup, profiles, profile_map)
    yield from _overdrawn_zones(setup, profiles, profile_map)


def _unlike_the_case(setup: Setup, profiles: Profiles, profile_map: ProfileMap) -> Iterator[Note]:
    """One meter's wrong sign or unit need not show in the slack."""
    elements, place = setup.network.elements, profile_map.elements.place
    is_active = (place % 2 == 0) & (elements.kind[place // 2] != "storage")
    entries = np.flatnonzero(is_active & (elements.setpoint_mva.real[place // 2] != 0))
    if not len(entries):
        return
    element = place[entries] // 2
    label, standing = elements.label[element], elements.setpoint_mva.real[element]
    parts = profile_map.elements.take(entries).given(profiles.extremes(_ROWS_FOR_SIGN_AND_SIZE))
    parts = parts / standing[:, None]
    peak, is_load = np.abs(parts).max(axis=1), elements.kind[element] == "load"
    # A load with solar behind its meter may feed in for hours.
    can_tell = ~is_load | (profiles.hours[:_ROWS_FOR_SIGN_AND_SIZE].sum() >= _HOURS_OF_A_LOAD_CYCLE)
    if (is_turned := can_tell & (parts.max(axis=1) <= 0) & (peak > _NOTABLE_PART)).any():
        yield Note(
            "sign",
            f"The readings of {name_some(label[is_turned], 3)} have the opposite sign to the case's, so "
            "generation is billed as load or load as generation. `multiplier: -1` in a source turns it.",
        )
    if (is_large := peak > MOST_TIMES_THE_CASE).any():
        yield Note(
            "size",
            f"The readings of {name_some(label[is_large], 3)} reach up to {peak.max():,.0f} times the power "
            "in the case. Check the source's `unit`.",
        )
    size = np.abs(standing) * is_load
    if 0 < peak @ size < size.sum() / MOST_TIMES_THE_CASE:
        yield Note(
            "size",
            f"The readings of {name_some(label[is_load], 3)} reach only {spelled(peak @ size, 'MW', 4)}, "
            f"where the case has {spelled(size.sum(), 'MW', 4)}. Check the source's `unit`.",
        )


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


def check_coverage(setup: Setup, is_standing: Bools, coverage: pd.DataFrame | None = None) -> Iterator[Note]:
    """`is_standing` marks the elements that the coverage counts, and that no profile sets.

    The table `coverage` is known only after settling.
    """
    elements = setup.network.elements
    size = np.abs(elements.setpoint_mva.real) * is_standing
    extent = f"{spelled(size.sum(), 'MW')} in every interval"
    if coverage is not None:
        energy = coverage.drop("transaction", errors="ignore").sum()
        if (standing_mwh := energy["energy_mwh"] - energy["from_profiles_mwh"]) <= 0:
            return
        extent = f"{spelled(standing_mwh, 'MWh')} of {spelled(energy['energy_mwh'], 'MWh')}"
    if size.any():
        largest = elements.label[np.argsort(-size, kind="stable")[: np.count_nonzero(size)]]
        names = name_some(largest, 3)
        yield Note("coverage", f"No profile covers {names}, so the case's values are billed for {extent}.")
