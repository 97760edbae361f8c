"""One line of a RAW file, split into fields that are read by their names in the format."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from lossalloc.errors import InputError

# A quote closes a text only before a delimiter, as names such as 'O'HARE' are not escaped.
_FIELD = re.compile(
    r"""(?:(?P<comment>/)|(?P<field>'.{0,80}?'(?=\s*(?:[,/]|$)|\s+[-+.\d'"])|'[^']{0,80}'|"[^"]{0,80}"|[^\s,/]*))"""
    r"\s*,?\s*"
)
QUOTES = ("'", '"')


@lru_cache(maxsize=1)  # the parser looks at a line before it takes it
def split_fields(line: str) -> list[str]:
    """Commas or blanks part the fields, and a slash starts a comment. Texts keep their quotes."""
    fields = []
    for found in _FIELD.finditer(line.strip()):
        if found["comment"] or not found[0]:
            break
        fields.append(found["field"])
    return fields


@dataclass(frozen=True, slots=True)
class Record:
    file: str
    line: int
    section: str
    fields: list[str]
    layout: Mapping[str, int]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.file}, line {self.line} ({self.section} data): {problem}")

    def text(self, name: str, default: str = "") -> str:
        field = self._field(name)
        return (field[1:].removesuffix(field[0]).strip() if field.startswith(QUOTES) else field) or default

    def number(self, name: str, default: float | None = None) -> float:
        """A field that is left out, or that this revision lacks, has its default."""
        if field := self._field(name):
            return self.parsed(field, name)
        if default is None:
            raise self.error(f"{name} is missing, and has no default.")
        return default

    def positive(self, name: str, default: float | None = None) -> float:
        if (value := self.number(name, default)) <= 0:
            raise self.error(f"{name} must be above 0, not {value:g}.")
        return value

    def integer(self, name: str, default: int | None = None) -> int:
        if (value := self.number(name, default)) % 1:
            raise self.error(f"{name} must be a whole number, not {value:g}.")
        return int(value)

    def code(self, name: str, default: int, allowed: range) -> int:
        if (value := self.integer(name, default)) not in allowed:
            raise self.error(f"{name} must lie from {allowed[0]} to {allowed[-1]}, and is {value}.")
        return value

    def is_on(self) -> bool:
        return self.code("STAT", 1, range(2)) == 1

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real, 0), self.number(imaginary, 0))

    def parsed(self, field: str, name: str) -> float:
        try:
            value = float(field.replace("D", "E").replace("d", "e"))  # Fortran writes 1.0D-3
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(
                f"{name} must be a number, not {field[:40]}. Check the line, and the revision in the header."
            )
        return value

    def _field(self, name: str) -> str:
        position = self.layout.get(name, len(self.fields))
        return self.fields[position] if position < len(self.fields) else ""
