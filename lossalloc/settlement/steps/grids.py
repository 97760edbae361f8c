"""Which grid each interval has, and the job on that grid."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from lossalloc.common.arrays import Floats, Ints
from lossalloc.common.notes import Note
from lossalloc.errors import LossallocError, name_some
from lossalloc.grid.building import BuiltNetwork
from lossalloc.grid.building.between_taps import with_steps_between
from lossalloc.grid.building.slack_units import with_chosen_slack_kept, with_slack_kept
from lossalloc.grid.network import DEAD, Network
from lossalloc.grid.reference import KEYWORDS, Reference
from lossalloc.settlement.job import Job
from lossalloc.settlement.steps.grid_changes import NOT_LISTED, Bound, GridChanges, Variant

GRIDS_KEPT = 8  # with what is factored for each; the usual grid comes back after every outage


class Grids:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._on = lru_cache(GRIDS_KEPT)(self._on_grid)

    def of(self, values: Floats) -> Iterator[tuple[Ints, Job | LossallocError]]:
        """The rows that share a grid, with the job on that grid, or with the reason why it has none."""
        job = self._job
        if job.changes is None:
            yield np.arange(len(values)), job
            return
        standing = job.listed.elements.setpoint_mva
        keys = job.changes.keys(values, lambda: job.profile_map.element_mva(standing, values))
        alike = defaultdict(list)
        for row, key in enumerate(keys):
            alike[key.tobytes()].append(row)
        for key, rows in alike.items():
            yield np.array(rows), self._on(job.changes, key)

    def _on_grid(self, changes: GridChanges, key: bytes) -> Job | LossallocError:
        job, switched = self._job, changes.grid_of(np.frombuffer(key))
        grid, kept = with_slack_kept(switched, changes.grid)
        grid, chosen = with_chosen_slack_kept(grid, changes.chosen_slack_units)
        grid, between = with_steps_between(grid)
        try:
            bound = changes.bind(grid)
        except LossallocError as error:
            return error.with_traceback(None)
        reference = _reference(job.reference, bound.network)
        variant = _variant(job.listed, changes, bound, np.concatenate([kept, chosen]))
        variant = replace(variant, notes=variant.notes + _on_taps(bound.built, between))
        if reference.name not in KEYWORDS:
            variant = replace(variant, notes=variant.notes + reference.notes(bound.network))
        return replace(
            job,
            network=bound.network,
            balancing=bound.balancing,
            market=bound.market,
            element_rows=listed_places(job.listed, changes.place, bound.built, bound.network),
            reference=reference,
            variant=variant,
        )


def listed_places(listed: Network, place: Ints, built: BuiltNetwork, network: Network) -> Ints:
    """Where each element of `network`, that of `built` with any added legs, stands among the listed."""
    own, elements = place[built.element_rows], network.elements
    first_leg = int(place.max()) + 1
    by_label = {label: leg for leg, label in enumerate(listed.elements.label[first_leg:], first_leg)}
    by_transaction = {name: leg for leg, name in enumerate(listed.elements.index[first_leg:], first_leg)}
    # A transaction that is cut off has legs of 0 MW at a live bus, which may count for any of its own.
    legs = zip(elements.label[len(own) :], elements.index[len(own) :], strict=True)
    return np.array([*own.tolist(), *(by_label.get(label, by_transaction[name]) for label, name in legs)])


def _variant(listed: Network, changes: GridChanges, bound: Bound, idle_rows: Ints) -> Variant:
    built, elements = bound.built, listed.elements

    def among(rows: Ints) -> np.ndarray:
        chosen, places = np.zeros(len(elements.node), bool), changes.place[rows]
        chosen[places[places != NOT_LISTED]] = True
        return chosen

    is_out, is_idle = among(np.flatnonzero(~built.grid.elements.in_service)), among(idle_rows)
    is_leg = np.arange(len(elements.node)) > changes.place.max()
    notes = bound.notes
    if is_idle.any():
        text = (
            f"{name_some(elements.label[is_idle])} is switched off, but its bus stays the slack: "
            "what balances the grid there is still booked to it."
        )
        notes += (Note("slack switched off", text),)
    return Variant(
        is_out=is_out,
        is_idle=is_idle,
        is_unsupplied=among(built.unsupplied_rows)
        | (is_leg & (built.network.buses.node[elements.bus] == DEAD)),
        curtailment=bound.curtailment,
        notes=notes,
    )


def _on_taps(built: BuiltNetwork, between: Ints) -> tuple[Note, ...]:
    changers = built.grid.tap_changers
    named = [f"{built.labels.branch[changers.branch[row]]} at {changers.position[row]:g}" for row in between]
    text = (
        f"A tap stands between two steps, and is interpolated: {name_some(named)}. "
        "Check that the column tap_pos holds positions, and not ratios."
    )
    return (Note("tap between steps", text),) if named else ()


def _reference(reference: Reference, network: Network) -> Reference:
    """While its bus is dead, the slack stands in for it."""
    weights = np.zeros(network.node_count)
    if reference.name not in KEYWORDS:
        node = network.buses.node[network.buses.label == reference.name.removeprefix("bus ")]
        weights[node[node != DEAD]] = 1.0
    return Reference(reference.name, weights)
