"""Read PSS/E RAW, revisions 30 to 35. docs/formats/psse.md says what each record becomes."""

from lossalloc.errors import name_some
from lossalloc.grid.description import (
    BranchTable,
    DcLineTable,
    Defaults,
    ElementTable,
    Grid,
    SwitchTable,
    Wording,
)
from lossalloc.inputs.cases.psse import converters, demand
from lossalloc.inputs.cases.psse.branches import branch_rows, switch_rows
from lossalloc.inputs.cases.psse.buses import Buses
from lossalloc.inputs.cases.psse.machines import at_load_buses, machine_rows
from lossalloc.inputs.cases.psse.sections import parse
from lossalloc.inputs.cases.psse.taps import tap_tables
from lossalloc.inputs.files import decode_text

WORDING = Wording(
    format="PSS/E RAW",
    index="row in the bus data",
    add_slack="Give a bus with a machine in service the type 3 (IDE)",
    join_buses="a line with R and X of 0 joins two buses without impedance",
)


def read(data: bytes, name: str) -> tuple[Grid, list[str]]:
    case = parse(decode_text(data, name), name)
    converters.refuse_other_devices(case, name)
    buses = Buses(case)
    windings_and_lines = branch_rows(case, buses)
    taps = {place: found for place, row in enumerate(windings_and_lines) if (found := row.pop("taps", None))}
    tap_changers, tap_steps = tap_tables(taps)
    branches = BranchTable.from_rows(windings_and_lines)
    dc_lines, facts = converters.dc_line_rows(case, buses), list(converters.facts_rows(case, buses))
    rows = [*machine_rows(case, buses), *facts, *(end for line in dc_lines for end in line)]
    notes = case.notes
    if buses.split:
        notes.append(f"Open switches in substations split off the buses {name_some(buses.split)}.")
    if any(end["in_service"] for line in dc_lines for end in line):
        notes.append("DC lines carry their scheduled power. Their loss is listed apart, and not allocated.")
    if facts:
        notes.append("FACTS devices hold their scheduled voltage and flow, and are listed as generators.")
    first_ends = range(len(rows) - 2 * len(dc_lines), len(rows), 2)
    grid = Grid(
        base_mva=case.base_mva,
        buses=buses.table(),
        branches=branches,
        tap_changers=tap_changers,
        tap_steps=tap_steps,
        switches=SwitchTable.from_rows(switch_rows(case, buses)),
        elements=ElementTable.joined(
            ElementTable.from_rows(rows), demand.loads(case, buses), demand.shunts(case, buses, branches)
        ),
        dc_lines=DcLineTable.of(
            from_element=first_ends,
            to_element=[row + 1 for row in first_ends],
            loss_mw=[-sum(end.get("power_mva", 0) for end in line).real for line in dc_lines],
        ),
        defaults=Defaults(reactive_limits=True, releases_limits=True),
        wording=WORDING,
    )
    grid, more = at_load_buses(grid, name)
    return grid, notes + more
