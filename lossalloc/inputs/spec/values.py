"""The kinds of value in a spec: how each is read, and what an editor should accept for it."""

import math
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, GetPydanticSchema, ValidationInfo, WithJsonSchema
from pydantic_core import core_schema

from lossalloc.errors import did_you_mean
from lossalloc.inputs.tables.cells import ambiguous_mark, as_number, as_text, decimal_mark, fold, quote, trim

# Admits shares rounded to four decimals, such as 0.3333 three times, and no coarser.
SHARE_TOLERANCE = 5e-4
COMPENSATION_WORDS = ("igo", "slack")
VERSION = 1

_SWITCH = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_NUMBER_PATTERN = r"^\s*[+\-−]?[0-9.,][0-9.,'_ ]*([eE][+-]?[0-9]+)?\s*"
_NAME_SCHEMA = {"type": ["string", "number", "boolean"]}
_SHARE_SCHEMA = {"type": ["number", "string"], "minimum": 0, "pattern": _NUMBER_PATTERN + r"%?\s*$"}
_SWITCH_SCHEMA = {"enum": [True, False, 0, 1, *_SWITCH]}


@dataclass
class Notation:
    """How one spec writes numbers. 1.200 is 1.2, unless the same spec also has decimal commas."""

    trust_points: bool = True
    has_decimal_comma: bool = False
    has_doubtful_point: bool = False

    def read(self, value: object) -> float:
        if isinstance(value, str):
            if "," in value:
                self.has_decimal_comma |= decimal_mark(value) == ","
            elif self.trust_points and value[-4:-3] == "." and ambiguous_mark(value):
                self.has_doubtful_point = True
                return as_number(value, ".")
        return as_number(value)


def _kind(read: Any, schema: dict[str, Any]) -> GetPydanticSchema:
    """A kind of single value that `read(value, notation)` alone validates."""

    def validate(value: object, info: ValidationInfo) -> Any:
        return read(value, info.context or Notation())

    return GetPydanticSchema(
        lambda _type, _handler: core_schema.with_info_plain_validator_function(validate),
        lambda _schema, _handler: dict(schema),
    )


def _name(value: object, _: Notation) -> str:
    if not (name := as_text(value)):
        raise ValueError("the name is empty.")
    return name


def _number(*, minimum: float | None = None, above: float | None = None) -> GetPydanticSchema:
    def read(value: object, notation: Notation) -> float:
        number = notation.read(value)
        if minimum is not None and number < minimum:
            raise ValueError(f"must be {minimum:g} or more, not {number:g}.")
        if above is not None and number <= above:
            raise ValueError(f"must be more than {above:g}, not {number:g}.")
        return number

    bounds = {"minimum": minimum, "exclusiveMinimum": above}
    schema = {"type": ["number", "string"], "pattern": _NUMBER_PATTERN + "$"}
    return _kind(read, schema | {key: bound for key, bound in bounds.items() if bound is not None})


def _count(value: object, notation: Notation) -> int:
    number = notation.read(value)
    if number < 1 or not number.is_integer():
        raise ValueError(f"must be a whole number of 1 or more, not {number:g}.")
    return int(number)


def _share(value: object, notation: Notation) -> float:
    # No share reaches a thousand, so either mark sets off decimals.
    if isinstance(value, str):
        digits = trim(value.removesuffix("%"))
        share = as_number(digits, ambiguous_mark(digits))
        if value.endswith("%"):
            share = float(Decimal(repr(share)) / 100)
    else:
        share = as_number(value)
    if share < 0:
        raise ValueError(f"a share must be 0 or more, not {share:g}.")
    return share


def _weight(value: object, notation: Notation) -> float:
    return _share(value if isinstance(value, str) and "%" in value else notation.read(value), notation)


def _switch(value: object, _: Notation) -> bool:
    if (word := fold(as_text(value))) not in _SWITCH:
        raise ValueError(f"expected true or false, not {quote(value)}.")
    return _SWITCH[word]


def keyword(*words: str) -> GetPydanticSchema:
    def read(value: object, _: Notation) -> str:
        if (word := fold(as_text(value))) not in words:
            raise ValueError(f"{quote(value)} is not one of {', '.join(words)}.{did_you_mean(word, words)}")
        return word

    return _kind(read, {"enum": list(words)})


def method_name(value: object) -> str:
    return fold(as_text(value)).replace("_", "-")


def _one_bus_as_shares(value: object) -> object:
    if isinstance(value, dict):
        return value
    if isinstance(value, list):
        if len(value) != 1:
            raise ValueError("give one bus, or each bus with its share, as in {10: 60%, 26: 40%}.")
        value = value[0]
    return {as_text(value): 1.0}


def _add_up_to_one(shares: dict[str, float]) -> dict[str, float]:
    total = math.fsum(shares.values())
    if abs(total - 1) > SHARE_TOLERANCE:
        hint = " For percentages, write a % after each." if abs(total - 100) < 1 else ""
        raise ValueError(f"the shares add up to {total:.6g}, but must add up to 1 (100%).{hint}")
    return shares if abs(total - 1) < 1e-15 else {bus: share / total for bus, share in shares.items()}


def _fold_compensation_words(shares: dict[str, float]) -> dict[str, float]:
    folded = {key.lower() if key.lower() in COMPENSATION_WORDS else key: s for key, s in shares.items()}
    if len(folded) < len(shares):
        raise ValueError("igo or slack is given twice. Keep one.")
    return folded


def _switch_or_weights(value: object, handler: Any) -> Any:
    if not isinstance(value, dict):
        return _switch(value, Notation())
    weights = handler(value)
    if not any(weights.values()):
        raise ValueError("at least one bus needs a weight above 0.")
    return weights


def _as_list(value: object) -> object:
    return value if isinstance(value, list | dict) else [value]


Name = Annotated[str, _kind(_name, _NAME_SCHEMA)]
Names = Annotated[
    list[Name],
    BeforeValidator(_as_list),
    WithJsonSchema({"anyOf": [{"type": "array", "items": _NAME_SCHEMA}, _NAME_SCHEMA]}),
]
Method = Annotated[str, _kind(lambda value, _: method_name(value), {"type": "string"})]
Number = Annotated[float, _number()]
NotNegative = Annotated[float, _number(minimum=0)]
Positive = Annotated[float, _number(above=0)]
Count = Annotated[int, _kind(_count, {"type": ["integer", "string"], "minimum": 1})]
Switch = Annotated[bool, _kind(_switch, _SWITCH_SCHEMA)]
Shares = Annotated[
    dict[str, Annotated[float, _kind(_share, _SHARE_SCHEMA)]],
    BeforeValidator(_one_bus_as_shares),
    AfterValidator(_add_up_to_one),
    WithJsonSchema(
        {
            "anyOf": [
                _NAME_SCHEMA,
                {"type": "object", "additionalProperties": _SHARE_SCHEMA},
                {"type": "array", "items": _NAME_SCHEMA, "minItems": 1, "maxItems": 1},
            ]
        }
    ),
]
Compensation = Annotated[Shares, AfterValidator(_fold_compensation_words)]
_Weights = dict[str, Annotated[float, _kind(_weight, _SHARE_SCHEMA)]]
SwitchOrWeights = Annotated[
    bool | dict[str, float],
    GetPydanticSchema(
        lambda _type, handler: core_schema.no_info_wrap_validator_function(
            _switch_or_weights,
            handler.generate_schema(_Weights),
            serialization=core_schema.simple_ser_schema("any"),
        )
    ),
    WithJsonSchema({"anyOf": [_SWITCH_SCHEMA, {"type": "object", "additionalProperties": _SHARE_SCHEMA}]}),
]
