"""The table that says on which element each meter sits."""

import hashlib
import os
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from lossalloc.errors import InputError
from lossalloc.inputs.files import MEGABYTE, read_bytes
from lossalloc.inputs.profiles.columns import QUANTITIES
from lossalloc.inputs.profiles.formats.table import pick
from lossalloc.inputs.profiles.source import Source
from lossalloc.inputs.spec.values import SHARE_TOLERANCE
from lossalloc.inputs.tables.cells import ambiguous_mark, as_number, as_text, fold, quote, trim
from lossalloc.inputs.tables.header import is_blank
from lossalloc.inputs.tables.whole import Table, read_table
from lossalloc.inputs.tables.workbook import PaddedNumber

MOST_TABLE_BYTES = 128 * MEGABYTE
_METER = ("meter", "meter_id", "id")
_ELEMENT = ("element", *QUANTITIES)
_SHARE = ("share", "factor")


class Connection(NamedTuple):
    element: str  # ID, KIND.ID or KIND.ID.QUANTITY
    share: float
    place: str


@dataclass(frozen=True, eq=False)
class Meters:
    name: str
    sha256: str | None  # None where the spec lists the meters itself
    connections: dict[str, list[Connection]]


def as_id(cell: object) -> str:
    """Raises ValueError for a cell that is no name."""
    if is_blank(cell):
        raise ValueError("the cell is empty. Give an ID.")
    text = cell.shown if isinstance(cell, PaddedNumber) else as_text(cell)
    return " ".join(unicodedata.normalize("NFC", text).split())


def read_meters(source: Source) -> Meters | None:
    given = source.keys.meters
    if given is None:
        return None
    if isinstance(given, dict):
        listed = {as_id(meter): [Connection(element, 1.0, source.place)] for meter, element in given.items()}
        return Meters(f"`meters` at {source.place}", None, listed)
    file, _, sheet = given.replace("\\", "/").partition("#")
    if not os.path.isfile(source.folder / file):  # noqa: PTH113
        raise source.refusal(f"meters: there is no file {quote(file)} relative to the spec.")
    data, name = read_bytes(source.folder / file, MOST_TABLE_BYTES), Path(file).name
    meter_names = (*_METER, fold(source.keys.id or "id"))
    known = (*meter_names, *_ELEMENT, *_SHARE)
    table = read_table(data, name, lambda header: fold(header) in known, "meters", sheet)
    headers = [fold(header) for header in table.header.names] if table else []
    meter, element, share = (
        next((headers.index(word) for word in words if word in headers), None)
        for words in (meter_names, _ELEMENT, _SHARE)
    )
    if table is None or meter is None or element is None or meter == element:
        raise InputError(f"{name}: a table of meters needs the columns 'meter' and 'element'.")
    kind = "" if headers[element] == "element" else headers[element] + "."
    positions = [meter, element, *([] if share is None else [share])]
    return Meters(name, hashlib.sha256(data).hexdigest(), _connections(table, name, positions, kind))


def _connections(table: Table, name: str, positions: list[int], kind: str) -> dict[str, list[Connection]]:
    connections: dict[str, list[Connection]] = defaultdict(list)
    problems = []
    for row, cells in table.rows:
        place = f"{name}, row {row}"
        meter, element, share = [*pick(cells, positions), None][:3]
        try:
            connection = Connection(kind + as_id(element), _share(share), place)
            earlier = connections[as_id(meter)]
            if earlier and (is_blank(share) or connection.element in (other.element for other in earlier)):
                raise ValueError(
                    f"meter {quote(as_id(meter))} is listed before, at {earlier[0].place}. "
                    "Keep one row, or split it among elements with a column 'share'."
                )
            earlier.append(connection)
        except ValueError as error:
            problems.append(f"{place}: {error}")
    for meter, split in connections.items():
        shares = [connection.share for connection in split]
        if len(shares) > 1 and min(shares) >= 0 and abs(sum(shares) - 1) > SHARE_TOLERANCE:
            problems.append(
                f"{split[0].place}: the shares of meter {quote(meter)} add up to {sum(shares):.6g}, "
                "but must add up to 1."
            )
    if problems:
        raise InputError(*problems)
    return dict(connections)


def _share(cell: object) -> float:
    if is_blank(cell):
        return 1.0
    if not isinstance(cell, str):
        return as_number(cell)
    digits = trim(cell.removesuffix("%"))
    return as_number(digits, ambiguous_mark(digits)) / (100 if cell.endswith("%") else 1)
