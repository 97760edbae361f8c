"""A case and a spec, read and bound together, ready to be solved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lossalloc.arrays import Texts
from lossalloc.grid.building import BuiltNetwork, build_network
from lossalloc.grid.building.labels import bus_labels
from lossalloc.grid.description import Grid
from lossalloc.grid.network import Network
from lossalloc.grid.newton import solve
from lossalloc.grid.slack import with_slack_moved, with_slack_weights
from lossalloc.inputs.binding import power_flow
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.binding.groups import with_owners, with_zones
from lossalloc.inputs.binding.market import bind_market
from lossalloc.inputs.binding.names import Directory, Names
from lossalloc.inputs.cases import Case, load_case
from lossalloc.inputs.spec import Spec
from lossalloc.market.schedule import with_added
from lossalloc.market.study import Market

LOOSE_TOLERANCE_MVA = 1e-3


@dataclass(frozen=True)
class Setup:
    case: Case
    spec: Spec
    numbering: str  # whether buses go by "name" or by "index"
    built: BuiltNetwork  # the case's own network, and where its parts stand in the grid
    network: Network  # with any added transactions among its elements
    balancing: (
        Network | None
    )  # if the spec moves the slack: the case's own network, solved to fix the old one
    market: Market
    names: Names
    notes: tuple[str, ...]


def load_setup(source: Any, spec: Spec) -> Setup:
    case = source if isinstance(source, Case) else load_case(source)
    labels, numbering = bus_labels(case.grid, spec.buses, spec.where("buses"))
    grid = _with_missing_slack(case.grid, labels, spec.power_flow.slack)
    built = build_network(grid, case.name, power_flow.settings(spec, grid.defaults), labels)
    network, notes = built.network, [*case.notes, *built.notes]

    binder = Binder(spec, Names(network, numbering, grid.wording.index))
    chosen_slack = power_flow.chosen_slack_weights(binder)
    market = bind_market(binder, grid)
    network, transactions = with_owners(binder, with_zones(binder, network), market.transactions)
    binder.finish()

    if power_flow.is_distributed_by_the_case(spec, grid.defaults):
        network = with_slack_weights(network, power_flow.case_slack_weights(built))
        if chosen_slack is None and network.slack.weights.nnz == len(network.slack.node):
            notes.append(
                "The case gives only one bus a slack_weight, so the slack is not shared. "
                "Give weights by bus under power_flow: distributed_slack."
            )
    balancing = None if chosen_slack is None else network
    if chosen_slack is not None:
        network = with_slack_moved(solve(network), chosen_slack)
    if len(transactions) and len(network.slack.node) > network.island_count:
        notes.append(
            "Several slack buses hold their angles, so they offset part of any transaction that a power flow "
            "adds or takes away. `power_flow: {slack: BUS}` fixes all but one at their output."
        )
    if network.settings.tolerance_mva > LOOSE_TOLERANCE_MVA:
        notes.append(
            f"With tolerance_mva {network.settings.tolerance_mva:g}, each bus may be off by as much."
        )
    if spec.schedule == "added":
        network = with_added(network, transactions)
    market = replace(market, transactions=transactions)
    names = Names(network, numbering, grid.wording.index)
    return Setup(case, spec, numbering, built, network, balancing, market, names, tuple(notes))


def _with_missing_slack(grid: Grid, labels: Texts, chosen: str | None) -> Grid:
    """In a case without any slack, the generators at the chosen bus become it."""
    if chosen is None or grid.has_slack or (bus := Directory(labels).find(chosen)) is None:
        return grid
    elements, row = grid.elements, np.flatnonzero(~grid.buses.is_star_point)[bus]
    is_slack = (elements.bus == row) & (elements.kind == "gen") & elements.holds_voltage
    return replace(grid, elements=elements.with_columns(is_slack=is_slack))
