"""Remarks for the user. To the API and in JSON they are plain strings."""

from typing import Any, Self


class Note(str):
    """Notes of one `kind` say the same of different intervals, so a statement shows only the first.

    In a block of intervals, `at` is the one that the text speaks of: see `intervals.first_interval`.
    """

    kind: str
    at: tuple[int, ...]

    def __new__(cls, kind: str, text: str, at: tuple[int, ...] = ()) -> Self:
        note = super().__new__(cls, text)
        note.kind, note.at = kind, at
        return note

    def __reduce__(self) -> tuple[Any, ...]:
        return Note, (self.kind, str(self), self.at)


def as_note(text: str) -> Note:
    """A plain string is a kind of its own."""
    return text if isinstance(text, Note) else Note(text, text)


def spelled(value: float, unit: str, digits: int = 7) -> str:
    """A figure in MW, MWh or Mvar for a note. Below 1 it is in kW and the like, as a small grid is read."""
    if 0 < abs(value) < 1:
        value, unit = 1000 * value, f"k{unit[1:]}"
    return f"{value:,.{max(digits, len(f'{abs(value):.0f}'))}g} {unit}"
