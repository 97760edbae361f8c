"""The matrices of a MATPOWER case as checked tables with named columns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from lossalloc.common.arrays import texts
from lossalloc.errors import name_some, refuse

Matrix: TypeAlias = dict[str, np.ndarray]  # its columns by name

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4

# The leading columns of each matrix, which are all that a power flow reads.
COLUMNS = {
    "bus": "number type pd qd gs bs area vm va base_kv zone vmax vmin",
    "gen": "bus pg qg qmax qmin vg mbase status pmax pmin",
    "branch": "fbus tbus r x b rate_a rate_b rate_c ratio angle status",
    "dcline": "fbus tbus status pf pt qf qt vf vt pmin pmax qminf qmaxf qmint qmaxt loss0 loss1",
}
RESULT_COLUMNS = {"branch": {"pf": 13, "qf": 14, "pt": 15, "qt": 16}}  # of a solved case; 0 in any other
MUST_BE_FINITE = {
    "bus": "number type pd qd gs bs vm va base_kv",
    "gen": "bus pg qg vg status",
    "branch": "fbus tbus r x b ratio angle status",
    "dcline": "fbus tbus status pf vf vt loss0 loss1",
}
BUS_COLUMNS = {"gen": ["bus"], "branch": ["fbus", "tbus"], "dcline": ["fbus", "tbus"]}

# What MATPOWER 8, MatACDC, PowerModels and pandapower add to the format, where it changes the flow.
EXTENSIONS = (
    "bus3p buslink busdc convdc branchdc dcbus dcconv dcbranch storage switch svc tcsc ssc vsc bus_dc "
    "branch_dc"
)


@dataclass(frozen=True)
class Tables:
    """Each table also has a `name` column. The others refer to buses by row, and `on` is their status."""

    base_mva: float
    bus: Matrix
    gen: Matrix
    branch: Matrix
    dcline: Matrix
    gencost: np.ndarray
    notes: tuple[str, ...]


def checked_tables(mpc: Mapping[str, Any], name: str) -> Tables:
    """The tables of a case given as its fields, or an InputError with every fault found."""
    refuse(name, _shape_problems(mpc))
    tables = {key: _table(mpc, key) for key in COLUMNS}
    refuse(name, _value_problems(tables))
    bus = tables["bus"]
    connected = bus["type"] != ISOLATED
    by_number = np.argsort(bus["number"])
    for key, columns in BUS_COLUMNS.items():
        table = tables[key]
        table["on"] = table["status"] > 0
        for column in columns:
            table[column] = by_number[np.searchsorted(bus["number"], table[column], sorter=by_number)]
            table["on"] &= connected[table[column]]
    refuse(name, _model_problems(tables))
    gencost = _matrix(mpc.get("gencost", []))
    return Tables(
        float(np.asarray(mpc["baseMVA"]).item()),
        gencost=np.empty((0, 0)) if gencost is None else gencost,
        notes=tuple(_name_notes(mpc, tables)),
        **tables,
    )


def _matrix(value: Any) -> np.ndarray | None:
    array = np.atleast_2d(np.asarray(value, dtype=object if isinstance(value, list) and value else None))
    return array.astype(float) if array.dtype.kind in "fiub" and array.ndim == 2 else None


def _table(mpc: Mapping[str, Any], key: str) -> Matrix:
    columns = COLUMNS[key].split()
    matrix = _matrix(mpc.get(key, []))
    if matrix is None or not matrix.size:
        matrix = np.empty((0, len(columns)))
    names = _names(mpc.get(f"{key}_name", []), len(matrix)) or [""] * len(matrix)
    places = RESULT_COLUMNS.get(key, {})
    is_solved = all(column < matrix.shape[1] for column in places.values())
    results = {
        name: matrix[:, column] if is_solved else np.zeros(len(matrix)) for name, column in places.items()
    }
    return dict(zip(columns, matrix.T, strict=False)) | results | {"name": texts(names)}


def _names(cells: Any, count: int) -> list[str]:
    """The first column of a cell array with `count` rows, or its only row. Empty if it has neither."""
    rows = [row if isinstance(row, list) else [row] for row in ([cells] if isinstance(cells, str) else cells)]
    names = rows[0] if len(rows) == 1 and count > 1 else [row[0] for row in rows]
    return [_text(cell) for cell in names] if len(names) == count else []


def _text(cell: Any) -> str:
    parts = np.ravel(cell).tolist()
    return "".join(f"{part:.15g}" if isinstance(part, float) else str(part) for part in parts).strip()


def _name_notes(mpc: Mapping[str, Any], tables: dict[str, Matrix]) -> Iterator[str]:
    for key in BUS_COLUMNS:
        cells, count = mpc.get(f"{key}_name", []), len(tables[key]["name"])
        if len(cells) and count and not _names(cells, count):
            yield f"{key}_name does not have one row for each row of {key}, so its names are left out."


def _shape_problems(mpc: Mapping[str, Any]) -> Iterator[str]:
    base = _matrix(mpc.get("baseMVA", []))
    if base is None or base.size != 1 or not 0 < base.item() < np.inf:
        yield "baseMVA must be one positive number."
    for key, columns in COLUMNS.items():
        matrix, needed = _matrix(mpc.get(key, [])), len(columns.split())
        if matrix is None:
            yield f"{key} must be a matrix of real numbers."
        elif not matrix.size:
            if key != "dcline":
                yield f"a MATPOWER case needs a {key} matrix, and this file has none."
        elif matrix.shape[1] < needed:
            yield f"{key} has {matrix.shape[1]} columns, and needs at least {needed}."
    for key in EXTENSIONS.split():
        matrix = _matrix(mpc.get(key, []))
        if matrix is None or matrix.any():
            yield (
                f"the field {key} extends MATPOWER's balanced AC model, and lossalloc cannot read it. "
                "Remove it, or give the network as pandapower JSON."
            )


def _rows(key: str, faulty: Any) -> str:
    return f"{key} row {name_some(str(row + 1) for row in np.flatnonzero(faulty))}"


def _value_problems(tables: dict[str, Matrix]) -> Iterator[str]:
    for key, columns in MUST_BE_FINITE.items():
        for column in columns.split():
            if (faulty := ~np.isfinite(tables[key][column])).any():
                yield f"{_rows(key, faulty)}: {column} must be a finite number."
    bus, branch = tables["bus"], tables["branch"]
    is_repeated = np.ones(len(bus["number"]), bool)
    is_repeated[np.unique(bus["number"], return_index=True)[1]] = False
    is_broken = np.nan_to_num(bus["number"]) % 1 > 0
    checks = [
        ("bus", is_broken | (np.abs(bus["number"]) > 2**53), "a bus number must be whole"),
        ("bus", is_repeated, "the bus number is used by an earlier row"),
        ("bus", ~np.isin(bus["type"], [PQ, PV, REFERENCE, ISOLATED]), "the type must be 1, 2, 3 or 4"),
        ("bus", bus["base_kv"] < 0, "base kV cannot be negative"),
        ("branch", branch["ratio"] < 0, "a tap ratio cannot be negative"),
        ("branch", ~np.isin(branch["status"], [0, 1]), "the status must be 0 or 1"),
    ]
    for key, faulty, rule in checks:
        if faulty.any():
            yield f"{_rows(key, faulty)}: {rule}."
    for key, bus_columns in BUS_COLUMNS.items():
        for column in bus_columns:
            numbers = tables[key][column]
            if (faulty := ~np.isin(numbers, bus["number"])).any():
                unknown = name_some(f"{number:.15g}" for number in dict.fromkeys(numbers[faulty]))
                yield f"{_rows(key, faulty)}: bus {unknown} is not in the bus matrix."


def _model_problems(tables: dict[str, Matrix]) -> Iterator[str]:
    gen, branch, dcline = tables["gen"], tables["branch"], tables["dcline"]
    if (faulty := branch["on"] & (branch["r"] == 0) & (branch["x"] == 0)).any():
        yield f"{_rows('branch', faulty)}: r and x are both 0. Give it a small x, or merge its buses."
    holds_voltage = gen["on"] & (tables["bus"]["type"][gen["bus"]] != PQ)
    if not holds_voltage.any():
        yield "no generator is in service at a bus of type 2 or 3, so nothing can be the slack."
    if (faulty := holds_voltage & (gen["vg"] <= 0)).any():
        yield f"{_rows('gen', faulty)}: the voltage set-point must be positive."
    if (faulty := dcline["on"] & ((dcline["loss0"] < 0) | (np.abs(dcline["loss1"]) >= 1))).any():
        yield f"{_rows('dcline', faulty)}: loss0 cannot be negative, and loss1 must be a fraction under 1."
