"""What a series of the profiles stands for, and the names that say so."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from lossalloc.errors import did_you_mean
from lossalloc.inputs.tables.cells import fold, trim
from lossalloc.inputs.tables.units import FACTOR, UNITS, Unit

_SWITCHED_ONLY = (
    *("asymmetric_load", "asymmetric_sgen", "motor", "ward", "xward"),
    *("line", "impedance", "branch"),
)
QUANTITIES = {
    "load": ("p_mw", "q_mvar", "in_service"),
    "gen": ("p_mw", "vm_pu", "in_service"),
    "ext_grid": ("vm_pu", "in_service"),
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
ACTIVE = ("p_mw", "mw", "load_mw", "max_mw", "metered_loss_mw")
REACTIVE = ("q_mvar", "mvar")

# A value takes the place of a "cell" of the case, is "metered" at the grid, or is a "factor" of the cell.
Basis: TypeAlias = Literal["cell", "metered", "factor"]


@dataclass(frozen=True)
class Column:
    """A column of values. For one of GRID_SERIES, kind and quantity are its name and the id is empty."""

    header: str
    kind: str
    id: str
    quantity: str
    basis: Basis = "cell"
    reactive: str | None = None  # the source's rule for the Mvar, if it states one
    names_profile: bool = False  # the id is that of a profile, which any number of elements follow

    @property
    def key(self) -> tuple[str, str, str]:
        return self.kind, self.id, self.quantity


def read_header(header: str) -> tuple[Column, Unit | None] | None:
    """What a header such as `load.Mill.p_mw`, `load.Mill.kwh` or `price` says."""
    if (word := fold(header)) in GRID_SERIES:
        return Column(header, word, "", word), None
    if (unit := _unit(word.removeprefix("metered_loss_"))) and word.startswith("metered_loss_"):
        return Column(header, "metered_loss_mw", "", "metered_loss_mw"), unit
    kind, name, word = _parts(header)
    found = read_quantity(kind, word) if name else None
    return found and (Column(header, kind, name, found[0]), found[1])


def read_quantity(kind: str, word: str) -> tuple[str, Unit | None] | None:
    """A quantity of this kind. A word such as `kwh` or `q_kvar` gives its unit too."""
    if word in QUANTITIES.get(kind, ()):
        return word, None
    prefix, _, name = word.rpartition("_")
    if (unit := _unit(name)) is None or (quantity := quantity_in(kind, unit)) is None:
        return None
    return (quantity, unit) if prefix in ("", quantity.rpartition("_")[0]) else None


def quantity_in(kind: str, unit: Unit) -> str | None:
    """The quantity of this kind that the unit can measure."""
    fitting = REACTIVE if unit.is_reactive else ACTIVE
    return next((quantity for quantity in QUANTITIES.get(kind, ()) if quantity in fitting), None)


def advice(header: str) -> str:
    """A sentence on how to write a header that was nearly right; empty if it is far from any."""
    kind, name, _ = _parts(header)
    if kind in QUANTITIES and "." in header:
        return f" Write {' or '.join(f'{kind}.ID.{quantity}' for quantity in QUANTITIES[kind])}."
    return did_you_mean(kind[:60], QUANTITIES if name else ("time", "hours", *GRID_SERIES))


def _unit(word: str) -> Unit | None:
    return None if word == FACTOR.name else UNITS.get(word)


def _parts(header: str) -> tuple[str, str, str]:
    kind, _, rest = header.partition(".")
    name, _, quantity = rest.rpartition(".")
    return fold(kind), trim(name), fold(quantity)
