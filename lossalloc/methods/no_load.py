"""The transformers' no-load loss, shared by MW. It hardly depends on what anybody feeds in or draws.

The method allocates the rest, on a state that leaves the no-load loss out.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lossalloc.common.arrays import Floats, by_member, fractions, ratio, sum_by
from lossalloc.common.notes import Note
from lossalloc.common.options import Options, choice
from lossalloc.grid.no_load import LoadLossState, no_load_conductance
from lossalloc.grid.tracing import active_sides_mw
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation, Breakdown, Method, Slots
from lossalloc.methods.exempt import liable_elements, liable_sides_mw
from lossalloc.methods.parties import allocates_to_transactions
from lossalloc.methods.sides import EvenBreakdown, both_sides, generation_part, pro_rata_fractions

NO_LOAD_LOSS = choice(
    "no_load_loss", ("pro-rata", "method"), "Share the transformers' no-load loss by MW, not by the method."
).with_default(None)


@dataclass(frozen=True)
class _Breakdown:
    load_loss: Breakdown
    scale: Floats | float
    no_load: EvenBreakdown

    def of_party(self, slot_weights: Floats) -> Floats:
        return self.load_loss.of_party(slot_weights * self.scale) + self.no_load.of_party(slot_weights)

    def of_branch(self, branch: int) -> Floats:
        return self.load_loss.of_branch(branch) * self.scale + self.no_load.of_branch(branch)


def with_option(method: Method) -> Method:
    return (
        method
        if method.parties == "transactions"
        else replace(method, options=(*method.options, NO_LOAD_LOSS))
    )


def is_shared_apart(options: Options) -> bool:
    return options.get(NO_LOAD_LOSS.name) == "pro-rata"


def share_apart(
    method: Method, study: Study, options: Options, allocate: Callable[[Study], Allocation]
) -> Allocation:
    if allocates_to_transactions(method, study.market):
        allocation = allocate(study)
        text = f"The option no_load_loss has no effect, as {method.name} allocates to transactions."
        return replace(allocation, notes=(*allocation.notes, Note("no-load loss not apart", text)))
    state, network = LoadLossState.of(study.state), study.network
    allocation = allocate(replace(study, state=state))
    is_by_node, island = allocation.slots is Slots.NODES, allocation.slots.islands(study)
    fraction = _fractions(study, options.get("netting", is_by_node), options.get("generator_share"))
    if is_by_node:
        fraction = np.add(*np.split(fraction, 2, axis=-1))
    even = EvenBreakdown(
        fraction, island, np.add(*state.no_load_mw), network.branch_island, network.island_count
    )
    shares, figures = even.shares_mw, dict(allocation.figures)
    if "unscaled_loss_mw" in figures:
        figures["unscaled_loss_mw"] += float(shares.sum())
    return replace(
        allocation,
        loss_mw=allocation.loss_mw + shares,
        columns={"no_load_loss_mw": shares, **allocation.columns},
        figures=figures,
        notes=(*allocation.notes, *_notes(study, allocation)),
        breakdown=allocation.breakdown and _Breakdown(allocation.breakdown, allocation.scale, even),
        scale=1.0,
    )


def _fractions(study: Study, netting: bool, generator_share: float | None) -> Floats:
    """By side and node. Each side's rate per MW is found as if nobody were exempt.

    Otherwise one rooftop plant would bear the whole of generation's part beside an exempt external grid.
    """
    island, islands = study.network.nodes.island, study.network.island_count
    everybody = active_sides_mw(study.state, netting)
    if (liable := liable_elements(study)) is None:
        return pro_rata_fractions(*everybody, island, generator_share)
    sides, slot_island = liable_sides_mw(study, liable, netting), np.tile(island, 2)
    by_mw = pro_rata_fractions(*sides, island, None)
    if generator_share is None:
        return by_mw
    part = generation_part(*everybody, island, generator_share)
    totals = both_sides(*(by_member(island, sum_by(island, mw, islands)) for mw in everybody))
    weights = ratio(both_sides(part, 1 - part) * both_sides(*sides), totals)
    has_weight = by_member(slot_island, sum_by(slot_island, weights, islands) > 0)
    return np.where(has_weight, fractions(slot_island, weights, islands), by_mw)


def _notes(study: Study, allocation: Allocation) -> Iterator[Note]:
    if not no_load_conductance(study.network).any():
        text = "No transformer of the case has a no-load loss, so the option no_load_loss changes nothing."
        yield Note("no no-load loss", text)
    elif tables := [name for name in allocation.details if name != "unused_branches"]:
        yield Note(
            "tables without no-load loss", f"These tables leave out the no-load loss: {', '.join(tables)}."
        )
