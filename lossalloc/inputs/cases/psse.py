"""Read PSS/E RAW, revisions 32 to 35: powerio parses it, and its records become MATPOWER tables.

powerio's own MATPOWER export would lose three-winding transformers, iron loss and the status of loads.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

import powerio

from lossalloc.errors import InputError, name_some
from lossalloc.inputs.cases.psse_net import psse_net
from lossalloc.inputs.files import decode_text

SECTION_END = re.compile(r"^[ \t]*0[ \t]*(?:/.*)?$", re.MULTILINE)
HEADER_LINES = 3
# In revisions 32 and 33, the sections that follow the buses.
SECTIONS = (
    "LOAD, FIXED SHUNT, GENERATOR, BRANCH, TRANSFORMER, AREA, TWO-TERMINAL DC, VSC DC LINE, "
    "IMPEDANCE CORRECTION, MULTI-TERMINAL DC, MULTI-SECTION LINE, ZONE, INTER-AREA TRANSFER, OWNER, "
    "FACTS DEVICE, SWITCHED SHUNT, GNE, INDUCTION MACHINE"
)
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
    """powerio knows a section only by the comment before it, which the format leaves optional."""
    *header, body = text.split("\n", HEADER_LINES + text.startswith("@!"))  # "@!" heads the columns
    ends = list(SECTION_END.finditer(body))
    rest = body[ends[-1].end() :].strip().upper() if ends else body
    if not ends or not (rest.startswith("Q") or (not rest and len(ends) > SECTIONS.count(","))):
        raise InputError(
            f"{name}: not PSS/E RAW, or cut short: it lacks its last sections and the closing Q."
        )
    labelled = ["BEGIN" in end[0].upper() for end in ends]
    if not any(labelled) and re.split(r"[,\s/]+", header[0].strip())[2:3] in (["32"], ["33"]):
        titles = iter(SECTIONS.split(", "))
        return "\n".join([*header, SECTION_END.sub(lambda _: f"0 / BEGIN {next(titles, 'NO')} DATA", body)])
    for end, following, has_label in zip(ends, ends[1:], labelled, strict=False):
        if not has_label and body[end.end() : following.start()].strip():
            line = len(header) + body.count("\n", 0, end.start()) + 1
            raise InputError(f"{name}, line {line}: name the next section, as in '0 / BEGIN LOAD DATA'.")
    return text
