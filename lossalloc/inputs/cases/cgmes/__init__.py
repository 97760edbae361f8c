"""Read a CGMES model, version 2.4.15 or 3.0, from its XML.

`documents` unpacks the files, `rdf` merges them into one `model` of objects, and `assemble` makes the grid
from what the modules for each kind of equipment give. docs/formats/cgmes.md has the rules.
"""

from lossalloc.grid.description import Grid
from lossalloc.inputs.cases.cgmes import documents, rdf
from lossalloc.inputs.cases.cgmes.assemble import describe


def read(data: bytes, name: str) -> tuple[Grid, list[str]]:
    model = rdf.parse(documents.unpack(data, name), name)
    return describe(model), model.notes()
