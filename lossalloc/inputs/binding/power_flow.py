"""The spec's power-flow settings, on top of those stored in the case."""

import numpy as np

from lossalloc.common.arrays import Floats
from lossalloc.errors import InputError
from lossalloc.grid.building import BuiltNetwork
from lossalloc.grid.description import Defaults
from lossalloc.grid.network import Settings
from lossalloc.inputs.binding.binder import Binder
from lossalloc.inputs.spec import Spec

# In this order, the first kind found at a bus balances for it.
BALANCING_KINDS = ("ext_grid", "gen", "sgen", "storage")


def settings(spec: Spec, defaults: Defaults) -> Settings:
    given = spec.power_flow
    reactive_limits = _switch(spec, defaults, "reactive_limits")
    return Settings(
        reactive_limits, given.start, given.tolerance_mva, given.max_iterations, defaults.releases_limits
    )


def is_distributed_by_the_case(spec: Spec, defaults: Defaults) -> bool:
    return _switch(spec, defaults, "distributed_slack")


def _switch(spec: Spec, defaults: Defaults, name: str) -> bool:
    """The spec's true or false, or else the case's own setting."""
    value = getattr(spec.power_flow, name)
    is_given = name in spec.power_flow.model_fields_set and isinstance(value, bool)
    return bool(value if is_given else getattr(defaults, name))


def chosen_slack_weights(binder: Binder) -> Floats | None:
    """By element: the slack that the spec chooses by naming buses, if it does."""
    given, network = binder.spec.power_flow, binder.network
    if given.slack is not None and given.distributed_slack:
        binder.report("give either slack or distributed_slack, not both.", "power_flow", "slack")
    if isinstance(given.distributed_slack, dict):
        key, by_bus = "distributed_slack", given.distributed_slack
    elif given.slack is not None:
        key, by_bus = "slack", {given.slack: 1.0}
    else:
        return None
    weights, elements = np.zeros(len(network.elements.node)), network.elements
    for label, weight in by_bus.items():
        with binder.at("power_flow", key, label):
            here = elements.node == network.buses.node[binder.names.bus(label)]
            found = (members for kind in BALANCING_KINDS if (members := here & (elements.kind == kind)).any())
            if (members := next(found, None)) is None:
                problem = f"bus '{label}' has no generator to act as slack. Name a bus that has one."
                binder.report(problem, "power_flow", key, label)
            else:
                weights[members] += weight / members.sum()
    return weights


def case_slack_weights(built: BuiltNetwork, has_outages: bool) -> Floats:
    """By element: the weights that the case gives for a distributed slack."""
    name, weights = built.network.name, built.grid.elements.slack_weight[built.element_rows]
    is_ward = built.network.elements.kind == "xward"
    remedy = "Correct the case, or give weights by bus under power_flow: distributed_slack."
    if (weights < 0).any() or not (has_outages or weights[~is_ward].any()):
        raise InputError(f"{name}: the slack_weight values are negative or all zero. {remedy}")
    if weights[is_ward].any():
        raise InputError(f"{name}: lossalloc cannot let an xward share the slack. {remedy}")
    return weights
