"""The order of the sections, and of each record's fields, in revisions 30 to 35.

Fields go by their names in the PSS/E manual, but every status is STAT. A dash is a field that is not read,
and "-*12" twelve of them.
"""

from functools import cache

REVISIONS = range(30, 36)

# Each section with the first revision that has it.
_SECTIONS = {
    **{"bus": 30, "load": 30, "fixed shunt": 31, "generator": 30, "branch": 30},
    **{
        "system switching device": 34,
        "transformer": 30,
        "area": 30,
        "two-terminal DC": 30,
        "VSC DC line": 30,
    },
    **{"impedance correction": 30, "multi-terminal DC": 30, "multi-section line": 30, "zone": 30},
    **{"inter-area transfer": 30, "owner": 30, "FACTS device": 30, "switched shunt": 30, "GNE device": 32},
    **{"induction machine": 33, "substation": 34},
}
SECTIONS = tuple(_SECTIONS)

_MACHINE = "I ID PG QG QT QB VS IREG"
# Each record's fields from a revision on.
_FIELDS = {
    "header": {30: "IC SBASE REV XFRRAT NXFRAT"},
    "bus": {30: "I NAME BASKV IDE GL BL AREA ZONE VM VA", 31: "I NAME BASKV IDE AREA ZONE - VM VA"},
    "load": {
        30: "I ID STAT - - PL QL IP IQ YP YQ",
        34: "I ID STAT - - PL QL IP IQ YP YQ - - - DGENP DGENQ DGENF",
    },
    "fixed shunt": {30: "I ID STAT GL BL"},
    "generator": {
        30: f"{_MACHINE} -*6 STAT RMPCT PT PB -*8 WMOD WPF",
        35: f"{_MACHINE} -*7 STAT RMPCT PT PB -*9 WMOD WPF",
    },
    "branch": {
        30: "I J CKT R X B RATE1 - - GI BI GJ BJ STAT",
        34: "I J CKT R X B - RATE1 -*11 GI BI GJ BJ STAT",
    },
    "system switching device": {30: "I J CKT X -*12 STAT"},
    "transformer": {30: "I J K CKT CW CZ CM MAG1 MAG2 - NAME STAT -*9 ZCOD"},
    "impedances": {30: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "winding": {
        30: "WINDV NOMV ANG RATE1 - - COD - RMA RMI - - NTP TAB",
        34: "WINDV NOMV ANG RATE1 -*11 COD - RMA RMI - - NTP TAB",
        35: "WINDV NOMV ANG RATE1 -*11 COD - - RMA RMI - - NTP TAB",
    },
    "two-terminal DC": {30: "NAME MDC RDC SETVL VSCHD - RCOMP"},
    "converter": {
        30: "I NB ANMX ANMN RC XC EBAS TR TAP -*7 XCAP",
        35: "I NB ANMX ANMN RC XC EBAS TR TAP -*8 XCAP",
    },
    "VSC DC line": {30: "NAME MDC RDC"},
    "VSC converter": {
        30: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS - - - MAXQ MINQ IREG RMPCT",
        35: "I TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS - - - MAXQ MINQ IREG - RMPCT",
    },
    "impedance correction": {30: "I"},
    "multi-terminal DC": {30: "NAME NCONV NDCBS NDCLN MDC"},
    "FACTS device": {30: "NAME I J MODE PDES QDES VSET SHMX -*6 RMPCT -*4 IREG"},
    "switched shunt": {
        30: "I -*5 RMIDNT BINIT",
        32: "I - - STAT -*4 RMIDNT BINIT",
        35: "I ID - - STAT -*5 RMIDNT BINIT",
    },
    "induction machine": {30: "I ID STAT"},
    "substation node": {30: "NI - I STAT"},
    "substation switching device": {30: "NI NJ CKT NAME - STAT"},
    "substation terminal": {30: "I NI TYPE FIRST SECOND THIRD"},
}


def sections_of(revision: int) -> list[str]:
    sections = [section for section, first in _SECTIONS.items() if first <= revision]
    if revision == 30:
        sections.remove("switched shunt")
        sections.insert(sections.index("impedance correction"), "switched shunt")
    return sections


@cache
def layout_of(kind: str, revision: int) -> dict[str, int]:
    """The position of each field that is read."""
    layouts = _FIELDS.get(kind, {30: ""})
    names = []
    for word in layouts[max(first for first in layouts if first <= revision)].split():
        name, _, count = word.partition("*")
        names += [name] * int(count or 1)
    return {name: position for position, name in enumerate(names) if name != "-"}
