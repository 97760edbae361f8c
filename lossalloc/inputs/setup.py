"""A case and a spec, read and bound together, ready to be solved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lossalloc.arrays import Texts
from lossalloc.grid.network import Network
from lossalloc.grid.newton import solve
from lossalloc.grid.slack import with_slack_moved, with_slack_weights
from lossalloc.inputs.binding import power_flow
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.binding.groups import with_owners, with_zones
from lossalloc.inputs.binding.market import bind_market
from lossalloc.inputs.binding.names import Directory, Names
from lossalloc.inputs.cases import Case, load_case
from lossalloc.inputs.conversion.checks import has_slack
from lossalloc.inputs.conversion.labels import bus_labels
from lossalloc.inputs.spec import Spec
from lossalloc.market.schedule import with_added
from lossalloc.market.study import Market

LOOSE_TOLERANCE_MVA = 1e-3


@dataclass(frozen=True)
class Setup:
    case: Case
    spec: Spec
    numbering: str  # whether buses go by "name" or by "index"
    network: Network  # with any added transactions among its elements
    balancing: (
        Network | None
    )  # if the spec moves the slack: the case's own network, solved to fix the old one
    market: Market
    names: Names
    notes: tuple[str, ...]


def load_setup(source: Any, spec: Spec) -> Setup:
    case = load_case(source)
    from lossalloc.inputs.conversion.convert import convert  # imports pandapower

    net = case.net
    labels, numbering = bus_labels(net.bus, spec.buses, spec.where("buses"))
    _supply_missing_slack(net, labels, spec.power_flow.slack)
    conversion = convert(case, labels, power_flow.settings(spec, net))
    network, notes = conversion.network, [*case.notes, *conversion.notes]

    binder = Binder(spec, Names(network, numbering))
    chosen_slack = power_flow.chosen_slack_weights(binder)
    market = bind_market(binder, net)
    network, transactions = with_owners(binder, with_zones(binder, network), market.transactions)
    binder.finish()

    if power_flow.is_distributed_by_the_case(spec, net):
        power_flow.check_case_slack_weights(case.name, net, conversion.case_slack_weights)
        network = with_slack_weights(network, conversion.case_slack_weights)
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
    return Setup(case, spec, numbering, network, balancing, market, Names(network, numbering), tuple(notes))


def _supply_missing_slack(net: Any, labels: Texts, chosen: str | None) -> None:
    """In a case without any slack, the generators at the chosen bus become it."""
    if chosen is not None and not has_slack(net) and (bus := Directory(labels).find(chosen)) is not None:
        net.gen["slack"] = np.equal(net.gen["bus"], net.bus.index[bus])
