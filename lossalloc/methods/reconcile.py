"""What happens to a method's own shares: negative ones are treated, then all are scaled, island by island."""

from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Bools, Floats, by_member, ratio, sum_by
from lossalloc.common.intervals import At, fail_where, first_interval
from lossalloc.common.notes import Note
from lossalloc.common.options import Options
from lossalloc.errors import NotApplicableError
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation, Slots

NEGLIGIBLE_MW = 1e-7
NOTABLE_FACTOR = 2
LARGEST_FACTOR = 50  # beyond it, scaling would turn rounding and modelling error into charges


def adjust(allocation: Allocation, study: Study, options: Options) -> Allocation:
    if "reconcile" not in options and "counterflow" not in options:
        return allocation
    own = allocation.loss_mw
    shares = treat_counterflow(own, options.get("counterflow", "signed"))
    figures, notes = dict(allocation.figures), allocation.notes
    if options.get("reconcile") == "scale":
        figures["unscaled_loss_mw"] = float(shares.sum())
        unscaled, shares = shares, _scaled(shares, allocation, study)
        before, after = (np.abs(values.sum(axis=-1, keepdims=True)) for values in (unscaled, shares))
        if (notable := after > NOTABLE_FACTOR * before + NEGLIGIBLE_MW).any():
            text = "The method's own shares make up less than half of the loss; they are scaled up to it."
            notes += (Note("scaled up", text, first_interval(notable)),)
    return replace(allocation, notes=notes, loss_mw=shares, scale=ratio(shares, own, 1.0), figures=figures)


def treat_counterflow(shares: Floats, rule: str) -> Floats:
    if rule == "signed":
        return shares
    return np.abs(shares) if rule == "absolute" else np.maximum(shares, 0)


def can_scale(total: Floats, loss: Floats) -> Bools:
    """Where shares that add up to `total` may be scaled to `loss`."""
    return (total * loss >= 0) & (np.abs(total) * LARGEST_FACTOR >= np.abs(loss)) & (total != 0)


def _scaled(shares: Floats, allocation: Allocation, study: Study) -> Floats:
    network, island = study.network, allocation.slots.islands(study)
    loss = (allocation.state or study.state).island_loss_mw
    total = sum_by(island, shares, network.island_count)
    if allocation.slots is Slots.TRANSACTIONS:
        # Where nobody trades, the pool has the whole loss, whatever the method made of it.
        idle = np.flatnonzero(np.bincount(study.transactions.island, minlength=network.island_count) == 0)
        shares = shares.copy("K")
        shares[..., len(study.transactions) + idle] = total[..., idle] = loss[..., idle]
    scalable = can_scale(total, loss) & (np.abs(loss) + np.abs(total) > NEGLIGIBLE_MW)
    refused = ~scalable & (np.abs(loss - total) > NEGLIGIBLE_MW)

    def refusal(at: At) -> NotApplicableError:
        number = int(refused[at].argmax())
        place = f" in the island of bus {network.island_labels[number]}" if network.island_count > 1 else ""
        return NotApplicableError(
            f"{network.name}: the shares add up to {total[at][number]:.4g} MW{place}, which cannot be scaled "
            f"to the loss of {loss[at][number]:.4g} MW. Choose another method, or see them as they are with "
            "the option reconcile=none."
        )

    fail_where(refused, refusal)
    return shares * by_member(island, np.where(scalable, ratio(loss, total), 1.0))
