"""Split a UCTE-DEF file into its blocks, whose rows have their fields in fixed columns."""

import math
import re
from dataclasses import dataclass

from lossalloc.errors import InputError

MOST_LINES = 1_000_000  # the grid of Continental Europe has about 50,000

_BRANCH = {"node 1": (0, 8), "node 2": (9, 17), "order code": (18, 19)}
# From 0, with the end excluded. A blank column follows each field.
COLUMNS = {
    "N": {
        **{"code": (0, 8), "name": (9, 21), "status": (22, 23), "type": (24, 25), "voltage": (26, 32)},
        **{"active load": (33, 40), "reactive load": (41, 48)},
        **{"active generation": (49, 56), "reactive generation": (57, 64)},
        **{"minimum P": (65, 72), "maximum P": (73, 80), "minimum Q": (81, 88), "maximum Q": (89, 96)},
    },
    "L": {
        **_BRANCH,
        **{"status": (20, 21), "R": (22, 28), "X": (29, 35), "B": (36, 44)},
        **{"current limit": (45, 51), "name": (52, 64)},
    },
    "T": {
        **_BRANCH,
        **{"status": (20, 21), "rated voltage 1": (22, 27), "rated voltage 2": (28, 33), "power": (34, 39)},
        **{"R": (40, 46), "X": (47, 53), "B": (54, 62), "G": (63, 69)},
        **{"current limit": (70, 76), "name": (77, 89)},
    },
    "R": {
        **_BRANCH,
        **{"phase step": (20, 25), "phase taps": (26, 28), "phase tap": (29, 32), "voltage": (33, 38)},
        **{"angle step": (39, 44), "angle": (45, 50), "angle taps": (51, 53), "angle tap": (54, 57)},
        **{"type": (64, 68)},
    },
    "TT": {**_BRANCH, "tap": (22, 25), "R": (26, 32), "X": (33, 39), "step": (40, 45), "angle": (46, 51)},
}
COMMENT_TITLE = re.compile("##C(?![A-Z]$)")  # the version may follow, but ##CH heads a country
WITHOUT_EFFECT = ("C", "E")  # comments, and the scheduled exchanges that the nodes' powers already hold


@dataclass(frozen=True, slots=True)
class Record:
    file: str
    line: int
    block: str
    row: str
    country: str  # of a node

    def error(self, problem: str) -> InputError:
        subject = self.text("code") if self.block == "N" else " ".join(self.key)
        return InputError(f"{self.file}, line {self.line} (##{self.block} {subject}): {problem}")

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(map(self.text, _BRANCH))

    def text(self, name: str) -> str:
        return self.row[slice(*COLUMNS[self.block][name])].strip()

    def number(self, name: str, default: float | None = None) -> float:
        if not (field := self.text(name)):
            if default is None:
                raise self.error(f"the {name} is missing.")
            return default
        try:
            value = float(field)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"the {name} must be a number, not '{field}'.")
        return value

    def code(self, name: str, allowed: str, default: str = "") -> str:
        if (value := self.text(name) or default) not in list(allowed):
            raise self.error(f"the {name} must be one of {', '.join(allowed)}.")
        return value


def parse(text: str, name: str) -> dict[str, list[Record]]:
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{name}: has more lines than the limit of {MOST_LINES:,}.")
    rows = [row.strip() for row in text.split("\n")]
    blocks: dict[str, list[Record]] = {block: [] for block in COLUMNS}
    block, country = "C", ""
    for line, row in enumerate(rows if "##N" in rows else [], start=1):
        if row.startswith("##"):
            title = "C" if COMMENT_TITLE.match(row) else row[2:].strip()
            if title in COLUMNS or title in WITHOUT_EFFECT:
                block = title
            elif block == "N" and (title.startswith("Z") or len(title) == 2):
                country = title.removeprefix("Z").strip()
            elif block != "C" or blocks["N"]:
                raise InputError(f"{name}, line {line}: UCTE-DEF has no block {row[:20]} here.")
        elif row and block in COLUMNS:
            blocks[block].append(_aligned(Record(name, line, block, row, country)))
    if not blocks["N"]:
        raise InputError(f"{name}: not UCTE-DEF, as it has no ##N block of nodes.")
    return blocks


def _aligned(record: Record) -> Record:
    """A row that has slipped sideways would lose a sign or a digit without any error."""
    for name, (start, end) in COLUMNS[record.block].items():
        before, after = record.row[start - 1 : start], record.row[end : end + 1]
        if before.strip() or (after.strip() and name != "name"):
            raise record.error("move the fields to their columns in UCTE-DEF.")
    return record
