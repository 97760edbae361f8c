"""Read UCTE-DEF. docs/formats/ucte.md says what each block becomes."""

from lossalloc.errors import name_some
from lossalloc.grid.description import BranchTable, Grid, SwitchTable, Wording
from lossalloc.inputs.cases.ucte.blocks import parse
from lossalloc.inputs.cases.ucte.branches import BASE_MVA, is_coupler, line_row, switch_row, transformer_row
from lossalloc.inputs.cases.ucte.nodes import Nodes
from lossalloc.inputs.cases.ucte.regulation import tap_tables
from lossalloc.inputs.files import decode_text

WORDING = Wording(
    format="UCTE-DEF",
    index="row in ##N",
    add_slack="Give a node the type 3 and a voltage",
    join_buses="a coupler (status 2) joins two nodes without impedance",
)


def read(data: bytes, name: str) -> tuple[Grid, list[str]]:
    blocks = parse(decode_text(data, name), name)
    nodes = Nodes(blocks["N"])
    elements, notes = nodes.elements()
    lines = [line_row(line, nodes) for line in blocks["L"] if not is_coupler(line)]
    transformers = [transformer_row(record, nodes) for record in blocks["T"]]
    tap_changers, tap_steps = tap_tables(blocks, first_row=len(lines))
    if capacitive := name_some(" ".join(record.key) for record in blocks["T"] if record.number("B", 0) > 0):
        notes.append(f"A transformer's positive B is read as it stands, as capacitive ({capacitive}).")
    grid = Grid(
        base_mva=BASE_MVA,
        buses=nodes.buses(),
        branches=BranchTable.from_rows(lines + transformers),
        switches=SwitchTable.from_rows([switch_row(line, nodes) for line in blocks["L"] if is_coupler(line)]),
        elements=elements,
        tap_changers=tap_changers,
        tap_steps=tap_steps,
        wording=WORDING,
    )
    return grid, notes
