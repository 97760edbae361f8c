"""Who bears the loss: the method's shares, for each table of the statement."""

from dataclasses import replace

import numpy as np

from lossalloc.common.arrays import Floats, ratio
from lossalloc.common.intervals import first_interval
from lossalloc.common.notes import Note, spelled
from lossalloc.market.study import Study
from lossalloc.methods.base import Allocation
from lossalloc.methods.parties import ROUNDING_MW, element_groups, parties_of, party_columns
from lossalloc.methods.reconcile import NEGLIGIBLE_MW
from lossalloc.methods.registry import allocate
from lossalloc.settlement.billing.parties import billed_parties
from lossalloc.settlement.job import Job
from lossalloc.settlement.steps.figures import Figures, Grouping, Table
from lossalloc.settlement.steps.origin import origin_figures
from lossalloc.settlement.steps.pairs import pair_figures

UNUSED_GRID = "unallocated_grid_cost"
NOTABLE_METERING_FACTOR = 2


def element_groupings(job: Job) -> dict[str, Grouping]:
    """The tables that the listed elements add up to. An element's bus, owner and groups never change."""
    if job.by == "transaction":
        return {}
    kinds = {"allocation": job.by, "owners": "owner", "zones": "zone", "voltages": "voltage"}
    billed = billed_parties(job.listed, job.market, job.by)
    groupings = {table: Grouping(*element_groups(job.listed, by)) for table, by in kinds.items()}
    return groupings | {"parties": Grouping(billed.label, billed.of_element)}


def interval_allocation(job: Job, study: Study, values: Floats) -> tuple[Allocation, dict[str, Floats]]:
    """The shares as they are billed, and the series of the loss. `values` are (..., columns)."""
    allocation = allocate(job.method, study, job.options)
    modelled = (allocation.state or study.state).branch_loss_mw.sum(axis=-1)
    if (column := job.profile_map.metered_loss_column) is None:
        return allocation, {"loss_mw": modelled}
    metered = values[..., column]
    return _scaled(allocation, modelled, metered), {"loss_mw": metered, "model_loss_mw": modelled}


def shares(job: Job, groupings: dict[str, Grouping], study: Study, values: Floats) -> Figures:
    allocation, series = interval_allocation(job, study, values)

    def table(name: str, by: str) -> Table:
        parties = parties_of(allocation, study, by, job.generator_share)
        return Table(party_columns(allocation, parties), {name: Grouping(parties.label)})

    if job.by == "transaction":
        tables = [table("allocation", job.by), table("owners", "owner"), table("zones", "zone")]
    else:
        present = {
            n: Grouping(g.label, g.row[job.element_rows]) for n, g in groupings.items() if g.row is not None
        }
        tables = [replace(table("allocation", "element"), groupings=present)]
    state = allocation.state or study.state
    tables += [origin_figures(job, state), *pair_figures(job, allocation.pairing, state)]
    gap = series["loss_mw"] - tables[0].columns["loss_mw"].sum(axis=-1)
    series["unallocated_mw"] = np.where(np.abs(gap) > ROUNDING_MW, gap, 0.0)
    series["slack_mw"] = study.state.element_mva.real[..., job.network.elements.is_slack].sum(axis=-1)
    if UNUSED_GRID in allocation.figures:
        series[UNUSED_GRID] = np.array(allocation.figures[UNUSED_GRID])
    return Figures(series, tables, allocation.notes)


def _scaled(allocation: Allocation, modelled_mw: Floats, metered_mw: Floats) -> Allocation:
    """Each party keeps its part of the loss. Where the model has no loss to share, all stays unallocated."""
    modelled, metered = modelled_mw[..., None], metered_mw[..., None]
    factor, notes = ratio(metered, modelled * (np.abs(modelled) > NEGLIGIBLE_MW)), allocation.notes
    is_near = (factor >= 1 / NOTABLE_METERING_FACTOR) & (factor <= NOTABLE_METERING_FACTOR)
    if (is_far := ~is_near & (np.abs(metered - modelled) > NEGLIGIBLE_MW)).any():
        at = first_interval(is_far)
        text = (
            f"The metered loss is {spelled(metered_mw[at], 'MW', 6)} where the model has "
            f"{spelled(modelled_mw[at], 'MW', 6)}. "
            "Check the unit of metered_loss_mw, and that the meters enclose the grid of the case."
        )
        notes += (Note("metered loss", text, at),)
    columns = {name: v * factor if name.endswith("_mw") else v for name, v in allocation.columns.items()}
    loss, scale = allocation.loss_mw * factor, allocation.scale * factor
    return replace(allocation, loss_mw=loss, scale=scale, columns=columns, notes=notes)
