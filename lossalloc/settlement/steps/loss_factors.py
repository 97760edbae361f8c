"""Each bus's marginal loss in an interval, and its loss factors over the whole period."""

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Bools, Floats, Ints, ratio, sum_by, times
from lossalloc.grid.network import DEAD
from lossalloc.grid.reference import GENERATION, LOAD, SLACK, find_reference, moved
from lossalloc.grid.tracing import active_sides_mw
from lossalloc.market.study import Study
from lossalloc.methods.parties import groups
from lossalloc.results.gridmap import GridMap, grid_map
from lossalloc.settlement.job import Job
from lossalloc.settlement.steps.figures import Figures, Grouping, Table
from lossalloc.settlement.sums import MonthlySums

VOLUMES = ("generation_mwh", "load_mwh", "generation_itl", "load_itl")


def marginal_losses(job: Job, block: Study) -> Figures:
    network = block.network
    columns = marginal_terms(block, times(network.bus_to_node, marginal_loss(job, block)))
    return Figures(tables=[Table(columns, {"factors": Grouping(network.buses.label)})])


def marginal_terms(block: Study, itl: Floats) -> dict[str, Floats]:
    """By bus: its marginal loss `itl`, and its volumes, plain and times that marginal loss."""
    network = block.network
    columns = {n: sum_by(network.elements.bus, mw, itl.shape[-1]) for n, mw in block.element_volumes.items()}
    columns |= {f"{side}_itl": columns[f"{side}_mw"] * itl for side in (GENERATION, LOAD)}
    return columns | {"itl": itl, "supplied": np.broadcast_to(1.0 * (network.buses.node != DEAD), itl.shape)}


def marginal_loss(job: Job, block: Study) -> Floats:
    network, reference = block.network, job.reference
    if reference.name in (LOAD, GENERATION):
        reference = find_reference(reference.name, network, *active_sides_mw(block.state, netting=False))
    marginals = block.against(reference).marginals
    if reference.name == SLACK:
        return marginals.loss
    return moved(marginals.loss, marginals.delivery, reference.weights, network.nodes.island)


def factor_tables(job: Job, sums: MonthlySums) -> tuple[pd.DataFrame, pd.DataFrame, GridMap]:
    """By bus, by zone, and as a map."""
    network, buses = job.network, job.network.buses
    found = sums.by_month("factors")[1]
    nothing = np.zeros((1, len(buses.label)))  # where every interval failed
    *volumes, itl, hours = (found.get(name, nothing).sum(axis=0) for name in (*VOLUMES, "itl", "supplied"))
    by_bus, mean = np.array(volumes), ratio(itl, hours, np.nan)

    def grouped(members: Bools, group: Ints, count: int) -> dict[str, Floats]:
        size = np.bincount(group, minlength=count)
        mean_of_group = ratio(sum_by(group, mean[members], count), size, np.nan)
        return weighted_factors(sum_by(group, by_bus[:, members], count), mean_of_group)

    live, in_the_case = (buses.node != DEAD) | (hours > 0), buses.node != DEAD
    zones, zone = groups(buses.zone[live], "zone")
    of_buses = {"zone": zones[zone], **weighted_factors(by_bus[:, live], mean[live])}
    of_nodes = grouped(in_the_case, buses.node[in_the_case], network.node_count)
    return (
        pd.DataFrame(of_buses, index=pd.Index(buses.label[live], name="bus")),
        pd.DataFrame(grouped(live, zone, len(zones)), index=pd.Index(zones, name="zone")),
        grid_map(network, of_nodes["loss_factor"]),
    )


def weighted_factors(sums: Floats, mean_itl: Floats) -> dict[str, Floats]:
    """`sums` has a row for each of VOLUMES. Where no energy passed, each hour weighs the same."""
    generation, load, generation_itl, load_itl = sums
    volume = generation + load
    return {
        "generation_mwh": generation,
        "load_mwh": load,
        "generation_loss_factor": 1 - ratio(generation_itl, generation, np.nan),
        "load_loss_factor": 1 - ratio(load_itl, load, np.nan),
        "loss_factor": 1 - np.where(volume > 0, ratio(generation_itl + load_itl, volume), mean_itl),
    }
