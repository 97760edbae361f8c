"""Lines, transformers and switching devices, each named after its buses."""

from collections import Counter

from lossalloc.errors import name_some
from lossalloc.inputs.cases.psse.buses import ISOLATED_BUS, UNSTATED_KV, Buses, Row
from lossalloc.inputs.cases.psse.records import Record
from lossalloc.inputs.cases.psse.sections import RawCase
from lossalloc.inputs.cases.psse.transformers import Transformers, rating_mva


class _Names:
    """The second branch from bus 1 to bus 2 is "1-2-2"."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._taken: set[str] = set()

    def unique(self, stem: str) -> str:
        name = stem
        while name in self._taken:
            self._counts[stem] += 1
            name = f"{stem}-{self._counts[stem] + 1}"
        self._taken.add(name)
        return name


def branch_rows(case: RawCase, buses: Buses) -> list[Row]:
    """Adds the star points to `buses`. A winding has its `taps` too."""
    names = _Names()
    transformers, devices = Transformers(case, buses, names.unique), case.devices["transformer"]
    rows = [_line(record, buses, names) for record in case.records("branch")]
    rows += [transformers.two_windings(device) for device in devices if not device[0].integer("K", 0)]
    rows += [
        row for device in devices if device[0].integer("K", 0) for row in transformers.three_windings(device)
    ]
    if missing := transformers.missing_tables:
        tables = name_some(map(str, sorted(missing)))
        case.notes.append(f"Impedance correction table {tables} is not in the file, and corrects nothing.")
    for row in rows:
        row["kind"] = _kind(row, buses)
        if ISOLATED_BUS in (buses[row["from_bus"]].type, buses[row["to_bus"]].type):
            row["in_service"] = False
    return rows


def switch_rows(case: RawCase, buses: Buses) -> list[Row]:
    rows = []
    for record in case.records("system switching device"):
        start, end, name = _ends(record, buses)
        closed = record.code("STAT", 1, range(3)) != 0
        rows.append(
            {"bus": start, "other_bus": end, "closed": closed, "name": f"{name}-{record.text('CKT', '1')}"}
        )
    return rows + buses.couplers


def _ends(record: Record, buses: Buses) -> tuple[int, int, str]:
    start, end, circuit = abs(record.integer("I")), abs(record.integer("J")), record.text("CKT")
    return (
        buses.row(record, "I", "B", circuit, end),
        buses.row(record, "J", "B", circuit, start),
        f"{start}-{end}",
    )


def _line(record: Record, buses: Buses, names: _Names) -> Row:
    start, end, name = _ends(record, buses)
    impedance, charging = complex(record.number("R", 0), record.number("X")), 0.5j * record.number("B", 0)
    return {
        "name": names.unique(name),
        "from_bus": start,
        "to_bus": end,
        "in_service": record.is_on(),
        "impedance": impedance,
        "is_jumper": impedance == 0,
        "from_shunt": charging + record.pair("GI", "BI"),
        "to_shunt": charging + record.pair("GJ", "BJ"),
        "rating_mva": rating_mva(record),
    }


def _kind(row: Row, buses: Buses) -> str:
    """As in a MATPOWER case, a transformer that transforms nothing is a line."""
    levels = {buses[row[end]].base_kv or UNSTATED_KV for end in ("from_bus", "to_bus")}
    has_ratio = row.get("from_ratio", 1) != row.get("to_ratio", 1)
    return "trafo" if len(levels) > 1 or has_ratio or row.get("from_outer_shunt", 0).real else "line"
