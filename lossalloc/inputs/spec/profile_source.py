"""An entry of the spec's `profiles`: a file, and what must be known to read it."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator, WithJsonSchema

from lossalloc.inputs.spec.section import Section
from lossalloc.inputs.spec.values import Name, Names, Number, keyword
from lossalloc.inputs.tables.cells import as_text, fold, quote
from lossalloc.inputs.tables.units import UNITS

_STEP = re.compile(r"(?:pt?)?(\d{1,6}(?:\.\d+)?) ?(s|sec|second|m|min|minute|h|hr|hour|d|day)s?")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}
_LONGEST_STEP_DAYS = 366
_UNIT_NAMES = [unit.name for unit in UNITS.values()]


def is_frame(value: object) -> bool:
    """Whether this is a pandas DataFrame, which a spec given from Python may hold in place of a file."""
    return hasattr(value, "columns") and hasattr(value, "iloc")


def _file(value: object) -> object:
    return value if is_frame(value) else as_text(value)


def _unit(value: object) -> str:
    if (unit := UNITS.get(as_text(value).casefold())) is None:
        raise ValueError(f"{quote(value)} is no unit. Write one of {', '.join(_UNIT_NAMES)}.")
    return unit.name


def _seconds(value: object) -> int:
    match = _STEP.fullmatch(as_text(value).lower())
    seconds = round(float(match[1]) * _SECONDS[match[2][0]]) if match else 0
    if not 0 < seconds <= _LONGEST_STEP_DAYS * _SECONDS["d"]:
        raise ValueError(f"{quote(value)} is no length of an interval. Write it as in 15min, 1h or 1d.")
    return seconds


def _reactive(value: object) -> str:
    if (word := fold(as_text(value)).replace("_", "-")) not in ("fixed", "power-factor"):
        raise ValueError(f"{quote(value)} is not one of fixed, power-factor.")
    return word


_TEXT = WithJsonSchema({"type": "string"})
_File = Annotated[Any, PlainValidator(_file), _TEXT]
_Unit = Annotated[str, PlainValidator(_unit), WithJsonSchema({"enum": _UNIT_NAMES})]
_Step = Annotated[int, PlainValidator(_seconds), _TEXT]
_Reactive = Annotated[str, PlainValidator(_reactive), WithJsonSchema({"enum": ["fixed", "power-factor"]})]
_Meters = Annotated[
    Any,
    PlainValidator(lambda v: {k: as_text(e) for k, e in v.items()} if isinstance(v, dict) else as_text(v)),
    WithJsonSchema({"type": ["string", "object"]}),
]


class ProfileSource(Section):
    """A table of readings, and how to read it."""

    file: _File = Field(description="A CSV, xlsx or Parquet file, relative to the spec.")
    sheet: Name | None = Field(default=None, description="The sheet of a workbook.")
    meaning: Name | None = Field(
        default=None, alias="as", description="KIND.QUANTITY of bare IDs, such as load.p_mw."
    )
    id: Name | None = Field(default=None, description="The column of a long table that names the meter.")
    value: Name | None = Field(default=None, description="The column of a long table with the readings.")
    columns: dict[str, Name] = Field(
        default_factory=dict, description="{header: KIND.ID.QUANTITY}. The other columns are skipped."
    )
    skip: Names = Field(default_factory=list, description="Columns, or IDs of a long table, to leave out.")
    meters: _Meters = Field(
        default=None, description="{meter: element}, or a table with the columns meter, element and share."
    )
    unit: _Unit | None = Field(
        default=None, description="Of power, of energy in the interval, or a factor of the case's value."
    )
    multiplier: Number = Field(default=1.0, description="Multiplies every reading: -1 turns the sign.")
    reactive: _Reactive | None = Field(
        default=None, description="Where only active power is given: keep the case's Mvar, or its ratio."
    )
    gaps: Annotated[
        Literal["refuse", "zero", "previous", "linear"], keyword("refuse", "zero", "previous", "linear")
    ] = Field(default="refuse", description="The rule that fills missing readings.")
    time: Names = Field(default_factory=list, description="The column or columns that give the time.")
    stamps: Annotated[Literal["start", "end"], keyword("start", "end")] | None = Field(
        default=None, description="Whether a time marks the start of its interval or the end."
    )
    step: _Step | None = Field(default=None, description="The length of an interval or period, as in 30min.")
    start: Name | None = Field(default=None, description="The time of step 0, where rows are only numbered.")
    timezone: Name | None = Field(default=None, description="This file's clock, in place of --timezone.")
    date_order: Annotated[Literal["dmy", "mdy"], keyword("dmy", "mdy")] | None = Field(
        default=None, description="For this file, in place of --date-order."
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="For this file, in place of --decimal."
    )


def as_sources(value: object) -> object:
    """One source stands for a list of one, and a file's name for a source."""
    entries = value if isinstance(value, list) else [value]
    return [entry if isinstance(entry, dict) else {"file": entry} for entry in entries]
