"""Loss factors to publish, by place and period. Each rule adds up a few terms over the intervals.

marginal  1 - k against the region's reference bus, weighted by the energy fed in, and by the energy drawn
zonal     ½ mean(TLF) + c: TLF is -k, weighted in each interval by the buses' |P|, and c makes the
          generation-weighted mean of the period's factors 1
average   1 - allocated loss / energy fed in, and 1 + allocated loss / energy drawn
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Floats, ratio, sum_by, times
from lossalloc.common.notes import Note
from lossalloc.errors import name_some
from lossalloc.grid.dc import dc_model
from lossalloc.grid.dc_validity import why_dc_fails
from lossalloc.grid.network import DEAD
from lossalloc.grid.state import State
from lossalloc.grid.tracing import IDLE_MW
from lossalloc.market.study import Study
from lossalloc.methods.exempt import liable_elements
from lossalloc.settlement.job import Job
from lossalloc.settlement.steps.figures import Figures, Grouping, Table
from lossalloc.settlement.steps.loss_factors import VOLUMES, marginal_loss, marginal_terms, weighted_factors
from lossalloc.settlement.steps.publication import AVERAGE, MARGINAL, NO_REFERENCE, ZONAL, Publication
from lossalloc.settlement.sums import MonthlySums

APPLIED_PART = 0.5  # of a marginal factor, which collects about twice the loss
Terms = dict[str, Floats]  # (..., places)


def marginal_sums(job: Job, block: Study) -> Figures | None:
    """The step for the rules that do not depend on the method."""
    asked = job.publication
    if asked is None or asked.rule == AVERAGE:
        return None
    if asked.rule == ZONAL:
        return Figures(tables=list(_by_period(asked, block, _zonal_terms(job, asked, block))))
    by_bus, notes = _regional_terms(job, asked, block)
    terms = {name: sum_by(asked.place, values, len(asked.places)) for name, values in by_bus.items()}
    return Figures(tables=list(_by_period(asked, block, terms)), notes=notes)


def with_average_sums(job: Job, study: Study, shares: Figures) -> Figures:
    """`shares` has the elements' table first. The energy of exempt parties does not count."""
    asked = job.publication
    if asked is None or asked.rule != AVERAGE:
        return shares
    columns, liable = shares.tables[0].columns, liable_elements(study)
    generation, load = (mw if liable is None else mw * liable for mw in study.element_volumes.values())
    place, feeds = asked.place[study.network.elements.bus], generation > 0
    by_element = {
        "generation_mw": generation,
        "load_mw": load,
        "generation_loss_mw": columns["loss_mw"] * feeds,
        "load_loss_mw": columns["loss_mw"] * ~feeds,
    }
    terms = {name: sum_by(place, values, len(asked.places)) for name, values in by_element.items()}
    return replace(shares, tables=[*shares.tables, *_by_period(asked, study, terms)])


def _by_period(asked: Publication, study: Study, terms: Terms) -> Iterator[Table]:
    assert study.times is not None
    period = asked.period_of(study.times)
    for number in np.unique(period).tolist():
        within = np.expand_dims(period == number, -1)
        columns = {name: values * within for name, values in terms.items()}
        yield Table(columns, {_table_name(number): Grouping(asked.places)})


def _table_name(period: int) -> str:
    return f"published_{period}"


def _regional_terms(job: Job, asked: Publication, block: Study) -> tuple[Terms, tuple[str, ...]]:
    """By bus. One that is cut off from its reference has no factor against it, and counts for nothing."""
    network, node = block.network, block.network.buses.node
    itl = times(network.bus_to_node, marginal_loss(job, block))
    buses = np.flatnonzero((asked.reference != NO_REFERENCE) & (node != DEAD))
    if not len(buses):
        return marginal_terms(block, itl), ()
    own, regional, island = node[buses], node[asked.reference[buses]], network.nodes.island
    marginals = block.with_one_reference.marginals
    loss, delivery = marginals.loss, marginals.delivery
    itl[..., buses] = loss[..., own] - delivery[..., own] * ratio(loss, delivery)[..., regional]
    terms = marginal_terms(block, itl)
    if not len(apart := buses[(regional == DEAD) | (island[regional] != island[own])]):
        return terms, ()
    counts = ~np.isin(np.arange(len(node)), apart)
    text = (
        f"Bus {name_some(network.buses.label[apart])} is cut off from its zone's reference bus. Such "
        "intervals do not count in its published factor."
    )
    return {name: values * counts for name, values in terms.items()}, (Note("cut off from reference", text),)


def _zonal_terms(job: Job, asked: Publication, block: Study) -> Terms:
    network, count = block.network, len(asked.places)
    itl = _dc_marginal_loss(block.state) if asked.has_dc_flow else marginal_loss(job, block)
    bus, buses = network.elements.bus, len(asked.place)
    generation, load = (sum_by(bus, mw, buses) for mw in block.element_volumes.values())
    size = np.abs(generation - load)
    size *= size > IDLE_MW
    weight, delivered = (sum_by(asked.place, mw, count) for mw in (size, size * (generation > load)))
    return {
        "generation_mw": sum_by(asked.place, generation, count),
        "load_mw": sum_by(asked.place, load, count),
        "itl": ratio(sum_by(asked.place, size * times(network.bus_to_node, itl), count), weight),
        "supplied": 1.0 * (weight > 0),
        "generation_part": ratio(delivered, delivered.sum(axis=-1, keepdims=True)),
    }


def _dc_marginal_loss(state: State) -> Floats:
    """2 Σ r f PTDF against the slack, with f the DC flows of the state's injections."""
    network, model = state.network, dc_model(state.network)
    by_flow = 2 * network.branches.impedance.real * model.flows(state.injection_mw) / network.base_mva
    return model.by_injection(times(model.flow_by_angle.T, by_flow).T).T


def published_table(job: Job, sums: MonthlySums) -> tuple[pd.DataFrame | None, tuple[str, ...]]:
    """A row for each period that has an interval and each place that has a factor, and notes on it."""
    if (asked := job.publication) is None:
        return None, ()
    frames, empty = [], []
    for number, period in enumerate(asked.periods):
        totals = {n: months.sum(axis=0) for n, months in sums.by_month(_table_name(number))[1].items()}
        if not totals:
            empty.append(str(period))
            continue
        labels = {name: text for name, text in vars(period).items() if text}
        factors = _factors(asked.rule, totals)
        frame = pd.DataFrame({"place": asked.places, **labels, **_references(job, asked), **factors})
        frames.append(frame.dropna(subset=[name for name in factors if name.endswith("factor")], how="all"))
    notes = [f"No interval was settled in {name_some(empty)}, so it has no published factors."] * bool(empty)
    if asked.rule == ZONAL and asked.has_dc_flow and (reason := why_dc_fails(job.network)):
        notes.append(f"The published factors rest on a DC flow, although {reason}. Write `flow: ac` instead.")
    if not any(map(len, frames)):
        return None, (*notes, "No factors are published, as no energy that counts was settled.")
    return pd.concat(frames).set_index("place").rename_axis(asked.column), tuple(notes)


def _references(job: Job, asked: Publication) -> dict[str, np.ndarray]:
    if asked.column == "voltage_kv" or (asked.reference == NO_REFERENCE).all():
        return {}
    of_place = np.full(len(asked.places), NO_REFERENCE)
    of_place[asked.place] = asked.reference
    named = "bus " + job.listed.buses.label[of_place]
    return {"reference": np.where(of_place == NO_REFERENCE, job.reference.name, named)}


def _factors(rule: str, totals: Mapping[str, Floats]) -> Terms:
    generation, load = totals["generation_mwh"], totals["load_mwh"]
    volumes = {"generation_mwh": generation, "load_mwh": load}
    if rule == AVERAGE:
        return volumes | {
            "generation_loss_factor": 1 - ratio(totals["generation_loss_mwh"], generation, np.nan),
            "load_loss_factor": 1 + ratio(totals["load_loss_mwh"], load, np.nan),
        }
    mean_itl = ratio(totals["itl"], totals["supplied"], np.nan)
    if rule == MARGINAL:
        return weighted_factors(np.array([totals[name] for name in VOLUMES]), mean_itl)
    applied, part = -APPLIED_PART * mean_itl, totals["generation_part"]
    return volumes | {"loss_factor": 1 + applied - ratio(np.nansum(part * applied), part.sum())}
