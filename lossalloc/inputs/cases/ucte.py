"""Read UCTE-DEF through pandapower's converter, and mend what that would drop or misread."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pandapower.converter.ucte.from_ucte import from_ucte_dict
from pandapower.converter.ucte.ucte_parser import UCTEParser

from lossalloc.errors import InputError, name_some
from lossalloc.inputs.cases.matpower_net import UNLIMITED_MVA
from lossalloc.inputs.files import decode_text

SLACK_NODE, PV_NODE = 3, 2
BRANCH_KEY = ["node1", "node2", "order_code"]
# 0 to 2 are in operation and 7 to 9 are not; 1 and 9 are equivalents, 2 and 7 bus couplers.
STATUSES = {"L": [0, 1, 2, 7, 8, 9], "T": [0, 1, 8, 9]}
# The blank columns, from 0, around the fields that a power flow reads.
GAPS = {
    "##N": (8, 21, 23, 25, 32, 40, 48, 56, 64),
    "##L": (8, 17, 19, 21, 28, 35, 44),
    "##T": (8, 17, 19, 21, 27, 33, 39, 46, 53, 62, 69),
    "##R": (8, 17, 19, 25, 28, 32, 38, 44, 50, 53, 57),
}


def read(data: bytes, name: str) -> tuple[Any, list[str]]:
    parser = _parse(decode_text(data, name), name)
    blocks = parser.get_data()
    if problems := [f"{name}: {problem}" for problem in _problems(blocks)]:
        raise InputError(*problems)
    # The converter drops a whole load or generator if one of its two powers is blank.
    blocks["N"] = blocks["N"].fillna(dict.fromkeys(["p_load", "q_load", "p_gen", "q_gen"], 0.0))
    blocks["N"]["node_type"] = blocks["N"]["node_type"].fillna(0)
    _rate_by_current(blocks["T"])
    reactance_signs = _avoid_impedance_elements(blocks["L"], blocks["T"])
    shifts = _take_symmetrical_shifts(blocks["T"], blocks["R"])
    net = from_ucte_dict(parser, slack_as_gen=True, clip_small_x_values=False)
    net.line["x_ohm_per_km"] *= reactance_signs
    regulated_side_is_hv = (
        net.bus["ucte_name"][net.trafo["hv_bus"]].to_numpy() == blocks["T"]["node2"].to_numpy()
    )
    net.trafo["shift_degree"] = np.where(regulated_side_is_hv, shifts, -shifts)
    net.trafo["df"] = net.trafo["df"].where(net.trafo["df"] > 0, 1.0)  # no current limit given
    net.bus["description"], net.bus["name"] = net.bus["name"], net.bus.pop("ucte_name")
    net.bus["zone"] = net.bus["ucte_country"]
    capacitive = blocks["T"][blocks["T"]["b"] > 0]
    if capacitive.empty:
        return net, []
    return net, [f"A transformer's positive B is read as inductive ({_branches(capacitive)})."]


def _rate_by_current(transformers: pd.DataFrame) -> None:
    """Where the nominal power is blank. The impedance is in ohms, so this sets only the rating."""
    by_current = np.sqrt(3) * transformers["voltage1"] * transformers["i"] / 1e3
    stated = transformers["s"].where(transformers["s"] > 0, by_current)
    transformers["s"] = stated.where(stated > 0, UNLIMITED_MVA)


def _take_symmetrical_shifts(transformers: pd.DataFrame, regulation: pd.DataFrame) -> np.ndarray:
    """Each transformer's symmetrical phase shift in degrees; the converter would let it change the ratio."""
    symmetrical = regulation["angle_reg_type"] == "SYMM"
    boost = (regulation["angle_reg_n2"] * regulation["angle_reg_delta_u"] / 100).where(symmetrical)
    angles = regulation[BRANCH_KEY].assign(shift=np.degrees(2 * np.arctan(boost / 2)))
    regulation.loc[symmetrical, ["angle_reg_type", "angle_reg_delta_u"]] = "", np.nan
    return transformers[BRANCH_KEY].merge(angles, how="left")["shift"].fillna(0.0).to_numpy()


def _avoid_impedance_elements(lines: pd.DataFrame, transformers: pd.DataFrame) -> np.ndarray:
    """Make every branch convert to a line, transformer or switch. Returns the sign of each line's X.

    The converter turns equivalent lines, series capacitors and some transformers into `impedance`
    elements, with a wrong charging and without their ratio.
    """
    lines[["r", "x", "b"]] = lines[["r", "x", "b"]].fillna(0.0)
    coupler = lines["status"].isin([2, 7]) | (lines[["r", "x", "b"]] == 0).all(axis=1)
    closed = lines["status"] <= 2
    lines["status"] = np.where(coupler, np.where(closed, 2, 7), np.where(closed, 0, 8))
    signs = np.where(lines["x"][~coupler] < 0, -1.0, 1.0)
    lines["x"] = lines["x"].abs()
    shunt = transformers[["b", "g"]].fillna(0.0)
    transformers[["b", "g"]] = shunt.mask((shunt == 0).all(axis=1), axis=0)  # blank, not 0, keeps the kind
    return signs


def _parse(text: str, name: str) -> UCTEParser:
    rows = [row.rstrip() for row in text.split("\n") if row.strip()]
    first_block = next((number for number, row in enumerate(rows) if row.strip() == "##N"), None)
    if first_block is None or len(rows) == first_block + 1:
        raise InputError(f"{name}: not UCTE-DEF, as it has no ##N block of nodes.")
    _check_columns(text, name)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.uct")
        # The parser opens a path in the locale's encoding, and counts columns in characters.
        path.write_text("\n".join(rows[first_block:]), errors="replace")
        parser = UCTEParser(str(path))
        parser.parse_file()
    return parser


def _check_columns(text: str, name: str) -> None:
    """A row that has slipped sideways would lose a sign or a digit without any error."""
    block, slipped = "", []
    for number, row in enumerate(map(str.strip, text.split("\n")), start=1):
        if row.startswith("##"):
            block = block if row.startswith("##Z") else row
        elif any(row[gap : gap + 1].strip() for gap in GAPS.get(block, ())):
            slipped.append(str(number))
    if slipped:
        raise InputError(f"{name}, line {name_some(slipped)}: move the fields to their columns in UCTE-DEF.")


def _problems(blocks: dict[str, pd.DataFrame]) -> Iterator[str]:
    nodes = blocks["N"]
    kind = nodes["node_type"].fillna(0)
    node_checks = [
        (nodes["node"].duplicated(), "listed twice"),
        (~nodes["node"].str.match(r".{6}[0-9A-Z]"), "the code's 7th character must give the voltage level"),
        (~kind.isin([0, 1, PV_NODE, SLACK_NODE]), "the type must be 0, 1, 2 or 3"),
        (kind.isin([PV_NODE, SLACK_NODE]) & ~(nodes["voltage"] > 0), "type 2 or 3 needs a voltage"),
    ]
    for faulty, rule in node_checks:
        if faulty.any():
            yield f"node {name_some(nodes['node'][faulty])}: {rule}."
    for block, statuses in STATUSES.items():
        table = blocks[block]
        checks = [
            (
                ~table["node1"].isin(nodes["node"]) | ~table["node2"].isin(nodes["node"]),
                "a node is not in ##N",
            ),
            (~table["status"].isin(statuses), "unknown status"),
            (table[["r", "x"]].isna().any(axis=1) & ~table["status"].isin([2, 7]), "R or X is missing"),
        ]
        for faulty, rule in checks:
            if faulty.any():
                yield f"##{block} {_branches(table[faulty])}: {rule}."
    if (faulty := ~(blocks["T"][["voltage1", "voltage2"]] > 0).all(axis=1)).any():
        yield f"##T {_branches(blocks['T'][faulty])}: a rated voltage is missing."
    regulated = blocks["R"][BRANCH_KEY]
    known = pd.MultiIndex.from_frame(regulated).isin(pd.MultiIndex.from_frame(blocks["T"][BRANCH_KEY]))
    if (faulty := regulated.duplicated() | ~known).any():
        yield f"##R {_branches(regulated[faulty])}: listed twice, or not in ##T."
    if len(blocks["TT"]):
        yield (
            f"##TT {_branches(blocks['TT'])}: tables of impedance by tap are not supported. "
            "Put the values of the present tap in ##T and ##R, and remove the block."
        )


def _branches(table: pd.DataFrame) -> str:
    return name_some(dict.fromkeys(table["node1"] + " " + table["node2"] + " " + table["order_code"]))
