"""What happens to a method's own shares: negative ones are treated, then all are scaled, island by island."""

from dataclasses import replace

import numpy as np

from lossalloc.arrays import Bools, Floats, ratio, sum_by
from lossalloc.errors import NotApplicableError
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation, Slots
from lossalloc.options import Options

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
        if abs(shares.sum()) > NOTABLE_FACTOR * abs(unscaled.sum()) + NEGLIGIBLE_MW:
            notes += (
                "The method's own shares make up less than half of the loss; they are scaled up to it.",
            )
    return replace(allocation, notes=notes, loss_mw=shares, scale=ratio(shares, own, 1.0), figures=figures)


def treat_counterflow(shares: Floats, rule: str) -> Floats:
    return {"signed": shares, "absolute": np.abs(shares), "zero": np.maximum(shares, 0)}[rule]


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
        shares = shares.copy()
        shares[len(study.transactions) + idle] = total[idle] = loss[idle]
    scalable = can_scale(total, loss) & (np.abs(loss) + np.abs(total) > NEGLIGIBLE_MW)
    for number in np.flatnonzero(~scalable & (np.abs(loss - total) > NEGLIGIBLE_MW)):
        bus = network.island_labels[number]
        place = f" in the island of bus {bus}" if network.island_count > 1 else ""
        raise NotApplicableError(
            f"{network.name}: the shares add up to {total[number]:.4g} MW{place}, which cannot be scaled to "
            f"the loss of {loss[number]:.4g} MW. Choose another method, or see them as they are with "
            "the option reconcile=none."
        )
    return shares * np.where(scalable, ratio(loss, total), 1.0)[island]
