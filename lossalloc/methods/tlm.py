"""Transmission loss multipliers, as in Great Britain's Balancing and Settlement Code, Section T, 2.1 to 2.3.

With Q the injection, TLF the published factor less 1, L the loss and α `generator_share`, in each island:

    TLMO+ = -(α L + Σ Q TLF) / Σ Q            over those who feed in
    TLMO- = -((1 - α) L + Σ Q TLF) / Σ Q      over those who draw
    TLM = 1 + TLF + TLMO±                     loss = Q (1 - TLM)

Exempt parties are in neither sum.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Bools, Floats, Ints, by_member, fractions, ratio, sum_by
from lossalloc.common.intervals import fail_where, first_interval
from lossalloc.common.notes import Note
from lossalloc.common.options import Option, Options, choice
from lossalloc.errors import NotApplicableError, name_some
from lossalloc.grid.tracing import IDLE_MW, active_sides_mw
from lossalloc.market.loss_rules import LossFactors
from lossalloc.market.periods import ClockTimes
from lossalloc.market.study import Study
from lossalloc.methods.base import GENERATOR_SHARE, NETTING, Allocation, Method, Slots, always
from lossalloc.methods.exempt import liable_elements, liable_sides_mw
from lossalloc.methods.sides import both_sides, generation_part
from lossalloc.results import Detail

NOTABLE_OFFSET, NOTABLE_REST = 0.2, 0.5
OFFSETS = choice(
    "offsets", ("sides", "common"), "Recover the loss from each side by generator_share, or from all by MW."
)
TIME = Option(
    "time",
    None,
    "a time such as 2024-01-15T18:00",
    "Apply the factors of this time. A settlement takes each interval's own.",
    lambda text: datetime.fromisoformat(text).replace(tzinfo=None).isoformat(timespec="minutes"),
)


def allocate(study: Study, options: Options) -> Allocation:
    published, liable = _published(study), liable_elements(study)
    factors, notes = _side_factors(study, published, _times(study, published, options), liable)
    generation, load = liable_sides_mw(study, liable, options["netting"])
    island, islands = study.network.nodes.island, study.network.island_count
    size, sign = both_sides(generation, load), np.repeat([1.0, -1.0], len(island))
    by_factor = -sign * size * factors
    loss = by_member(island, study.state.island_loss_mw)
    if options["offsets"] == "common":
        pot, due = np.tile(island, 2), both_sides(loss, loss)
    else:
        part = generation_part(generation, load, island, options["generator_share"])
        pot, due = np.concatenate([island, islands + island]), both_sides(part * loss, (1 - part) * loss)
        if liable is not None:
            notes += tuple(_thinned_side(study, size, both_sides(part, 1 - part), pot, options["netting"]))
    missing = due - by_member(pot, sum_by(pot, by_factor, 2 * islands))
    by_offset = missing * fractions(pot, size, 2 * islands)
    offsets = -sign * ratio(by_offset, size)
    allocation = Allocation(
        Slots.SIDES,
        by_factor + by_offset,
        columns={"by_factor_mw": by_factor, "by_offset_mw": by_offset},
        notes=(*published.notes, *notes, *_large_offset(offsets, size)),
        liable=liable,
    )
    if study.state.is_block:
        return allocation
    return replace(allocation, details={"multipliers": _multipliers(study, sign * size, factors, offsets)})


def _published(study: Study) -> LossFactors:
    if study.market.loss_factors is None:
        raise NotApplicableError(
            "tlm applies published loss factors, and there are none. Give them in the spec as loss_factors: "
            "{ZONE or BUS: FACTOR}, or name a table such as `lossalloc factors CASE -o factors.csv` writes."
        )
    return study.market.loss_factors


def _times(study: Study, published: LossFactors, options: Options) -> ClockTimes | None:
    if not published.needs_time:
        return None
    times = study.times if options["time"] is None else np.array(options["time"], "datetime64[m]")
    where = study.market.where("loss_factors")
    if times is None:
        raise NotApplicableError(
            f"{where}: these factors differ by season or time band, and a "
            "single state has no time. Give one, as in --option time=2024-01-15T18:00, or use `settle`."
        )
    uncovered = ~np.any([period.holds(times) for period in published.periods], axis=0)
    fail_where(
        np.expand_dims(uncovered, -1),
        lambda at: NotApplicableError(
            f"{where}: no season and time band of these factors holds {times[at]}. Add rows for that time."
        ),
    )
    return times


def _side_factors(
    study: Study, published: LossFactors, times: ClockTimes | None, liable: Bools | None
) -> tuple[Floats, tuple[str, ...]]:
    """By slot: the TLF. Buses that are switched together have the mean of theirs, weighted by MW."""
    network, elements = study.network, study.network.elements
    sides, unlisted = [], np.zeros(len(elements.bus), bool)
    for factor, mw in zip(published.at(times, elements.bus), study.element_volumes.values(), strict=True):
        weight, is_missing = mw if liable is None else mw * liable, np.isnan(factor)
        unlisted = unlisted | (is_missing & (weight > 0))
        weighted = sum_by(elements.node, weight * np.where(is_missing, 0, factor - 1), network.node_count)
        sides.append(ratio(weighted, sum_by(elements.node, weight, network.node_count)))
    if not unlisted.any():
        return both_sides(*sides), ()
    at = first_interval(unlisted)
    buses = network.buses.label[np.unique(elements.bus[unlisted[at]])]
    text = f"loss_factors has no factor that applies to bus {name_some(buses)}, so 1 is taken."
    return both_sides(*sides), (Note("no loss factor", text, at),)


def _thinned_side(study: Study, size: Floats, part: Floats, pot: Ints, netting: bool) -> Iterator[Note]:
    """Where most of a side is exempt, the rest of it still bears that side's whole `part` of the loss."""
    pots, everybody = 2 * study.network.island_count, both_sides(*active_sides_mw(study.state, netting))
    left = by_member(pot, ratio(sum_by(pot, size, pots), sum_by(pot, everybody, pots), 1.0))
    if (thin := (left < NOTABLE_REST) & (size > IDLE_MW) & (part > 0) & (part < 1)).any():
        at = first_interval(thin)
        slot = np.argmax(thin[at])
        text = (
            f"The {'generation' if slot < study.network.node_count else 'load'} that is not exempt is "
            f"{left[at][slot]:.1%} of all, and yet bears {part[at][slot]:.0%} of the loss. If that is not "
            "meant, choose the option offsets=common."
        )
        yield Note("side mostly exempt", text, at)


def _large_offset(offsets: Floats, size: Floats) -> Iterator[Note]:
    if (large := (np.abs(offsets) > NOTABLE_OFFSET) & (size > IDLE_MW)).any():
        at = first_interval(large)
        text = (
            f"An offset of {offsets[at][large[at]][0]:+.3g} is needed to recover the loss. Check the "
            "factors; or if one side is small, as on a feeder, choose the option offsets=common."
        )
        yield Note("large offset", text, at)


def _multipliers(study: Study, injection_mw: Floats, factors: Floats, offsets: Floats) -> Detail:
    labels = study.network.nodes.label
    slots = np.flatnonzero(np.abs(injection_mw) > IDLE_MW)
    slots = slots[np.argsort(slots % len(labels), kind="stable")]
    columns = {"injection_mw": injection_mw, "tlf": factors, "tlmo": offsets, "tlm": 1 + factors + offsets}
    return Detail(
        "Loss multipliers",
        pd.DataFrame(columns).iloc[slots].set_axis(pd.Index(labels[slots % len(labels)], name="bus")) + 0.0,
        caption="TLF is the published factor less 1, and TLMO the offset that recovers the loss. "
        "The share is the injection times 1 - TLM.",
        rank_by="injection_mw",
        headings={name: name.upper() for name in ("tlf", "tlmo", "tlm")},
    )


METHOD = Method(
    "tlm",
    "By published loss factors. Offsets recover the actual loss, as in transmission loss multipliers.",
    "buses",
    (GENERATOR_SHARE.with_default(0.45), NETTING, OFFSETS, TIME),
    allocate,
    slack_independent=True,
    takes_blocks=always,
)
