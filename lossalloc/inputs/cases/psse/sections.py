"""Split a RAW file into its sections, and these into devices of one or more records."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from lossalloc.errors import InputError
from lossalloc.inputs.cases.psse.layouts import REVISIONS, SECTIONS, layout_of, sections_of
from lossalloc.inputs.cases.psse.records import QUOTES, Record, split_fields

MOST_LINES = 3_000_000  # a case of 100,000 buses has about 600,000
LONGEST_LINE = 5000
TITLE_LINES = 2
SUBSTATION_PARTS = ("substation node", "substation switching device", "substation terminal")
# What else tells a section in the customary comment "BEGIN ... DATA". The first match counts.
OTHER_SPELLINGS = {
    "CORRECTION": "impedance correction",
    "FIXED": "fixed shunt",
    "SWITCHING": "system switching device",
    "BRANCH": "branch",
    "VOLTAGE SOURCE": "VSC DC line",
    "VSC": "VSC DC line",
    "FACTS": "FACTS device",
    "GNE": "GNE device",
}
SOLUTION_SETTINGS = re.compile(r"[A-Za-z]{2}")  # the system-wide records start with a keyword


@dataclass
class RawCase:
    revision: int
    base_mva: float
    devices: dict[str, list[list[Record]]] = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)

    def records(self, section: str) -> list[Record]:
        """The first record of each device."""
        return [device[0] for device in self.devices[section]]


def parse(text: str, name: str) -> RawCase:
    if text.count("\n") > MOST_LINES:
        raise InputError(f"{name}: has more lines than the limit of {MOST_LINES:,}.")
    return _Parser(text.split("\n"), name).parse()


class _Parser:
    def __init__(self, lines: list[str], name: str) -> None:
        self._lines, self._name = lines, name
        self._line = 0  # the number of the last one taken
        self._section, self._revision = "case identification", REVISIONS[-1]
        self._has_three_ratings = False

    def parse(self) -> RawCase:
        case = self._header()
        order = sections_of(case.revision)
        last_needed = "FACTS device" if case.revision == 30 else "switched shunt"
        is_whole, self._section = False, "bus"
        while (fields := self._peek()) and fields[0].upper() != "Q":
            if fields[0] != "0":
                case.devices[self._section].append(self._device())
                continue
            self._line += 1
            is_whole |= self._section == last_needed
            later = order[order.index(self._section) + 1 :] if self._section in order else []
            named = _named_section(self._lines[self._line - 1])
            # The comment is optional, but it is all that tells when a program has left out a section.
            self._section = named if named and not case.devices[named] else next(iter(later), "unknown")
        if not (fields or is_whole):
            raise self._cut_short()
        if unknown := case.records("unknown"):
            raise unknown[0].error(f"revision {case.revision} has no such section. Check the header's REV.")
        if not case.devices["bus"]:
            raise InputError(f"{self._name}: has no bus records.")
        return case

    def _header(self) -> RawCase:
        fields = self._peek()
        if not fields or fields[0] not in ("0", "1"):
            raise InputError(f"{self._name}: not PSS/E RAW, whose first line reads like '0, 100.0, 33'.")
        header = self._take("header")
        if header.integer("IC"):
            raise InputError(
                f"{self._name}: a change case (IC = 1) is not a whole network. Export the full case."
            )
        titles = 0
        while titles < TITLE_LINES and self._line < len(self._lines):
            titles += not self._lines[self._line].startswith("@!")
            self._line += 1
        while (fields := self._peek()) and SOLUTION_SETTINGS.match(fields[0]):
            self._line += 1
        if fields[:1] == ["0"]:  # the end of the system-wide data
            self._line += 1
        case = RawCase(header.integer("REV", 0), header.positive("SBASE", 100))
        if not case.revision:
            stated = re.search(r"PSS\S{0,4}E[- ]*(\d\d)", self._lines[header.line - 1], re.IGNORECASE)
            case.revision = int(stated[1]) if stated else 30 if len(self._peek()) == 11 else 33
            if not stated:
                case.notes.append(f"The header gives no revision, so the file is read as {case.revision}.")
        if case.revision not in REVISIONS:
            raise InputError(
                f"{self._name}: revision {case.revision} cannot be read. "
                f"Export the case as RAW of revision {REVISIONS[0]} to {REVISIONS[-1]}."
            )
        self._revision = case.revision
        return case

    def _device(self) -> list[Record]:
        first = self._take(self._section)
        match self._section:
            case "branch":
                if self._revision >= 34 and _has_three_ratings(first):
                    self._has_three_ratings = True
                    return [replace(first, layout=layout_of("branch", 33))]
            case "switched shunt":
                return [_by_its_quoted_field(first)]
            case "transformer":
                impedances = self._take("impedances")
                windings = [self._take("winding") for _ in range(3 if first.integer("K", 0) else 2)]
                if self._has_three_ratings:
                    windings = [replace(winding, layout=layout_of("winding", 33)) for winding in windings]
                return [first, impedances, *windings]
            case "two-terminal DC":
                return [first, self._take("converter"), self._take("converter")]
            case "VSC DC line":
                return [first, self._take("VSC converter"), self._take("VSC converter")]
            case "multi-terminal DC":
                count = sum(first.integer(name) for name in ("NCONV", "NDCBS", "NDCLN"))
                return [first, *(self._take("") for _ in range(count))]
            case "impedance correction" if self._revision >= 34:
                return [first, *self._further_points()]
            case "substation":
                return [first, *(record for part in SUBSTATION_PARTS for record in self._up_to_zero(part))]
        return [first]

    def _further_points(self) -> Iterator[Record]:
        """A point has three fields, and only a table's first line has its number before them."""
        while (fields := self._peek()) and len(fields) % 3 == 0:
            yield self._take("")

    def _up_to_zero(self, kind: str) -> Iterator[Record]:
        while (record := self._take(kind)).fields[0] != "0":
            yield replace(record, section=kind)

    def _take(self, kind: str) -> Record:
        if not (fields := self._peek()):
            raise self._cut_short()
        self._line += 1
        return Record(self._name, self._line, self._section, fields, layout_of(kind, self._revision))

    def _peek(self) -> list[str]:
        """The fields of the next line that has any, or none at the file's end."""
        while self._line < len(self._lines):
            line = self._lines[self._line]
            if len(line) > LONGEST_LINE:
                raise InputError(f"{self._name}, line {self._line + 1}: too long for a record of PSS/E RAW.")
            if not line.lstrip().startswith("@!") and any(fields := split_fields(line)):
                return fields
            self._line += 1
        return []

    def _cut_short(self) -> InputError:
        return InputError(
            f"{self._name}: cut short in the {self._section} data, without the closing Q. Export it again."
        )


def _named_section(end: str) -> str | None:
    label = " ".join(end.upper().partition("BEGIN")[2].replace("-", " ").split())
    spelled = (section for spelling, section in OTHER_SPELLINGS.items() if spelling in label)
    named = (section for section in SECTIONS if label.startswith(section.upper().replace("-", " ")))
    return next(spelled, None) or next(named, None)


def _has_three_ratings(line: Record) -> bool:
    """Some programs write revision 34 with the older, shorter records, which have a rating for the name."""
    return len(line.fields) <= 24 and bool(re.fullmatch(r"[\d.]+", "".join(line.fields[6:7])))


def _by_its_quoted_field(shunt: Record) -> Record:
    """Programs differ on when a switched shunt gained its status. The place of RMIDNT tells."""
    for layout in (layout_of("switched shunt", revision) for revision in REVISIONS):
        if "".join(shunt.fields[layout["RMIDNT"] :][:1]).startswith(QUOTES):
            return replace(shunt, layout=layout)
    return shunt
