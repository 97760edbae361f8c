"""A case and a spec, read and bound together, ready to be solved."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from lossalloc.common.notes import Note
from lossalloc.grid.building import BuiltNetwork, build_network
from lossalloc.grid.building.labels import bus_labels
from lossalloc.grid.network import Network
from lossalloc.grid.newton import solve
from lossalloc.grid.slack import with_slack_fixed, with_slack_weights
from lossalloc.inputs.binding import power_flow
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.binding.groups import with_owners, with_zones
from lossalloc.inputs.binding.loss_rules import bind_exemptions, bind_loss_factors
from lossalloc.inputs.binding.market import bind_market
from lossalloc.inputs.binding.names import Directory, Names
from lossalloc.inputs.cases import Case, load_case
from lossalloc.inputs.cases.slack import with_missing_slack
from lossalloc.inputs.spec import Spec
from lossalloc.market.outages import Curtailment, within_reach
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
    # If the spec moves the slack: the case's own network, which is solved to fix the old one.
    balancing: Network | None
    market: Market
    names: Names
    notes: tuple[str, ...]
    curtailment: Curtailment | None = None  # where outages may have cut off buses of the market


def load_setup(source: Any, spec: Spec) -> Setup:
    case, numbering, built = build_case(source, spec)
    return with_old_slack_fixed(bind_spec(case, spec, numbering, built))


def with_old_slack_fixed(setup: Setup) -> Setup:
    if setup.balancing is None:
        return setup
    return replace(setup, network=with_slack_fixed(setup.network, solve(setup.balancing)))


def build_case(source: Any, spec: Spec) -> tuple[Case, str, BuiltNetwork]:
    """The case, whether its buses go by "name" or by "index", and its network."""
    case = source if isinstance(source, Case) else load_case(source)
    labels, numbering = bus_labels(case.grid, spec.buses, spec.where("buses"))
    named_bus = None if spec.power_flow.slack is None else Directory(labels).find(spec.power_flow.slack)
    grid, notes = with_missing_slack(case.grid, labels, named_bus)
    case = replace(case, grid=grid, notes=(*case.notes, *notes))
    return case, numbering, build_network(grid, case.name, power_flow.settings(spec, grid.defaults), labels)


def bind_spec(
    case: Case, spec: Spec, numbering: str, built: BuiltNetwork, has_outages: bool = False
) -> Setup:
    """Nothing is solved here, so a slack that the spec replaces is still to be fixed at its output."""
    grid, network, notes = built.grid, built.network, [*case.notes, *built.notes]
    binder = Binder(spec, Names(network, numbering, grid), has_outages)
    chosen_slack = power_flow.chosen_slack_weights(binder)
    market = bind_market(binder, grid)
    network, transactions = with_owners(binder, with_zones(binder, network), market.transactions)
    market = replace(
        market, exempt=bind_exemptions(binder, network), loss_factors=bind_loss_factors(binder, network)
    )
    binder.finish()
    market, curtailment = replace(market, transactions=transactions), None
    if has_outages:
        market, curtailment, lost = within_reach(market, network)
        notes += [*lost, *_left_out(binder)]

    if power_flow.is_distributed_by_the_case(spec, grid.defaults):
        network = with_slack_weights(network, power_flow.case_slack_weights(built, has_outages))
        if chosen_slack is None and network.slack.weights.nnz == len(network.slack.node):
            notes.append(
                "The case gives only one bus a slack_weight, so the slack is not shared. "
                "Give weights by bus under power_flow: distributed_slack."
            )
    balancing = None if chosen_slack is None else network
    if chosen_slack is not None:
        network = with_slack_weights(network, chosen_slack)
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
        network = with_added(network, market.transactions)
    names = Names(network, numbering, grid)
    return Setup(case, spec, numbering, built, network, balancing, market, names, tuple(notes), curtailment)


def _left_out(binder: Binder) -> Iterator[Note]:
    """One note for each section of the spec, on its first entry that an outage has left out."""
    first = {path[0]: path for path in reversed(binder.left_out) if path[0] != "transactions"}
    for section, path in first.items():
        place = binder.spec.where(*path)
        yield Note(
            f"{section} left out", f"{place}: left out, as what it names is out of service or cut off."
        )
