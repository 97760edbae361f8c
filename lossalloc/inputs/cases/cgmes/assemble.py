"""Put the parts of a model together as the description of a grid."""

from dataclasses import replace

from lossalloc.grid.description import (
    BranchTable,
    BusTable,
    CapabilityTable,
    DcLineTable,
    Defaults,
    ElementTable,
    Grid,
    ShuntStepTable,
    SwitchTable,
    TapChangerTable,
    TapStepTable,
    Wording,
)
from lossalloc.inputs.cases.cgmes import checks, operation
from lossalloc.inputs.cases.cgmes.direct_current import converters
from lossalloc.inputs.cases.cgmes.injections import injections, shunt_steps
from lossalloc.inputs.cases.cgmes.lines import lines, switches
from lossalloc.inputs.cases.cgmes.model import Model
from lossalloc.inputs.cases.cgmes.readings import best_reading
from lossalloc.inputs.cases.cgmes.regulation import capability_curve
from lossalloc.inputs.cases.cgmes.rows import BASE_MVA
from lossalloc.inputs.cases.cgmes.slack import with_slacks
from lossalloc.inputs.cases.cgmes.topology import Topology
from lossalloc.inputs.cases.cgmes.transformers import Transformers

WORDING = Wording(
    format="CGMES",
    add_slack="Give a SynchronousMachine or an ExternalNetworkInjection the referencePriority 1 in SSH",
    join_buses="a closed Breaker joins two nodes without impedance",
)


def describe(model: Model) -> Grid:
    checks.require_profiles(model)
    topology = Topology(model)
    checks.refuse_unknown(topology)
    transformers = Transformers(topology)
    elements = injections(topology) | converters(topology)
    equipment = list(elements)
    steps, curves = [], []
    for number, (one, row) in enumerate(elements.items()):
        steps += [step | {"element": number} for step in shunt_steps(one, row, topology)]
        curves += [point | {"element": number} for point in capability_curve(one)]
    grid = Grid(
        base_mva=BASE_MVA,
        buses=BusTable.joined(topology.table(), BusTable.from_rows(transformers.star_points)),
        # The transformers come first, as their tap changers refer to their rows.
        branches=BranchTable.from_rows(transformers.branches + lines(topology)),
        elements=ElementTable.from_rows(list(elements.values())),
        switches=SwitchTable.from_rows(switches(topology)),
        tap_changers=TapChangerTable.from_rows(list(transformers.changers.values())),
        tap_steps=TapStepTable.from_rows(transformers.steps),
        shunt_steps=ShuntStepTable.from_rows(steps),
        capabilities=CapabilityTable.from_rows(curves),
        defaults=Defaults(reactive_limits=True, releases_limits=True),
        wording=WORDING,
    )
    grid = best_reading(grid, equipment, list(transformers.changers), model)
    grid = operation.with_stored_converter_power(grid, equipment, model)
    grid = with_slacks(grid, equipment, topology)
    grid = operation.with_slack_shared_as_stored(grid, equipment, model)
    grid = operation.with_limits_if_solvable(grid, equipment, model)
    return replace(grid, dc_lines=_dc_lines(grid.elements))


def _dc_lines(elements: ElementTable) -> DcLineTable:
    """At any other flow, a link loses as many MW as it does in the model."""
    near, far = ((elements.end == end).nonzero()[0] for end in ("from", "to"))
    loss_mw = -(elements.power_mva[near] + elements.power_mva[far]).real
    return DcLineTable.of(from_element=near, to_element=far, loss_mw=loss_mw)
