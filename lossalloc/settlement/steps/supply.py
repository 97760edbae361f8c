"""The load that outages cut off."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats
from lossalloc.common.notes import Note
from lossalloc.market.schedule import put_legs
from lossalloc.settlement.job import Job
from lossalloc.settlement.steps.figures import Figures, Grouping, Table
from lossalloc.settlement.steps.flows import listed_mva
from lossalloc.settlement.sums import MonthlySums

UNSUPPLIED = "unsupplied"


def unsupplied_load(job: Job, values: Floats) -> Figures:
    """Also the notes on the block's grid."""
    if job.changes is None or job.variant is None:
        return Figures()
    notes, places = job.variant.notes, np.flatnonzero(job.variant.is_unsupplied)
    if not len(places):
        return Figures({"unsupplied_mw": np.zeros(len(values))} if job.changes.can_cut_off else {}, (), notes)
    setpoints, market = listed_mva(job, values), job.profile_map.market(job.market, values)
    if market.schedule == "added" and len(traded := market.transactions):
        put_legs(setpoints, replace(job.changes.transactions, mw=traded.mw, mvar=traded.mvar))
    drawn = np.maximum(-setpoints.real[:, places], 0) + 0.0
    # The network's own note has the case's load, and not the interval's.
    notes = tuple(
        Note(
            note.kind,
            f"{note.partition(': left out')[0]}, so {drawn[0].sum():,.6g} MW of load are unsupplied.",
        )
        if isinstance(note, Note) and note.kind == "dead buses"
        else note
        for note in notes
    )
    table = Table({"unsupplied_mw": drawn}, {UNSUPPLIED: Grouping(job.listed.elements.label, places)})
    return Figures({"unsupplied_mw": drawn.sum(axis=1)}, [table], notes)


def unsupplied_fields(job: Job, sums: MonthlySums) -> dict[str, Any]:
    """The fields of a Statement. It has none of them unless the profiles switch something."""
    if job.changes is None or not job.changes.can_cut_off:
        return {}
    elements = job.listed.elements
    energy = (
        sums.by_month(UNSUPPLIED)[1].get("unsupplied_mwh", np.zeros((1, len(elements.label)))).sum(axis=0)
    )
    cut = np.flatnonzero(energy)
    columns = {"bus": job.listed.buses.label[elements.bus[cut]], "unsupplied_mwh": energy[cut]}
    table = pd.DataFrame(columns, index=pd.Index(elements.label[cut], name="load"))
    return {"unsupplied_mwh": float(energy.sum()), UNSUPPLIED: table}
