"""What each column of a profile table stands for."""

from collections.abc import Sequence
from dataclasses import dataclass

from lossalloc.errors import InputError, did_you_mean
from lossalloc.inputs.tables.cells import fold, quote, trim

_SWITCHED_ONLY = (
    *("ext_grid", "asymmetric_load", "asymmetric_sgen", "motor", "ward", "xward"),
    *("line", "impedance", "branch"),
)
QUANTITIES = {
    "load": ("p_mw", "q_mvar", "in_service"),
    "gen": ("p_mw", "vm_pu", "in_service"),
    "sgen": ("p_mw", "q_mvar", "in_service"),
    "storage": ("p_mw", "q_mvar", "in_service"),
    "transaction": ("mw", "mvar"),
    "bid": ("price", "max_mw"),
    "zone": ("load_mw",),
    "switch": ("closed",),
    "trafo": ("tap_pos", "in_service"),
    "trafo3w": ("tap_pos", "in_service"),
    "shunt": ("step", "in_service"),
    "dcline": ("p_mw", "in_service"),
    **dict.fromkeys(_SWITCHED_ONLY, ("in_service",)),
}
# Series of the whole grid. Each is its own kind and quantity, and has no ID.
GRID_SERIES = ("price", "metered_loss_mw")
# Quantities that are true or false, which are read as 1 and 0.
STATES = ("in_service", "closed")
_ROLES = {
    **dict.fromkeys(("time", "timestamp", "datetime", "date_time", "snapshot"), "time"),
    **dict.fromkeys(("hours", "weight"), "hours"),
    "date": "date",
}


@dataclass(frozen=True)
class Column:
    """A column of values. For one of GRID_SERIES, kind and quantity are its name and the id is empty."""

    header: str
    kind: str
    id: str
    quantity: str


@dataclass(frozen=True)
class Layout:
    """Positions in the header."""

    # The time, or the date and the time of day.
    time: list[int]
    hours: list[int]
    values: list[int]
    columns: list[Column]
    # Columns that mean nothing here: row numbers written by pandas.
    skipped: list[int]


def is_known(header: str) -> bool:
    return fold(header) in _ROLES or _parse(header) is not None


def _parts(header: str) -> tuple[str, str, str]:
    kind, _, rest = header.partition(".")
    name, _, quantity = rest.rpartition(".")
    return fold(kind), trim(name), fold(quantity)


def _parse(header: str) -> Column | None:
    if (word := fold(header)) in GRID_SERIES:
        return Column(header, word, "", word)
    kind, name, quantity = _parts(header)
    return Column(header, kind, name, quantity) if name and quantity in QUANTITIES.get(kind, ()) else None


def _advice(header: str) -> str:
    kind, name, _ = _parts(header)
    if kind in QUANTITIES:
        return f" Write {' or '.join(f'{kind}.ID.{quantity}' for quantity in QUANTITIES[kind])}."
    return did_you_mean(kind[:60], QUANTITIES if name else ("time", "hours", *GRID_SERIES)) or (
        f" Columns are time, hours, price and KIND.ID.QUANTITY, where KIND is one of {', '.join(QUANTITIES)}."
    )


def read_layout(names: Sequence[str], place: str) -> Layout:
    """Sort the header's names into their roles; `place` is where the header stands."""
    roles: dict[str, int] = {}
    values: list[int] = []
    columns: list[Column] = []
    seen: dict[object, int] = {}
    faults = []
    for position, name in enumerate(names):
        role, column = _ROLES.get(fold(name)), _parse(name)
        meaning = (column.kind, column.id, column.quantity) if column else role
        if not name:
            continue
        if meaning is None:
            faults.append(f"unknown column {quote(name)}.{_advice(name)}")
        elif (first := seen.setdefault(meaning, position)) != position:
            faults.append(f"column {position + 1}, {quote(name)}, is a duplicate of column {first + 1}.")
        elif column:
            values.append(position)
            columns.append(column)
        elif role:
            roles[role] = position
    time = [roles[role] for role in ("date", "time") if role in roles]
    # pandas writes its index first and without a name.
    index = [] if names[0] else [0]
    if not time and not index:
        faults.append("there is no column 'time'. Add one with the start of each interval.")
    if faults:
        raise InputError(*(f"{place}: {fault}" for fault in faults))
    hours = [roles["hours"]] if "hours" in roles else []
    return Layout(time or index, hours, values, columns, index if time else [])
