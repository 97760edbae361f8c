"""What one typed value means: a name, a keyword or a number."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

LARGEST_NUMBER = 1e15

_PLAIN = re.compile(r"[+-]?(?:[0-9]+(?:([.,])[0-9]*)?|([.,])[0-9]+)(?:[eE][+-]?[0-9]+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}([.,'’_ \u00a0\u2009\u202f])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?"
)
_AMBIGUOUS = re.compile(r"[+\-−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_WORD_BREAKS = re.compile(r"[\s_\-–]+")
_EDGES = " \t\n\r\u00a0\u2009\u202f\u3000\u200b\ufeff"


@dataclass(frozen=True)
class Unreadable:
    """Stands in for a value that could not be read, so that its fault is reported with all the others."""

    reason: str


def trim(text: str) -> str:
    return text.strip(_EDGES)


@lru_cache(maxsize=1024)
def fold(word: str) -> str:
    """One spelling for a key or keyword: `Max MW` and `max-mw` both give `max_mw`."""
    return _WORD_BREAKS.sub("_", trim(word).casefold())


def quote(value: object) -> str:
    """A value as a message shows it: short, and free of control codes."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def as_text(value: object) -> str:
    """A single value as a name. A whole number has no decimals, whichever type carried it."""
    if isinstance(value, str):
        return trim(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if not math.isfinite(value):
            raise ValueError(f"{value} is not a name.")
        return str(int(value)) if value == int(value) else repr(value)
    raise ValueError(_not_single(value))


def _not_single(value: object) -> str:
    if isinstance(value, Unreadable):
        return value.reason
    return "the value is missing." if value is None else "expected a single value, not a list or keys."


def ambiguous_mark(text: str) -> str | None:
    """The mark in a number such as 1,234 or 1.234, where it may set off decimals or thousands."""
    match = _AMBIGUOUS.fullmatch(text)
    return match[1] if match else None


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves its writer to use, if it proves any."""
    text = text.replace("−", "-")
    if ambiguous_mark(text):
        return None
    if plain := _PLAIN.fullmatch(text):
        return plain[1] or plain[2]
    if grouped := _GROUPED.fullmatch(text):
        return grouped[2] or {".": ",", ",": "."}.get(grouped[1])
    return None


def as_number(value: object, decimal: str | None = None) -> float:
    """A finite number. `decimal` settles what 1,234 and 1.234 mean; without it they are refused."""
    if isinstance(value, str):
        number = _parse(trim(value), decimal)
    elif isinstance(value, bool):
        raise ValueError(f"{quote(value)} is not a number.")
    elif isinstance(value, int | float):
        number = value
    else:
        raise ValueError(_not_single(value))
    if not abs(number) <= LARGEST_NUMBER:
        raise ValueError(f"{quote(value)} is not a finite number of at most {LARGEST_NUMBER:g}.")
    return float(number)


def _parse(typed: str, decimal: str | None) -> float:
    text = typed.replace("−", "-")
    if mark := ambiguous_mark(text):
        if decimal is None:
            whole, fraction = text.replace(mark, ""), text.replace(mark, ".")
            raise ValueError(
                f"{quote(typed)} is ambiguous: the {'comma' if mark == ',' else 'point'} may mark "
                f"thousands or decimals. Write {whole} or {fraction}0."
            )
        return float(text.replace(mark, "." if mark == decimal else ""))
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], "").replace(",", "."))
    if not text:
        raise ValueError(_not_single(None))
    raise ValueError(f"{quote(typed)} is not a number. Write a finite one, without a unit, such as 12.5.")
