"""Read PSS/E RAW, revisions 32 to 35: powerio parses it, and its records become MATPOWER tables.

powerio's own MATPOWER export would lose three-winding transformers, iron loss and the status of loads.
"""

import json
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import powerio

from lossalloc.errors import InputError, name_some
from lossalloc.inputs.cases.psse_net import psse_net
from lossalloc.inputs.files import decode_text

SECTION_END = re.compile(r"^[^\S\n]*0[^\S\n]*(?:/.*)?$", re.MULTILINE)
HEADER_LINES = 3
# In revisions 32 and 33, the sections that follow the buses.
SECTIONS = (
    *("LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VSC DC LINE"),
    *("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE", "INTER-AREA TRANSFER"),
    *("OWNER", "FACTS DEVICE", "SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"),
)
OTHER_SPELLINGS = {
    "FIXED": "FIXED SHUNT",
    "BRANCH": "BRANCH",
    "CORRECTION": "IMPEDANCE CORRECTION",
    "VOLTAGE SOURCE": "VSC DC LINE",
    "VSC": "VSC DC LINE",
    "FACTS": "FACTS DEVICE",
}
HARMLESS = re.compile(r"PSS/E (ZONE|OWNER|AREA|INTER-AREA|MULTI-SECTION|SUBSTATION)|retained in extras")


def read(data: bytes, name: str) -> tuple[Any, list[str]]:
    text = decode_text(data, name)
    if re.match(r"(@!.*\n)*[ \t]*1[ ,]", text):
        raise InputError(f"{name}: a change case (IC = 1) is not a whole network. Export the full case.")
    text = _with_section_labels(text, name)
    try:
        module = powerio.parse(text.encode(), format="psse", name="case.raw")
    except powerio.PowerIOError as error:
        raise InputError(f"{name}: {_plain(str(error))}. Export it as RAW of revision 32 to 35.") from None
    findings = [found for found in module.diagnostics if not HARMLESS.search(found.message)]
    if problems := list(_unsupported_sections(findings, name)):
        raise InputError(*problems)
    net, notes = psse_net(json.loads(powerio.serialize(module).text or "")["value"]["data"], name)
    if warnings := [_plain(found.message) for found in findings if found.severity == "warning"]:
        notes.append(f"The PSS/E parser warns: {name_some(warnings, most=2)}.")
    return net, notes


def _plain(message: str) -> str:
    return " ".join(message.rpartition("read error: ")[2].split())[:300]


def _unsupported_sections(findings: list[Any], name: str) -> Iterator[str]:
    for found in findings:
        if found.code.endswith("SECTION_UNSUPPORTED"):
            yield (
                f"{name}: the {found.message.partition(' section')[0]} section cannot be modelled. "
                "Replace its devices by their injections."
            )


def _with_section_labels(text: str, name: str) -> str:
    """powerio knows a section only by the comment before it, which the format leaves free and optional."""
    *header, body = text.split("\n", HEADER_LINES + text.startswith("@!"))  # "@!" heads the columns
    ends = list(SECTION_END.finditer(body))
    rest = body[ends[-1].end() :].strip().upper() if ends else body
    if not ends or not (rest.startswith("Q") or (not rest and len(ends) >= len(SECTIONS))):
        raise InputError(
            f"{name}: not PSS/E RAW, or cut short: it lacks its last sections and the closing Q."
        )
    by_position = re.split(r"[,\s/]+", header[0].strip())[2:3] in (["32"], ["33"]) and not any(
        "BEGIN" in end[0].upper() for end in ends
    )
    parts = [body[: ends[0].start()]]
    for number, (end, following) in enumerate(pairwise(ends)):
        records = body[end.end() : following.start()]
        title = SECTIONS[number] if by_position and number < len(SECTIONS) else _section_title(end[0])
        if title:
            parts += [f"0 / BEGIN {title} DATA", records]
        elif records.strip():
            line = len(header) + body.count("\n", 0, end.start()) + 1
            raise InputError(f"{name}, line {line}: name the next section, as in '0 / BEGIN LOAD DATA'.")
    return "\n".join([*header, "".join([*parts, body[ends[-1].start() :]])])


def _section_title(end: str) -> str | None:
    label = " ".join(end.upper().partition("BEGIN")[2].replace("-", " ").split())
    for spelling, title in OTHER_SPELLINGS.items():
        if spelling in label:
            return title
    titles = (*SECTIONS, "BUS", "SYSTEM SWITCHING DEVICE", "SUBSTATION")
    return next((title for title in titles if label.startswith(title.replace("-", " "))), None)
